"""Error, length and fit time beside EBM and CatBoost: `python -m benchmarks.short_rules [FOLDER]`.

FOLDER holds CSV files whose last column is the target; docs/benchmarks.md lists ours. The two peers
come from the dependency group `peers`.
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from threadpoolctl import threadpool_limits

from benchmarks.publish import DOCS, FILES, machine, markdown_table, publish
from benchmarks.tables import as_numbers
from it2cfnn import IT2CFNNRegressor
from it2cfnn.arrays import rms
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.explain.figures import style

CAPS = (3, 6, 12, 24, 48)
DEFAULT, SHORT, EBM, CATBOOST = "default", "`max_terms=24`", "EBM", "CatBoost"
# Simulated without noise, so its ratio of about 1/50 would decide every mean.
LEFT_OUT = "naval"


class Result(NamedTuple):
    error: float
    seconds: float
    terms: int | None
    coverage: float | None
    offsetting: float | None
    bias: float  # of the mean prediction on the training rows, in standard deviations


def split(path):
    table = pd.read_csv(path)
    order, n_train = (
        np.random.default_rng(7).permutation(len(table)),
        min(3 * len(table) // 4, 3000),
    )
    parts = table.iloc[order[:n_train]], table.iloc[order[n_train:][:10_000]]
    return [(part.iloc[:, :-1], part.iloc[:, -1]) for part in parts]


def measure(model, train, test):
    began = time.process_time()
    model.fit(*train)
    seconds, (X, y), coverage, offsetting = time.process_time() - began, test, None, None
    if hasattr(model, "predict_interval"):
        low, high = model.predict_interval(X)
        coverage, offsetting = np.mean((low <= y) & (y <= high)), offsetting_of(model, train[0])
    bias = (model.predict(train[0]).mean() - train[1].mean()) / train[1].std()
    terms = getattr(model, "n_terms_", None)
    return Result(rms(model.predict(X) - y), seconds, terms, coverage, offsetting, bias)


def offsetting_of(model, X):
    """The base's variance and each rule's mean square, over the variance of the prediction."""
    parts = model.explain(X)
    if (rules := parts.filter(like="rule")).empty:
        return 1.0
    return (parts["base"].var(ddof=0) + (rules**2).mean().sum()) / parts.sum(axis=1).var(ddof=0)


def boosted(train, test):
    from catboost import CatBoostRegressor

    model = CatBoostRegressor(thread_count=1, verbose=0, allow_writing_files=False)
    return measure(model, *((as_numbers(X, train[0]), y) for X, y in (train, test)))


def on_table(path):
    from interpret.glassbox import ExplainableBoostingRegressor

    print(f"Measuring {path.stem}", file=sys.stderr)
    train, test = split(path)
    models = {cap: IT2CFNNRegressor(max_terms=cap, random_state=0) for cap in CAPS}
    models[DEFAULT] = IT2CFNNRegressor(random_state=0)
    models[EBM] = ExplainableBoostingRegressor(outer_bags=2, n_jobs=1)
    found = {name: measure(model, train, test) for name, model in models.items()}
    return found | {SHORT: found[24], CATBOOST: boosted(train, test)}


def ratios(results, name, other=EBM):
    return [
        found[name].error / found[other].error
        for table, found in results.items()
        if table != LEFT_OUT
    ]


def draw(results):
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax, shown = style.prepared(figure.subplots()), [*CAPS, DEFAULT]
    curves = np.array([ratios(results, name) for name in shown])
    ax.plot(CAPS, curves[:-1], color="#CCCCCC", linewidth=0.8)
    ax.plot([], [], color="#CCCCCC", label=f"each table but {LEFT_OUT}")
    means = [geometric_mean(curve) for curve in curves]
    ax.plot(CAPS, means[:-1], "o-", color=style.BLUE, label="geometric mean")
    ax.plot([2 * CAPS[-1]], means[-1:], "o", color=style.BLUE)
    ax.axhline(1, color=style.INK, linewidth=1, label=EBM)
    boosting = geometric_mean(ratios(results, CATBOOST))
    ax.axhline(boosting, color=style.ORANGE, linewidth=1, linestyle="--", label=CATBOOST)
    ax.set(xscale="log", yscale="log", xlabel="max_terms", ylabel="test RMSE ÷ EBM's")
    ax.set_xticks([*CAPS, 2 * CAPS[-1]], [*map(str, CAPS), "None"])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    style.legend_above(ax)
    figure.savefig(DOCS / "images" / "terms.png", dpi=110)


def main(folder):
    paths = sorted(folder.glob("*.csv"))
    results = dict(zip((path.stem for path in paths), on_all_cores(on_table, paths), strict=True))
    if not results:
        raise SystemExit(f"{folder} has no CSV files. Give a folder that has.")
    names = [DEFAULT, SHORT, EBM, CATBOOST]
    rows = [
        [
            table,
            *(f"{found[name].error:.4g}" for name in names),
            found[DEFAULT].terms,
            f"{found[DEFAULT].coverage:.0%}",
            f"{found[SHORT].offsetting:.2f}",
            f"{abs(found[DEFAULT].bias):.1%}",
        ]
        for table, found in results.items()
    ]
    more = ["Terms by default", "90% intervals hold", "Offsetting in 24 terms", "Bias by default"]
    for label, cell in {
        "Mean ÷ EBM's": lambda name: f"{geometric_mean(ratios(results, name)):.2f}",
        "Mean ÷ CatBoost's": lambda name: f"{geometric_mean(ratios(results, name, CATBOOST)):.2f}",
        "Worst ÷ EBM's": lambda name: f"{max(ratios(results, name)):.2f}",
        "Total fit time, s": lambda name: f"{sum(r[name].seconds for r in results.values()):.0f}",
    }.items():
        rows.append([f"**{label}**", *map(cell, names), *[""] * len(more)])
    table = markdown_table(["Test RMSE", *names, *more], rows)
    publish("short-rules", f"{table}\n\nMeasured on one thread of: {machine()}.")
    draw(results)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if sys.argv[1:] else FILES / "tables")
