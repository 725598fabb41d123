"""Write one self-contained page with the figures of all benchmarks."""

from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.paths import PAGE
from it2cfnn.experiments.reporting.page import benchmarks_page
from it2cfnn.files import write_whole


def run() -> None:
    write_whole(PAGE, benchmarks_page(load_params().benchmarks))
