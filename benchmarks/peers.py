"""Accuracy, size and time beside other models: `python -m benchmarks.peers`.

The two fuzzy toolboxes come from the dependency group `peers`.
"""

import sys
import time
import warnings
from collections import defaultdict
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.publish import machine, markdown_table
from benchmarks.rivals import RIVALS, standardised, stored_numbers
from benchmarks.tables import benchmark_split, rmse, split, tables
from it2cfnn import IT2CFNNRegressor

SEEDS = range(5)
OURS = "it2cfnn"
MODELS = [OURS, *RIVALS]
SERIES = {"Mackey-Glass": "mackey_glass", "laser": "santa_fe"}


class Result(NamedTuple):
    error: float
    size: float
    fit_seconds: float
    predict_microseconds: float


def measure(name, rows, seed):
    X, new, y, target = rows
    if name == OURS:
        model = IT2CFNNRegressor(random_state=seed)
    elif (rival := RIVALS[name](X.shape[1], seed)) is None:
        return None
    else:
        model = standardised(rival)
    began = time.process_time()
    model.fit(X, y)
    fitted = time.process_time()
    predicted = model.predict(new)
    per_row = (time.process_time() - fitted) / len(new)
    size = model.n_parameters_ if name == OURS else stored_numbers(model)
    return Result(rmse(predicted, target), size, fitted - began, 1e6 * per_row)


def medians(splits):
    runs = defaultdict(list)
    for seed, rows in zip(SEEDS, splits, strict=True):
        for name in MODELS:
            if result := measure(name, rows, seed):
                runs[name].append(result)
    return {name: Result(*np.median(results, axis=0)) for name, results in runs.items()}


def summary(results, name):
    """Over the tables that `name` was run on."""
    shared = [found for found in results if name in found]
    return [
        name,
        len(shared),
        f"{geometric_mean([r[OURS].error / r[name].error for r in shared]):.2f}",
        f"{np.median([r[name].size for r in shared]):,.0f}",
        f"{sum(r[name].fit_seconds for r in shared):.1f}",
        f"{np.median([r[name].predict_microseconds for r in shared]):.2g}",
    ]


def main():
    problems = {name: [split(table, s) for s in SEEDS] for name, table in tables().items()}
    for label, name in SERIES.items():
        problems[label] = [benchmark_split(name, "clean", seed) for seed in SEEDS]
    results = {}
    for name, splits in problems.items():
        print(f"Measuring {name}", file=sys.stderr)
        results[name] = medians(splits)
    errors = [
        [name, *(f"{found[m].error:.3g}" if m in found else "not run" for m in MODELS)]
        for name, found in results.items()
    ]
    on_tables = [found for name, found in results.items() if name not in SERIES]
    header = [
        "Model",
        "Tables",
        "Our error ÷ its",
        "Numbers stored",
        "Fit, total s",
        "µs a row",
    ]
    parts = [
        markdown_table(["Test RMSE", *MODELS], errors),
        markdown_table(header, [summary(on_tables, name) for name in MODELS]),
        f"Measured on one thread of: {machine()}.",
    ]
    print("\n\n".join(parts))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the rivals' convergence warnings
    with threadpool_limits(1):
        main()
