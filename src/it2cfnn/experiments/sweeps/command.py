"""Run the sweeps that one command asks for."""

import sys
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from optuna.storages import RDBStorage

from it2cfnn.errors import InputError
from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.params import Params, load_params
from it2cfnn.experiments.sweeps.address import DEFAULT_STORAGE, parse_address
from it2cfnn.experiments.sweeps.cluster import Cluster
from it2cfnn.experiments.sweeps.outputs.apply import TUNED, apply_winner
from it2cfnn.experiments.sweeps.outputs.progress import SweepProgress
from it2cfnn.experiments.sweeps.outputs.runs import SweepRuns
from it2cfnn.experiments.sweeps.outputs.summary import summary
from it2cfnn.experiments.sweeps.plan import Sweep, plan_sweep
from it2cfnn.experiments.sweeps.search import search
from it2cfnn.experiments.sweeps.storage import claim, open_storage
from it2cfnn.experiments.sweeps.study import Study
from it2cfnn.experiments.sweeps.trials import Finished, ranked
from it2cfnn.experiments.sweeps.workers import Processes, ThisProcess, Workers
from it2cfnn.experiments.tracking.store import open_store, store_errors, without_password
from it2cfnn.text import suggestion

if TYPE_CHECKING:
    from mlflow import MlflowClient

ALL = "all"


@dataclass(frozen=True)
class Request:
    benchmark: str
    trials: int
    variant: str = "paper"
    pareto: bool = False
    apply: bool = False
    workers: int | None = None
    storage: str | None = None
    scheduler: str | None = None


def run_sweeps(request: Request) -> None:
    try:
        _run(request)
    except InputError as error:
        # An address may also have been typed where a name belongs.
        raise InputError(without_password(str(error))) from None


def _run(request: Request) -> None:
    address = parse_address(request.storage or DEFAULT_STORAGE)
    sweeps, failures = _plan(load_params(), request), []
    with open_storage(address) as storage, closing(_workers(request)) as workers:
        with store_errors():
            client = open_store()
        for sweep in sweeps:
            with claim(address, sweep.study_name):
                trials = _complete_study(sweep, request.trials, storage, workers, client)
            if ranked(trials):
                _conclude(sweep, trials, request.apply)
            else:
                failures.append(f"Every trial of {sweep.benchmark} failed. {trials[0].failure}")
    if failures:
        raise InputError(f"{' '.join(failures)} Change the ranges under sweep in params.yaml.")


def _plan(params: Params, request: Request) -> list[Sweep]:
    """Check the settings and prepare the data of every sweep, before any of them starts."""
    every = request.benchmark == ALL and ALL not in params.benchmarks
    chosen = (
        params.benchmarks if every else {request.benchmark: params.benchmark(request.benchmark)}
    )
    check_params(params.model_copy(update={"benchmarks": chosen}))
    known = list(dict.fromkeys(name for each in chosen.values() for name in each.variants))
    if request.variant not in known:
        raise InputError(
            f"{'No benchmark has the' if every else f'{request.benchmark} has no'} variant "
            f"{request.variant!r}. Name one with --variant. {suggestion(request.variant, known)}"
        )
    sweeps = []
    for name, benchmark in chosen.items():
        variant = benchmark.variants.get(request.variant)
        if variant is None:
            print(f"warning: {name} is skipped: no variant {request.variant}.", file=sys.stderr)
        elif not (every and fetch(name, benchmark).skipped):
            case = load_case(name, benchmark, benchmark.main_case, benchmark.seeds[0])
            sweeps.append(plan_sweep(case, request.variant, variant, params.sweep, request.pareto))
    if not sweeps:
        raise InputError("No benchmark has data to sweep. Follow the remedies above.")
    return sweeps


def _workers(request: Request) -> Workers:
    if request.scheduler:
        return Cluster(request.scheduler, most_trials=request.workers)
    count = min(request.workers or 1, request.trials)
    return Processes(count) if count > 1 else ThisProcess()


def _complete_study(
    sweep: Sweep, total: int, storage: RDBStorage, workers: Workers, client: "MlflowClient"
) -> list[Finished]:
    study = Study(storage, sweep)
    runs = SweepRuns(client, sweep, study)
    try:
        if earlier := study.finished():
            done = f"{sweep.study_name} has {len(earlier)} finished trials"
            more = "Resuming." if len(earlier) < total else "Raise --trials for more."
            print(f"{done}. {more}", file=sys.stderr)
        runs.catch_up(earlier)
        with SweepProgress(sweep.benchmark, earlier, total) as progress:
            search(sweep, study, workers, runs, progress)
        runs.finish(trials := study.finished())
    except BaseException:
        # Only so that neither shows as running. The next command does not depend on it.
        for tidy in (study.requeue_unfinished, runs.abandon):
            with suppress(Exception):
                tidy()
        raise
    return trials


def _conclude(sweep: Sweep, trials: list[Finished], apply: bool) -> None:
    print(summary(sweep, trials), end="\n\n", flush=True)
    if apply:
        best = ranked(trials)[0]
        apply_winner(sweep.benchmark, sweep.variant.with_settings(**best.settings))
        print(
            f"Trial {best.number} is now benchmarks.{sweep.benchmark}.variants.{TUNED} in "
            "params.yaml. `dvc repro` trains and scores it.",
            file=sys.stderr,
        )
