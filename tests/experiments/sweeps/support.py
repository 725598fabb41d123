"""A small workspace's settings, and ways to run a sweep there and read what it left."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import optuna

from it2cfnn.experiments.sweeps.command import Request, run_sweeps
from it2cfnn.experiments.tracking.store import open_store

PARAMS = """\
benchmarks:
  plant:  # rows 0 to 127 train
    file: plant.csv
    target: heat
    inputs: [flow]
    lags: [1]
    split: 128
    horizon: 1
    variants:
      paper: {n_rules: 2, max_iter: 18}  # quick
      auto: {max_iter: 3, max_rules: 1, loss: squared}

# Narrow ranges.
sweep:
  n_rules: [1, 3]
"""
STORAGE = "sqlite:///optuna.db"


def sweep(trials, benchmark="plant", **options):
    run_sweeps(Request(benchmark, trials, **options))


def edit_params(old, new):
    text = Path("params.yaml").read_text()
    assert old in text
    Path("params.yaml").write_text(text.replace(old, new))


def start_sweep(*arguments, **environment):
    """The real command, in a process group of its own as under a shell."""
    return subprocess.Popen(
        [sys.executable, "-m", "it2cfnn", "sweep", "plant", *arguments],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def free_port():
    """A loopback port on which nothing listens."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def studies(storage=STORAGE):
    names = optuna.get_all_study_names(storage)
    return [optuna.load_study(study_name=name, storage=storage) for name in names]


def trials(storage=STORAGE):
    (study,) = studies(storage)
    return study.trials


def outcomes(some_trials):
    return [(t.number, t.state, t.params, t.values, t.intermediate_values) for t in some_trials]


def parent_and_children(uri=None):
    client = open_store(uri)
    runs = client.search_runs([client.get_experiment_by_name("plant").experiment_id])
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    children = [run for run in runs if run is not parent]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    return parent, sorted(children, key=lambda run: int(run.data.tags["trial"]))


def trial_numbers(children):
    return [int(run.data.tags["trial"]) for run in children]
