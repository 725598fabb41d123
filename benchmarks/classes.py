"""Classes, counts and directions beside their peers: `python -m benchmarks.classes FOLDER`.

FOLDER is one that `benchmarks.drawn` has filled. With `--develop`, its other half and other seeds
are used, and the docs are left alone.
"""

import argparse
import time
import warnings
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss, mean_poisson_deviance
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.publish import machine, markdown_table, publish
from benchmarks.quantiles import surface
from benchmarks.short_rules import split
from benchmarks.suite.draws import log_uniform
from benchmarks.tables import as_numbers
from it2cfnn import IT2CFNNClassifier, IT2CFNNRegressor
from it2cfnn.arrays import rms
from it2cfnn.errors import DoubtWarning
from it2cfnn.experiments.parallel import on_all_cores

FIRST_REPORTED_SEED, COUNT, NEW_ROWS = 1000, 16, 3000
# A lower log loss counts as this one. Where the inputs fix the label, the ratio could be anything.
CERTAIN = 0.01
RISING = (np.tanh, np.arcsinh, lambda v: v.clip(0), lambda v: v.clip(-1, 1) ** 3, np.sign)


def on_classes(path):
    """By model, its test log loss and its fit's seconds."""
    from interpret.glassbox import ExplainableBoostingClassifier

    (X, y), (new_X, new_y) = split(path)
    y, new_y = y.astype(str), new_y.astype(str)
    models = {
        "default": IT2CFNNClassifier(random_state=0),
        "24": IT2CFNNClassifier(max_terms=24, random_state=0),
        "EBM": ExplainableBoostingClassifier(outer_bags=2, n_jobs=1),
        "logistic": make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
    }
    found = {}
    for name, model in models.items():
        rows, new = (as_numbers(each, X) if name == "logistic" else each for each in (X, new_X))
        began = time.process_time()
        seconds = model.fit(rows, y) and time.process_time() - began
        found[name] = log_loss(new_y, model.predict_proba(new), labels=model.classes_), seconds
    return found


def on_counts(seed):
    """The deviance ÷ the better peer's, and the coverage. Odd seeds are overdispersed."""
    rng = np.random.default_rng([seed, 4])
    n_rows = int(log_uniform(rng, 200, 2000))
    X = rng.normal(size=(n_rows + NEW_ROWS, rng.integers(2, 7)))
    logs = surface(rng, X)
    mean = log_uniform(rng, 0.2, 50) * np.exp(rng.uniform(0.4, 1) * logs / logs.std())
    shape = log_uniform(rng, 0.7, 5)
    y = rng.poisson(mean * rng.gamma(shape, 1 / shape, len(X)) if seed % 2 else mean)
    (X, new), (y, actual) = np.split(X, [n_rows]), np.split(y, [n_rows])
    ours = IT2CFNNRegressor(loss="poisson", random_state=seed)
    line = make_pipeline(StandardScaler(), PoissonRegressor(alpha=1e-3))
    models = ours, line, HistGradientBoostingRegressor(loss="poisson", random_state=seed)
    own, *peers = (mean_poisson_deviance(actual, each.fit(X, y).predict(new)) for each in models)
    low, high = ours.predict_interval(new)
    return own / min(peers), np.mean((low <= actual) & (actual <= high))


def on_directions(seed):
    """The largest fall on new rows, the error ÷ that without directions, and any contradiction."""
    rng = np.random.default_rng([seed, 5])
    n_rows, n_directed = int(log_uniform(rng, 150, 1500)), rng.integers(1, 4)
    X = rng.normal(size=(n_rows + NEW_ROWS, n_directed + rng.integers(1, 3)))
    signs, truth = rng.choice([-1, 1], n_directed), rng.normal() * np.sin(2 * X[:, -1])
    for x, sign in zip(X.T, signs, strict=False):
        gain = rng.uniform(0.3, 1) * (1 + rng.uniform(0, 0.9) * np.tanh(2 * X[:, -1]))
        truth += sign * gain * RISING[rng.integers(len(RISING))](2 * x + rng.normal())
    y = truth + log_uniform(rng, 0.05, 1) * truth.std() * rng.normal(size=len(X))
    (X, new), (y, actual) = np.split(X, [n_rows]), np.split(y, [n_rows])
    given = [*signs.tolist(), *[0] * (X.shape[1] - n_directed)]
    free = IT2CFNNRegressor(max_terms=16, random_state=seed).fit(X, y)
    with warnings.catch_warnings(record=True, action="always", category=DoubtWarning) as said:
        kept = IT2CFNNRegressor(max_terms=16, monotonic_cst=given, random_state=seed).fit(X, y)
    fall = max(largest_fall(kept, new[:500], X, j, sign) for j, sign in enumerate(signs))
    ratio = rms(kept.predict(new) - actual) / rms(free.predict(new) - actual)
    return fall / y.std(), ratio, any("contradicts" in str(each.message) for each in said)


def largest_fall(model, rows, X, column, sign):
    values, at = np.linspace(X[:, column].min(), X[:, column].max(), 150), np.arange(X.shape[1])
    curves = sign * np.array([model.predict(np.where(at == column, v, rows)) for v in values])
    return (np.maximum.accumulate(curves) - curves).max()


def mean_and_worst(ratios):
    return f"{geometric_mean(ratios):.3f} ({max(ratios):.2f})"


def class_rows(paths):
    results = list(on_all_cores(on_classes, paths))
    for name, title in {"default": "by default", "24": "in 24 terms"}.items():
        for peer in ("EBM", "logistic"):
            ratios = [max(each[name][0], CERTAIN) / max(each[peer][0], CERTAIN) for each in results]
            yield f"Log loss {title} ÷ {peer}", mean_and_worst(ratios)
        seconds = np.sum([[each[name][1], each["EBM"][1]] for each in results], axis=0)
        yield f"Fit time {title} ÷ EBM", f"{seconds[0] / seconds[1]:.2f}"


def count_rows(seeds):
    ratios, coverages = np.array(list(on_all_cores(on_counts, seeds))).T
    yield "Poisson deviance ÷ the better of a Poisson line and boosting", mean_and_worst(ratios)
    held = coverages[::2].mean(), coverages[1::2].mean()
    yield "90% intervals hold: Poisson and overdispersed counts", "{:.0%} and {:.0%}".format(*held)


def direction_rows(seeds):
    falls, ratios, warned = np.array(list(on_all_cores(on_directions, seeds))).T
    yield "Largest fall against a direction, in standard deviations", f"{falls.max():.2%}"
    yield "RMSE with true directions ÷ without", mean_and_worst(ratios)
    yield (
        "Warnings that the data contradicts a true direction",
        f"{warned.sum():.0f} of {len(seeds)}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--develop", action="store_true")
    given = parser.parse_args()
    half, first = ("develop", 0) if given.develop else ("report", FIRST_REPORTED_SEED)
    if not (paths := sorted(given.folder.glob(f"classes/{half}/*.csv"))):
        raise SystemExit(
            f"{given.folder} has no tables. Fill it with `python -m benchmarks.drawn`."
        )
    seeds = range(first, first + COUNT)
    rows = [*class_rows(paths), *count_rows(seeds), *direction_rows(seeds)]
    table = markdown_table(["", "Geometric mean (worst)"], rows)
    if given.develop:
        print(table)
    else:
        publish("classes", f"{table}\n\nMeasured on one thread of: {machine()}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
