"""Check what `params.yaml` refers to: data sets, files, and settings of the regressor."""

from dataclasses import fields

from it2cfnn.errors import InputError
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.experiments.data import pins
from it2cfnn.experiments.data.origins import locate_own_file
from it2cfnn.experiments.params import Benchmark, Params, SweepRanges, Variant
from it2cfnn.experiments.variants import build_estimator, forgetting_factors
from it2cfnn.text import suggestion
from it2cfnn.training.settings import Settings, check_settings

# They change how a fit is run, and never what it finds.
WITHOUT_EFFECT = ("n_jobs", "verbose")


def check_params(params: Params) -> None:
    _check_ranges("params.yaml: sweep", params.sweep)
    for name, benchmark in params.benchmarks.items():
        key = f"params.yaml: benchmarks.{name}"
        _check_source(key, name, benchmark)
        _check_ranges(f"{key}.sweep", benchmark.sweep)
        for variant_name, variant in benchmark.variants.items():
            _check_variant(f"{key}.variants.{variant_name}", variant)


def _check_source(key: str, name: str, benchmark: Benchmark) -> None:
    if benchmark.file is None:
        if name not in pins.FILES:
            raise InputError(
                f"{key} is not a built-in benchmark. {suggestion(name, list(pins.FILES))} "
                "For your own data, add the keys file and target."
            )
        if name != "synthetic" and benchmark.protocol(benchmark.main_case).lags is None:
            raise InputError(f"{key} is a series. Give it lags, such as [1, 2, 3].")
        return
    locate_own_file(name, benchmark.file)


def _check_variant(key: str, variant: Variant) -> None:
    if "random_state" in variant.settings:
        raise InputError(f"{key}.random_state is not a key. List the benchmark's seeds instead.")
    known = [*IT2CFNNRegressor().get_params(), *Variant.model_fields]
    for name in variant.settings:
        if name not in known:
            raise InputError(f"{key}.{name} is an unknown key. {suggestion(name, known)}")
    try:
        estimator = build_estimator(variant, seed=0)
        check_settings(estimator)
        for factor in forgetting_factors(variant) if variant.online else ():
            check_settings(estimator.set_params(forgetting=factor))
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _check_ranges(key: str, ranges: SweepRanges) -> None:
    allowed = {each.name: each.metadata["allowed"] for each in fields(Settings)}
    for name, values in ranges.searched.items():
        if name in (*WITHOUT_EFFECT, "random_state"):
            raise InputError(
                f"{key}.{name} cannot be searched: it makes no model better. Remove it."
            )
        if name not in allowed:
            raise InputError(f"{key}.{name} is an unknown key. {suggestion(name, list(allowed))}")
        for value in values:
            allowed[name].check(f"{key}.{name}", value)
