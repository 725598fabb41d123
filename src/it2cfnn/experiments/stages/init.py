"""Find the state from which each of a benchmark's fits starts."""

from it2cfnn.experiments.data.cases import read_cases
from it2cfnn.experiments.fitting import initialise, plan_jobs
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.paths import INITIAL, write_json


def run(name: str) -> None:
    fits = plan_jobs(read_cases(name), load_params().benchmark(name).variants)
    states = zip(fits, on_all_cores(initialise, fits), strict=True)
    write_json(INITIAL / name / "states.json", {fit.name: state for fit, state in states})
