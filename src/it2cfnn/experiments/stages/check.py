"""Refuse a bad `params.yaml`, then write down what decides whether the other stages rerun."""

from it2cfnn.experiments import stages
from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.fingerprints import fingerprint
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.paths import PLAN, write_json
from it2cfnn.formats.atomic import write_whole


def run() -> None:
    params = load_params()
    check_params(params)
    for name, benchmark in params.benchmarks.items():
        # All but the variants, so that a new setting of the regressor prepares no data again.
        cases = {case: benchmark.protocol(case).model_dump(mode="json") for case in benchmark.cases}
        content = benchmark.source_keys() | {"seeds": benchmark.seeds, "cases": cases}
        write_json(PLAN / "protocols" / f"{name}.json", content)
    for stage in stages.STAGES:
        write_whole(PLAN / "code" / f"{stage}.txt", fingerprint(f"{stages.__name__}.{stage}"))
