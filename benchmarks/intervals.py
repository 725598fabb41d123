"""Coverage and width of 90% intervals: `python -m benchmarks.intervals`."""

from statistics import geometric_mean

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from benchmarks.publish import markdown_table
from benchmarks.tables import benchmark_split, split, tables
from it2cfnn import IT2CFNNRegressor

SEEDS = range(5)
# The cases without drift whose test targets are as noisy as their training targets.
CASES = [
    ("mackey_glass", "clean"),
    ("santa_fe", "clean"),
    ("santa_fe", "later"),
    ("poland", "daily"),
    ("poland", "weekly"),
]


def conformal_boosting(X, y, new, seed):
    """Boosting on three quarters of the rows, ± the conformal quantile of the rest's errors."""
    fit_X, held_X, fit_y, held_y = split((X, y), seed)
    model = HistGradientBoostingRegressor(random_state=seed).fit(fit_X, fit_y)
    errors = np.sort(np.abs(model.predict(held_X) - held_y))
    half = errors[int(np.ceil(0.9 * (len(errors) + 1))) - 1]
    return model.predict(new) - half, model.predict(new) + half


def measure(rows, seed):
    X, new, y, target = rows
    ours = IT2CFNNRegressor(random_state=seed).fit(X, y).predict_interval(new, 0.9)
    return [
        (np.mean((low <= target) & (target <= high)), np.mean(high - low))
        for low, high in (ours, conformal_boosting(X, y, new, seed))
    ]


def main():
    problems = {name: [split(table, s) for s in SEEDS] for name, table in tables().items()}
    problems |= {" ".join(case): [benchmark_split(*case, s) for s in SEEDS] for case in CASES}
    found = {}
    for name, splits in problems.items():
        ours, theirs = np.mean(list(map(measure, splits, SEEDS)), axis=0)
        found[name] = ours[0], theirs[0], ours[1] / theirs[1]
    ours, theirs, ratios = zip(*found.values(), strict=True)
    found["**Mean**"] = np.mean(ours), np.mean(theirs), geometric_mean(ratios)
    rows = [[name, f"{a:.1%}", f"{b:.1%}", f"{c:.2f}"] for name, (a, b, c) in found.items()]
    header = ["Data", "Ours cover", "Conformal boosting covers", "Our width ÷ its"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
