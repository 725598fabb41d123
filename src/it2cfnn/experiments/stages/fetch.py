"""Get the data sets that are not here yet."""

from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.params import load_params


def run() -> None:
    for name, benchmark in load_params().benchmarks.items():
        fetch(name, benchmark)
