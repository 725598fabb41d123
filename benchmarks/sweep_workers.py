"""Trials per minute with one worker and with two, timing the whole command in a new folder.

Run it from the repository's root, on an idle machine: python -m benchmarks.sweep_workers
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import optuna
from joblib import cpu_count

from benchmarks.publish import machine, markdown_table
from it2cfnn.experiments.params import PARAMS_FILE
from it2cfnn.experiments.sweeps.trials import Finished

BENCHMARK, TRIALS = "mackey_glass", 80
HEADER = ("Workers", "Seconds", "Fits", "Trials per minute", "Speed-up")


class Timing(NamedTuple):
    seconds: float
    # Two workers draw other trials than one does, and prune others.
    fits: int


def timed_sweep(workers: int) -> Timing:
    command = [sys.executable, "-m", "it2cfnn", "sweep", BENCHMARK, f"--trials={TRIALS}"]
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
    with tempfile.TemporaryDirectory() as workspace:
        shutil.copy(PARAMS_FILE, workspace)
        started = time.perf_counter()
        subprocess.run(
            [*command, f"--workers={workers}"],
            cwd=workspace,
            env=environment,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        seconds = time.perf_counter() - started
        study = optuna.load_study(study_name=None, storage=f"sqlite:///{workspace}/optuna.db")
        return Timing(seconds, sum(len(Finished.of(trial).fold_rmse) for trial in study.trials))


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    one, two = timed_sweep(1), timed_sweep(2)
    rows = [
        [
            count,
            f"{seconds:.0f}",
            fits,
            f"{60 * TRIALS / seconds:.0f}",
            f"{one.seconds / seconds:.2f} ×",
        ]
        for count, (seconds, fits) in enumerate((one, two), start=1)
    ]
    method = f"{TRIALS} trials on `{BENCHMARK}`, with {cpu_count()} cores of {machine()}."
    print(f"{markdown_table(HEADER, rows)}\n\n{method}")


if __name__ == "__main__":
    main()
