"""Throwaway PostgreSQL, Dask and MLflow servers on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.experiments.sweeps.support import wait_for

HOST = "127.0.0.1"


def postgres_programs():
    """The folder of PostgreSQL's server programs, or None."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(initdb).resolve().parent for initdb in found if initdb), None)


def require_postgres():
    if postgres_programs() is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("PostgreSQL is not installed, so shared databases are not tested")


@contextmanager
def postgres(port, user, password):
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    owner = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:

        def run(program, *arguments, check=True):
            command = [postgres_programs() / program, "--pgdata=data", *arguments]
            subprocess.run(command, cwd=folder, check=check, stdout=subprocess.DEVNULL, **owner)

        Path(folder, "password").write_text(password)
        if owner:
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, **owner)
        login = [f"--username={user}", "--pwfile=password", "--auth=scram-sha-256"]
        run("initdb", *login, "--no-sync", "--no-locale", "--encoding=UTF8")
        try:
            options = f"-h {HOST} -p {port} -k '' -c fsync=off"
            run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")
            yield
        finally:
            run("pg_ctl", "stop", "--mode=immediate", check=False)


@contextmanager
def service(folder, module, *arguments, **environment):
    """A Python program with a folder of its own, which also gets its log."""
    folder.mkdir()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            cwd=folder,
            env=os.environ | environment,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def mlflow_server(folder, port, database):
    address = [f"--host={HOST}", f"--port={port}", f"--backend-store-uri=sqlite:///{database}"]
    light = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    return service(folder, "mlflow", "server", "--workers=1", *address, **light)


def dask_scheduler(folder, port):
    options = [f"--host={HOST}", f"--port={port}", f"--dashboard-address={HOST}:0"]
    return service(folder, "distributed.cli.dask_scheduler", "--no-dashboard", *options)


def dask_worker(folder, scheduler, name):
    options = [f"--host={HOST}", f"--dashboard-address={HOST}:0", f"--local-directory={folder}"]
    alone = ["--no-nanny", "--no-dashboard", "--nthreads=1", f"--name={name}"]
    return service(folder, "distributed.cli.dask_worker", scheduler, *options, *alone)


def wait_until_listening(port):
    def listening():
        with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
            return True

    wait_for(listening)
