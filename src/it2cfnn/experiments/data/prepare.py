"""Apply a benchmark's protocols to its data: lags, transforms, noise and splits."""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.errors import InputError
from it2cfnn.experiments.data.cases import Case, Part
from it2cfnn.experiments.data.floor import noise_floor
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.sources import Source, read_sources
from it2cfnn.experiments.params import Benchmark, Protocol, RowRanges
from it2cfnn.series.lag_settings import resolve_lags
from it2cfnn.series.lags import LagPlan

FEWEST_TRAINING_ROWS = 10
TRAIN_STREAM, TEST_STREAM = 1, 2


def load_case(name: str, benchmark: Benchmark, case: str, seed: int) -> Case:
    """Fetch and prepare one case in this process, just as the pipeline does in its stages."""
    if remedy := fetch(name, benchmark).skipped:
        raise InputError(f"The data of {name} cannot be had. {remedy}")
    only = {"cases": {case: benchmark.cases[case]}, "seeds": [seed], "more_seeds": []}
    return prepare_cases(name, benchmark.model_copy(update=only))[0]


def prepare_cases(name: str, benchmark: Benchmark) -> list[Case]:
    """Every case for every seed, from data that has been fetched."""
    sources = read_sources(name, benchmark)
    cases = []
    for case in benchmark.cases:
        protocol, seeds = benchmark.protocol(case), benchmark.seeds_of(case)
        try:
            cases += [_prepare(name, case, seed, sources[seed], protocol) for seed in seeds]
        except InputError as error:
            raise InputError(f"params.yaml: benchmarks.{name}, case {case}: {error}") from error
    return cases


def _prepare(benchmark: str, name: str, seed: int, source: Source, protocol: Protocol) -> Case:
    plan = _lag_plan(protocol, source)
    train_rows, test_rows = _split(protocol, len(source.y))
    train_noise = protocol.train_noise * _unit_noise(source, seed, TRAIN_STREAM)
    test_noise = protocol.test_noise * _unit_noise(source, seed, TEST_STREAM)
    noisy = source.y + train_noise
    lagged = noisy if protocol.noise_on == "series" else source.y
    train = _cut(source, plan, train_rows, observed=lagged, actual=noisy)
    test = _cut(source, plan, test_rows, observed=source.y + test_noise, actual=source.y)
    if len(train.rows) < FEWEST_TRAINING_ROWS or not len(test.rows):
        raise InputError(
            f"{len(train.rows)} complete rows are left to train and {len(test.rows)} to test, but "
            f"{FEWEST_TRAINING_ROWS} and 1 are needed. Change split, or use shorter lags."
        )
    case = Case(
        benchmark=benchmark,
        name=name,
        seed=seed,
        train=train,
        test=test,
        plan=plan,
        horizon=protocol.horizon,
        target=source.target,
        inputs=source.inputs,
        layout=source.layout,
        error_unit=source.error_unit,
        in_sample=bool(np.isin(test_rows, train_rows).any()),
    )
    is_mackey_glass = benchmark == "mackey_glass" and source.layout is None
    if is_mackey_glass and plan and not plan.transform and protocol.test_noise:
        return replace(case, floor=noise_floor(plan, test.inputs, test.actual, protocol.test_noise))
    return case


def _unit_noise(source: Source, seed: int, stream: int) -> Array:
    """One draw serves every noise level, so that cases differ in the level alone."""
    draw = np.random.default_rng([seed, stream]).standard_normal(len(source.y))
    return source.noise_unit * draw


def _lag_plan(protocol: Protocol, source: Source) -> LagPlan | None:
    if protocol.lags is None:
        return None
    # Lags that are shared by all inputs are no mistake where there are none.
    x_lags = protocol.input_lags if source.inputs or isinstance(protocol.input_lags, dict) else None
    return resolve_lags(protocol.lags, x_lags, protocol.transform, source.inputs, "input_lags")


def _split(protocol: Protocol, length: int) -> tuple[Indices, Indices]:
    split = protocol.split
    if isinstance(split, RowRanges):
        if (last := max(*split.train, *split.test)) >= length:
            raise InputError(f"split reaches row {last}, but the last is {length - 1}. Lower it.")
        train, test = (np.arange(first, last + 1) for first, last in (split.train, split.test))
        return train, test
    count = split if isinstance(split, int) else round(split * length)
    # Tables are often saved sorted. One shuffle for all seeds keeps test rows out of every fit.
    order = np.arange(length) if protocol.lags else np.random.default_rng(0).permutation(length)
    return np.sort(order[:count]), np.sort(order[count:])


def _cut(
    source: Source, plan: LagPlan | None, positions: Indices, observed: Array, actual: Array
) -> Part:
    """The rows whose targets lie at `positions`. Lags read `observed`; targets are `actual`."""
    if plan is None or not len(positions):
        y, X = actual[positions], source.X[positions]
        return Part(X, y, y, y, X, np.arange(len(y)), start=0)
    start = max(int(positions[0]) - plan.history, 0)
    window = slice(start, positions[-1] + 1)
    y, X, actual = observed[window], source.X[window], actual[window]
    inputs, _, rows = plan.design(y, X)
    if source.join is not None:
        # Lags with holes, such as 1, 2 and 7, would otherwise step over the empty row.
        apart = (start + rows < source.join) | (start + rows - plan.history > source.join)
        inputs, rows = inputs[apart], rows[apart]
    targets = actual[rows]
    if plan.transform:
        targets = plan.to_additive(targets) - plan.to_additive(y[rows - 1])
    return Part(inputs, targets, actual[rows], y, X, rows, start)
