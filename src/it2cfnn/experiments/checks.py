"""Check what `params.yaml` refers to: data sets, files, and settings of the regressor."""

import inspect
from pathlib import Path

from it2cfnn.errors import InputError
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.settings import check_settings
from it2cfnn.experiments.data import pins
from it2cfnn.experiments.params import Benchmark, Params, Variant, suggestion
from it2cfnn.experiments.variants import build_estimator, forgetting_factors


def check_params(params: Params) -> None:
    for name, benchmark in params.benchmarks.items():
        key = f"params.yaml: benchmarks.{name}"
        _check_source(key, name, benchmark)
        for variant_name, variant in benchmark.variants.items():
            _check_variant(f"{key}.variants.{variant_name}", variant)


def _check_source(key: str, name: str, benchmark: Benchmark) -> None:
    if benchmark.file is None:
        if name not in pins.FILES:
            raise InputError(
                f"{key} is not a built-in benchmark. {suggestion(name, list(pins.FILES))} "
                "For your own data, add the keys file and target."
            )
        return
    if not Path(benchmark.file).expanduser().is_file():
        raise InputError(
            f"{key}.file: there is no file {benchmark.file}. Give its path from this folder."
        )
    if benchmark.read:
        from it2cfnn.formats.tables import read_table

        options = list(inspect.signature(read_table).parameters)[1:]
        _refuse_unknown(f"{key}.read", list(benchmark.read), options)


def _check_variant(key: str, variant: Variant) -> None:
    if "random_state" in variant.settings:
        raise InputError(f"{key}.random_state is not a key. List the benchmark's seeds instead.")
    known = [*IT2CFNNRegressor().get_params(), *Variant.model_fields]
    _refuse_unknown(key, list(variant.settings), known)
    try:
        estimator = build_estimator(variant, seed=0)
        check_settings(estimator)
        for factor in forgetting_factors(variant) if variant.online else ():
            check_settings(estimator.set_params(forgetting=factor))
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _refuse_unknown(key: str, given: list[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{key}.{name} is an unknown key. {suggestion(name, known)}")
