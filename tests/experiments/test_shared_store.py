"""Several commands on one MLflow store."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from mlflow.exceptions import MlflowException
from mlflow.protos import databricks_pb2 as codes

from it2cfnn.errors import InputError
from it2cfnn.experiments.stages import run_stage
from it2cfnn.experiments.tracking import lease as leases
from it2cfnn.experiments.tracking.lease import lease, renewing
from it2cfnn.experiments.tracking.runs import local_folder
from it2cfnn.experiments.tracking.store import experiment_id, open_store, stored_runs
from it2cfnn.experiments.tracking.ui import _experiments
from tests.experiments import servers
from tests.experiments.sweeps.support import free_port
from tests.experiments.workspaces import run_stages

PARAMS = """
benchmarks:
  synthetic:
    split: {train: [0, 59], test: [350, 399]}
    more_seeds: [1]
    variants: {paper: {n_rules: 1, max_iter: 6}}
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return open_store(f"sqlite:///{tmp_path_factory.mktemp('store') / 'mlflow.db'}")


@pytest.fixture
def postgresql(tmp_path, monkeypatch):
    """The address of an empty database, in a workspace that is ready for `track`."""
    servers.require_postgres()
    monkeypatch.chdir(tmp_path)
    Path("params.yaml").write_text(PARAMS)
    run_stages("synthetic")
    with servers.postgres(port := free_port(), "ann", "secret"):
        uri = f"postgresql://ann:secret@{servers.HOST}:{port}/postgres"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        yield uri


def test_two_stages_at_once_log_each_run_once_and_lost_models_come_back(postgresql, tmp_path):
    # As under `dvc exp run --temp`, the workspace is another folder than the current one.
    environment = os.environ | {"DVC_ROOT": str(tmp_path / "home")}
    command = [sys.executable, "-m", "it2cfnn", "stage", "track"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with ExitStack() as stack:
        both = [
            stack.enter_context(subprocess.Popen(command, env=environment, **pipes)) for _ in "ab"
        ]
        output = "".join(stage.communicate(timeout=300)[0] for stage in both)
    assert [stage.returncode for stage in both] == [0, 0], output
    assert output.count("synthetic@champion is now") == 1
    store = open_store()
    experiment = store.get_experiment_by_name("synthetic").experiment_id
    runs = store.search_runs([experiment], run_view_type=3)
    assert sorted(run.info.run_name for run in runs) == ["main.paper.0", "main.paper.1"]
    assert [model.name for model in store.search_registered_models()] == ["synthetic"]

    lost, cut_off = runs
    model = local_folder(lost) / "model" / "MLmodel"
    assert model.is_relative_to(tmp_path / "home")
    model.unlink()
    store.update_run(cut_off.info.run_id, status="RUNNING")
    curve = store.get_metric_history(cut_off.info.run_id, "curve/train_rmse")
    run_stage("track")
    assert model.is_file()
    after = {run.info.run_id: run.info.status for run in stored_runs(store, "synthetic", "")}
    assert after == {run.info.run_id: "FINISHED" for run in runs}
    assert len(store.get_metric_history(cut_off.info.run_id, "curve/train_rmse")) == len(curve)


def test_the_second_command_waits_for_the_first(client, monkeypatch):
    monkeypatch.setattr(leases, "_POLL_SECONDS", 0.02)
    events = []

    def wait():
        with lease(client, "a"):
            events.append("second")

    with lease(client, "a") as renew:
        (waiter := threading.Thread(target=wait)).start()
        for _ in range(5):
            time.sleep(0.05)
            renew()
        events.append("first")
    waiter.join()
    assert events == ["first", "second"]


def test_a_silent_holder_loses_the_lease_and_is_told(client, monkeypatch):
    monkeypatch.setattr(leases, "SILENCE_SECONDS", 0.1)
    with lease(client, "b") as stale, lease(client, "b") as fresh:
        fresh()
        with pytest.raises(InputError, match="took over"):
            stale()
    assert not client.search_registered_models()


def test_the_lease_of_a_killed_process_is_taken_at_once(client, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited"))
    client.create_registered_model("it2cfnn-lock.c", description="dead0 123")
    leases._sign_of_life("dead0").touch()
    with lease(client, "c") as renew:
        renew()


@pytest.mark.parametrize("is_created", [True, False], ids=["retried", "holder has just left"])
def test_a_refusal_that_leaves_nobody_else_in_the_way_costs_no_wait(
    client, monkeypatch, is_created
):
    create, code = client.create_registered_model, codes.RESOURCE_DOES_NOT_EXIST

    def refuse_once(name, description):
        monkeypatch.setattr(client, "create_registered_model", create)
        if is_created:
            create(name, description=description)
        raise MlflowException("no", codes.RESOURCE_ALREADY_EXISTS if is_created else code)

    naps = []
    monkeypatch.setattr(client, "create_registered_model", refuse_once)
    monkeypatch.setattr(leases, "SILENCE_SECONDS", 1.0)
    monkeypatch.setattr(time, "sleep", naps.append)
    with lease(client, "d") as renew:
        renew()
    assert len(naps) <= 1


def test_a_lease_is_renewed_during_long_work(monkeypatch):
    monkeypatch.setattr(leases, "SILENCE_SECONDS", 0.1)
    signs = threading.Semaphore(0)
    with renewing(signs.release):
        assert all(signs.acquire(timeout=60) for _ in range(3))


def test_the_ui_finds_our_experiments_beyond_the_first_page(client, monkeypatch):
    ours, search = experiment_id(client, "ours"), type(client).search_experiments
    monkeypatch.setattr(
        type(client), "search_experiments", lambda *a, **k: search(*a, **k, max_results=1)
    )
    assert _experiments(client.tracking_uri) == {"ours": ours}
