"""The pipeline, the gate, serving and sweeps, by log loss and by deviance."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pytest
from sklearn.metrics import log_loss, mean_poisson_deviance

from it2cfnn import load
from it2cfnn.errors import InputError
from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.data.cases import read_case
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.registry.aliases import read_standing
from it2cfnn.experiments.results import model_path, read_results
from it2cfnn.experiments.stages import run_stage
from it2cfnn.experiments.sweeps.command import Request, run_sweeps
from it2cfnn.experiments.tracking.store import open_store
from tests.experiments.workspaces import run_stages
from tests.labelled import faults, grades, loans


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, empty_store):
    monkeypatch.chdir(tmp_path)
    shutil.copy(empty_store, tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / 'mlflow.db'}")
    # Forking a test process that has other tests' threads is not safe.
    monkeypatch.setattr("it2cfnn.experiments.parallel.cpu_count", lambda: 1)


def prepare(draw, rows, keys):
    X, y, _ = draw(400)
    X.join(y)[:rows].to_csv("data.csv", index=False)
    Path("params.yaml").write_text(
        f"benchmarks: {{own: {{file: data.csv, target: {y.name}, {keys}}}}}"
    )
    check_params(load_params())


@pytest.mark.parametrize(
    ("draw", "variant", "measure"),
    [(grades, "class_weight: null", "log_loss"), (faults, "loss: poisson", "deviance")],
)
def test_a_champion_is_scored_served_and_replaced(draw, variant, measure):
    for rows in (200, 300):
        prepare(draw, rows, f"variants: {{short: {{max_terms: 1, max_iter: 4, {variant}}}}}")
        run_stages("own")
        run_stage("track")
    (result,), case = read_results("own"), read_case("own", "main", 0)
    model, test = load(model_path("own", result.fit)), case.dataset(case.test)
    if case.classes:
        expected = log_loss(test.y, model.predict_proba(test.X))
    else:
        expected = mean_poisson_deviance(test.y, model.predict(test.X))
    assert result.metrics[f"test_{measure}"] == pytest.approx(expected)
    champion = read_standing(open_store(), "own").champion
    assert int(champion.version) == 2 and f"challenger_{measure}" in champion.tags
    served = mlflow.pyfunc.load_model(champion.source)
    answers, raw = served.predict(test.X), served.get_raw_model()
    assert answers.iloc[:, 0].tolist() == raw.predict(test.X).tolist()
    run_stage("report")
    run_stage("page")
    assert f"{expected:.4g}" in "".join(path.read_text() for path in Path().rglob("report.md"))
    if case.classes:
        np.testing.assert_allclose(answers.iloc[:, 1:], raw.predict_proba(test.X))
        figures = {
            Path(f.path).stem for f in open_store().list_artifacts(champion.run_id, "figures")
        }
        assert {"calibration", "confusion"} <= figures


def test_a_sweep_of_classes_needs_no_variant_and_goes_by_log_loss(capsys, monkeypatch):
    monkeypatch.setattr("it2cfnn.experiments.sweeps.finals.STARTS", 2)
    prepare(loans, 80, "sweep: {n_rules: [1, 2], max_iter: [2, 3], max_terms: [1, 2]}")
    run_sweeps(Request("own", 2, apply=True))
    assert "cv_log_loss" in capsys.readouterr().out
    check_params(params := load_params())
    assert list(params.benchmark("own").variants) == ["default", "tuned"]


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("classify: true, lags: [1]", "only be predicted from a table"),
        ("classify: true, variants: {a: {loss: robust}}", "loss of the variant a does not apply"),
        ("variants: {a: {online: true}}", "online of the variant a does not apply"),
        ("lags: [1], variants: {a: {loss: poisson}}", "does not go with lags"),
        ("train_noise: 0.1", "no noise"),
    ],
)
def test_what_does_not_go_with_them_is_refused(keys, told):
    with pytest.raises(InputError, match=told):
        prepare(loans, 80, keys)
        run_stages("own")
