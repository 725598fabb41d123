"""Log the runs that the MLflow store lacks, and name each benchmark's champion."""

import sys

from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.paths import REPORT
from it2cfnn.experiments.tracking.registry import crown_champion
from it2cfnn.experiments.tracking.runs import describe_runs, log_runs, missing_runs
from it2cfnn.experiments.tracking.store import open_store, store_errors


def run() -> None:
    benchmarks = load_params().benchmarks
    wanted = {name: describe_runs(name, benchmark) for name, benchmark in benchmarks.items()}
    with store_errors():
        client = open_store()
        missing = [run for runs in wanted.values() for run in missing_runs(client, runs)]
        log_runs(client, missing)
        for name, runs in wanted.items():
            crown_champion(client, [r for r in runs if r.result.case == benchmarks[name].main_case])
    total = sum(map(len, wanted.values()))
    print(f"The results are in {REPORT}.", file=sys.stderr)
    print(f"MLflow has all {total} runs ({len(missing)} new). See: it2cfnn ui", file=sys.stderr)
