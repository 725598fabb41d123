"""What each release wrote for its users still loads and runs.

`release_1/` is from commit 0fea7e1, and `release_2/` from 52714cf. Each holds a workspace's
`dvc.yaml` (renamed, or DVC would take it for this project's), two `params.yaml`, a dump of an
Optuna database, and an MLflow model. That model lacks the copy of the package that it bundled, so
the present code has to load it.
"""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import mlflow
import optuna
import pandas as pd
import pytest

from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.sweeps.command import Request, run_sweeps
from it2cfnn.experiments.sweeps.trials import Finished
from it2cfnn.experiments.workspace import create_workspace
from tests.experiments.workspaces import git_environment, run

HERE = Path(__file__).parent
PLANT = HERE / "release_1" / "plant.csv"


@pytest.fixture(params=["release_1", "release_2"])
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


def test_its_study_stays_whole_under_a_later_sweep(release, answers, workspace):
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
    assert len(params.benchmarks) == 7


def test_its_pipeline_runs(workspace):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    cache = str(workspace.parent / "dvc-site-cache")
    run(
        ["dvc", "repro"], workspace, git_environment() | {"PATH": path, "DVC_SITE_CACHE_DIR": cache}
    )
    metrics = json.loads(Path("data/metrics/plant/main.paper.json").read_text())
    assert metrics["test_rmse"] > 0
    assert "plant" in Path("docs/report.md").read_text()
    client = mlflow.MlflowClient(*[f"sqlite:///{workspace / 'mlflow.db'}"] * 2)
    assert client.get_model_version_by_alias("plant", "champion")
