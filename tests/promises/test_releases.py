"""What each release wrote for its users still loads and runs.

`release_1/` is from commit 0fea7e1, `release_2/` from 52714cf, and `release_3/` from eb9d7b3. Each
holds a workspace's `dvc.yaml` (renamed, or DVC would take it for this project's), two
`params.yaml`, a dump of an Optuna database, and an MLflow model. That model lacks the copy of the
package that it bundled, so the present code has to load it. The third also holds its public names,
and a model of each kind that `it2cfnn fit` wrote.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import mlflow
import numpy as np
import optuna
import pandas as pd
import pytest

from it2cfnn import load
from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.sweeps.command import Request, run_sweeps
from it2cfnn.experiments.sweeps.trials import Finished
from it2cfnn.experiments.workspace import create_workspace
from it2cfnn.workflows.predictions import predict_table
from it2cfnn.workflows.requests import answer_request
from tests.experiments.workspaces import dvc_here, git_environment
from tests.promises.record import recorded_names

HERE = Path(__file__).parent
PLANT = HERE / "release_1" / "plant.csv"


@pytest.fixture(params=["release_1", "release_2", "release_3"])
def release(request):
    return HERE / request.param


@pytest.fixture
def answers(release):
    return json.loads((release / "answers.json").read_text())


@pytest.fixture
def workspace(release, tmp_path, monkeypatch):
    folder = tmp_path / "workspace"
    create_workspace(folder)
    shutil.copy(release / "stages.yaml", folder / "dvc.yaml")
    shutil.copy(release / "own_params.yaml", folder / "params.yaml")
    shutil.copy(PLANT, folder)
    monkeypatch.chdir(folder)
    return folder


def test_its_mlflow_model_answers_as_it_did(release, answers):
    model = mlflow.pyfunc.load_model(str(release / "mlflow_model"))
    served = model.predict(pd.read_csv(PLANT)[:6])["heat"].tolist()
    history = answers["served"].count(None)
    assert served[:history] == [None] * history
    assert served[history:] == pytest.approx(answers["served"][history:], rel=1e-9)


@pytest.mark.parametrize("kind", ["table", "lags", "states"])
def test_a_model_from_the_command_predicts_and_forecasts_as_it_did(kind):
    release, request = HERE / "release_3", pd.read_csv(PLANT)[:12].astype({"heat": float})
    request.loc[9:, "heat"] = np.nan
    found = answer_request(load(release / f"{kind}.model.json"), request, 0.9)[6:]
    expected = json.loads((release / "answers.json").read_text())["files"][kind]
    np.testing.assert_allclose(found.to_numpy(float), expected, rtol=1e-7)


def test_no_released_name_has_been_struck_from_the_record():
    assert (
        set((HERE / "release_3" / "names.txt").read_text("utf-8").splitlines()) <= recorded_names()
    )


def test_its_study_stays_whole_under_a_later_sweep(
    release, answers, workspace, empty_store, monkeypatch
):
    shutil.copy(empty_store, workspace)
    monkeypatch.setattr("it2cfnn.experiments.sweeps.finals.STARTS", 2)
    monkeypatch.setattr("it2cfnn.experiments.sweeps.outputs.figures.draw_figures", lambda *_: None)
    with closing(sqlite3.connect("optuna.db")) as database:
        database.executescript((release / "optuna.sql").read_text())
    run_sweeps(Request("plant", trials=4))
    storage = f"sqlite:///{workspace / 'optuna.db'}"
    study = optuna.load_study(study_name=answers["study"], storage=storage)
    trials = [Finished.of(trial) for trial in study.trials[:3]]
    assert [trial.rmse for trial in trials] == pytest.approx(answers["trials"])
    assert all(trial.history and trial.settings for trial in trials)
    assert max(each.n_trials for each in optuna.get_all_study_summaries(storage)) == 4


def test_its_shipped_params_are_valid(release):
    params = load_params(release / "shipped_params.yaml")
    check_params(params)
    assert len(params.benchmarks) == (8 if release.name == "release_3" else 7)


def test_its_pipeline_runs(workspace, empty_store):
    shutil.copy(empty_store, workspace)
    cache = str(workspace.parent / "dvc-site-cache")
    dvc_here(["repro"], workspace, git_environment() | {"DVC_SITE_CACHE_DIR": cache})
    metrics = json.loads(Path("data/metrics/plant/main.paper.json").read_text())
    model, table = load("data/models/plant/main.paper.0.json"), pd.read_csv(PLANT)
    errors = (predict_table(model, table)["heat"] - table["heat"])[64:]
    assert metrics["test_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-5)
    assert "plant" in Path("docs/report.md").read_text()
    client = mlflow.MlflowClient(*[f"sqlite:///{workspace / 'mlflow.db'}"] * 2)
    assert client.get_model_version_by_alias("plant", "champion")
