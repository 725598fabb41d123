"""Repeated tests of the same machines, each of which has an effect that no column explains."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.evaluation.groups import hidden_groups
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.sweeps.folds import cut_folds
from it2cfnn.workflows.monitoring.logs import read_log
from tests.cli.test_own_data import run
from tests.networks import rmse

pytestmark = pytest.mark.filterwarnings("error::it2cfnn.errors.DoubtWarning")
INPUTS = ["a", "b", "load"]


def machines(count, seed=0, effect=1.0, n_tests=6):
    rng, machine = np.random.default_rng(seed), np.arange(count).repeat(n_tests)
    table = pd.DataFrame(rng.normal(size=(count, 2))[machine], columns=["a", "b"])
    table["load"], table["id"] = rng.normal(size=len(table)), [f"m{n}" for n in machine]
    own = effect * rng.normal(size=count)[machine] + rng.normal(0, 0.2, len(table))
    return table.assign(y=table["a"] + table["load"] / 2 + own).sample(frac=1, random_state=0)


def small():
    return IT2CFNNRegressor(max_terms=2, loss="squared", random_state=0)


@pytest.mark.parametrize("inputs", [INPUTS, [*INPUTS, "id"]], ids=["numbers", "with the ID"])
@pytest.mark.filterwarnings("ignore::it2cfnn.errors.InputWarning")
def test_the_reported_error_and_the_intervals_hold_for_new_groups(inputs):
    new, ratios, shares = machines(500, seed=9), [], []
    new["id"] += " new"
    for table in (machines(60, seed) for seed in range(3)):
        model = small().fit(table[inputs], table["y"], groups=table["id"])
        ratios.append(model.validation_rmse_ / rmse(model.predict(new[inputs]), new["y"]))
        shares.append(new["y"].between(*model.predict_interval(new[inputs])).mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
    assert np.mean(shares) == pytest.approx(0.9, abs=0.06)


def test_without_groups_it_warns_and_the_summary_keeps_the_warning(tmp_path):
    table = machines(30)
    with pytest.warns(DoubtWarning, match="'a', 'b' repeat together in 30 groups"):
        small().fit(table[INPUTS], table["y"]).save(tmp_path / "m.json")
    assert "repeat together" in " ".join(load(tmp_path / "m.json").summary().split())


def test_inputs_that_repeat_for_another_reason_are_no_groups():
    rng, table = np.random.default_rng(0), machines(30, effect=0)
    assert hidden_groups(table[INPUTS].to_numpy().T, table["y"].to_numpy()) is None
    grid = np.indices((12, 12, 3)).reshape(3, -1).astype(float)
    curved = np.sin(grid[0]) + np.cos(grid[1]) + rng.normal(0, 0.1, grid.shape[1])
    assert hidden_groups(grid, curved) is None
    assert hidden_groups(np.vstack([grid, np.log1p(grid[0])]), curved) is None


def test_neither_the_order_of_the_rows_nor_the_type_of_the_labels_matters():
    table = machines(12)
    first = small().fit(table[INPUTS], table["y"], groups=table["id"].astype("category"))
    table = table[::-1]
    second = small().fit(table[INPUTS], table["y"], groups=list(table["id"]))
    np.testing.assert_allclose(*(m.predict_interval(table[INPUTS]) for m in (first, second)))


@pytest.mark.parametrize(
    ("groups", "cause"),
    [([1, 2], "each of the 6 rows"), ([1] * 6, "one group"), ([1, 1, None, 2, 2, 2], "row 2")],
)
def test_bad_groups_are_refused(groups, cause):
    with pytest.raises(InputError, match=cause):
        small().fit(np.arange(6.0)[:, None], np.arange(6.0), groups=groups)


def test_scikit_learn_routes_them():
    table = machines(30)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), small().set_fit_request(groups=True))
        given = {"params": {"groups": table["id"]}, "cv": GroupKFold(2), "error_score": "raise"}
        # A fit that did not get them would warn, which is an error here.
        fits = cross_validate(pipeline, table[INPUTS], table["y"], return_estimator=True, **given)
    assert all(each[-1].validation_rmse_ > 0.5 for each in fits["estimator"])


def test_the_command_and_a_refit_hold_out_whole_groups(tmp_path):
    table = machines(30).reset_index(drop=True)
    table.to_csv(tmp_path / "tests.csv", index=False)
    result = run(tmp_path, "fit tests.csv --target y --groups ID --max-terms 2 -o m.json")
    assert "Inputs: 'a', 'b', 'load'. Groups: 'id'." in result.err and "warning" not in result.err
    assert "36 rows of whole groups" in result.out
    table[INPUTS].to_csv(tmp_path / "new.csv", index=False)
    assert len(run(tmp_path, "predict m.json new.csv").table) == len(table)
    log = read_log(model := load(tmp_path / "m.json"), table)
    assert not set(table["id"][log.last_fifth()]) & set(table["id"][~log.last_fifth()])
    assert log.refit(log.measured, False).validation_rmse_ == pytest.approx(model.validation_rmse_)
    for flags, cause in (("--groups id --lags 1", "applies to a table"), ("--groups y", "target")):
        refused = run(tmp_path, f"fit tests.csv --target y {flags} -o other.json")
        assert refused.code == 2 and cause in refused.err


def test_the_test_rows_and_a_sweeps_folds_hold_whole_groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    machines(30).to_csv(Path("tests.csv"), index=False)
    keys = {"file": "tests.csv", "target": "y", "groups": "id"}
    case = load_case("own", Benchmark(**keys), "main", seed=0)
    assert (len(case.train.rows), len(case.test.rows), case.inputs) == (144, 36, tuple(INPUTS))
    assert not set(case.train.inputs[:, 0]) & set(case.test.inputs[:, 0])
    for fold in cut_folds(case):
        assert not set(fold.fitted.X["a"]) & set(fold.scored.X["a"])
        assert len(set(fold.fitted.groups)) == fold.fitted.X["a"].nunique()
    with pytest.raises(InputError, match="one group on both sides"):
        load_case("own", Benchmark(**keys, split={"train": [0, 99], "test": [100, 179]}), "main", 0)
