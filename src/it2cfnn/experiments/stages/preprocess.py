"""Turn a benchmark's data into training and test rows, for every case and seed."""

from it2cfnn.experiments.data.cases import save_cases
from it2cfnn.experiments.data.origins import read_origin
from it2cfnn.experiments.data.prepare import prepare_cases
from it2cfnn.experiments.params import load_params


def run(name: str) -> None:
    benchmark = load_params().benchmark(name)
    save_cases(name, [] if read_origin(name).skipped else prepare_cases(name, benchmark))
