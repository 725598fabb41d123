"""A sweep on real PostgreSQL, Dask and MLflow servers, with parts killed on the way."""

import shutil
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote

import psycopg
import pytest
from distributed import Client
from optuna.trial import TrialState

from it2cfnn.errors import InputError
from it2cfnn.experiments.sweeps.address import parse_address
from it2cfnn.experiments.sweeps.storage import claim
from it2cfnn.experiments.tracking.store import open_store
from tests.experiments import servers
from tests.experiments.servers import HOST
from tests.experiments.sweeps.support import (
    edit_params,
    free_port,
    parent_and_children,
    start_sweep,
    studies,
    sweep,
    trial_numbers,
    trials,
    wait_for,
)

PASSWORD, TOTAL = "hunter2@{sword}/fish", 12


@pytest.fixture
def cluster(tmp_path_factory, empty_store):
    servers.require_postgres()
    home = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        mlflow_port, dask_port, postgres_port = free_port(), free_port(), free_port()
        database, address = shutil.copy(empty_store, home), f"tcp://{HOST}:{dask_port}"
        stack.enter_context(servers.mlflow_server(home / "mlflow", mlflow_port, database))
        scheduler = stack.enter_context(servers.dask_scheduler(home / "scheduler", dask_port))
        workers = {n: stack.enter_context(servers.dask_worker(home / n, address, n)) for n in "ab"}
        stack.enter_context(servers.postgres(postgres_port, "ann", PASSWORD))
        for port in (dask_port, mlflow_port):
            servers.wait_until_listening(port)
        dask = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        dask.wait_for_workers(2, timeout=180)
        storage = f"postgresql://ann:{quote(PASSWORD, safe='')}@{HOST}:{postgres_port}/postgres"
        yield SimpleNamespace(
            home=home,
            storage=storage,
            database=stack.enter_context(psycopg.connect(storage, autocommit=True)),
            mlflow=f"http://{HOST}:{mlflow_port}",
            address=address,
            scheduler=scheduler,
            workers=workers,
            dask=dask,
        )


def count_finished(cluster):
    query = "SELECT count(*) FROM trials WHERE state IN ('COMPLETE', 'PRUNED')"
    try:
        return cluster.database.execute(query).fetchone()[0]
    except psycopg.errors.UndefinedTable:
        return 0


def busy_worker(cluster):
    names = {at: about["name"] for at, about in cluster.dask.scheduler_info()["workers"].items()}
    return next((names[at] for at, tasks in cluster.dask.processing().items() if tasks), None)


def sweep_with_a_fault(cluster, total, after, fault):
    """The exit code and output of the command, with `fault` called once `after` trials are done."""
    options = [
        f"--trials={total}",
        f"--storage={cluster.storage}",
        f"--scheduler={cluster.address}",
    ]
    with start_sweep(*options) as command:
        try:
            wait_for(lambda: count_finished(cluster) >= after or command.poll() is not None)
            assert command.poll() is None, command.stdout.read()
            fault()
            output = command.communicate(timeout=180)[0]
        finally:
            command.kill()
    assert "hunter2" not in output
    assert "Traceback" not in output
    return command.returncode, output


def test_a_sweep_outlives_a_worker_and_resumes_without_its_scheduler(
    workspace, cluster, monkeypatch
):
    def kill_a_busy_worker():
        cluster.workers[wait_for(lambda: busy_worker(cluster))].kill()
        assert count_finished(cluster) < TOTAL

    def kill_the_scheduler():
        cluster.dask.close()
        cluster.scheduler.kill()

    monkeypatch.setenv("MLFLOW_TRACKING_URI", cluster.mlflow)
    edit_params("max_iter: 18", "max_iter: 150")
    code, output = sweep_with_a_fault(cluster, TOTAL, after=2, fault=kill_a_busy_worker)
    assert code == 0, output
    assert len(cluster.dask.nthreads()) == 1
    first = trials(cluster.storage)
    assert len(first) == TOTAL
    assert {trial.state for trial in first} <= {TrialState.COMPLETE, TrialState.PRUNED}
    parent, children = parent_and_children()
    assert trial_numbers(children) == list(range(TOTAL))
    assert "solver/centers/gain_ratio" in children[-1].data.metrics
    assert len(open_store().list_artifacts(parent.info.run_id, "figures")) == 3
    assert not any((workspace / name).exists() for name in ("optuna.db", "mlruns"))

    code, output = sweep_with_a_fault(cluster, 500, after=TOTAL + 1, fault=kill_the_scheduler)
    assert code == 2, output
    assert "Cannot reach the Dask scheduler" in output
    total = len(trials(cluster.storage))
    sweep(total, storage=cluster.storage)
    assert trials(cluster.storage)[:TOTAL] == first
    assert trial_numbers(parent_and_children()[1]) == list(range(total))

    with (
        claim(parse_address(cluster.storage), studies(cluster.storage)[0].study_name),
        pytest.raises(InputError, match="Another command is running"),
    ):
        sweep(total + 1, storage=cluster.storage)
    with pytest.raises(InputError, match="password authentication failed") as refusal:
        sweep(1, storage=cluster.storage.replace("hunter2", "hunter3"))
    assert "hunter" not in str(refusal.value)
    for file in [*cluster.home.rglob("*"), *workspace.rglob("*")]:
        assert not file.is_file() or b"hunter2" not in file.read_bytes(), file
