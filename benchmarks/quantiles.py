"""Quantiles and groups on generated tables: `python -m benchmarks.quantiles`.

Develop on seeds under 1000. Those from 1000 on, which are the default, are for the docs.
"""

import argparse
import warnings
from statistics import geometric_mean

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss

from benchmarks.publish import markdown_table, publish
from benchmarks.suite.draws import log_uniform
from it2cfnn import IT2CFNNRegressor
from it2cfnn.arrays import rms
from it2cfnn.experiments.parallel import on_all_cores

FIRST_REPORTED_SEED, COUNT, MAX_TERMS = 1000, 24, 12
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
NOISES = {
    "Gaussian": lambda rng, n: rng.normal(size=n),
    "Skewed": lambda rng, n: rng.choice([-1, 1]) * (rng.lognormal(0, rng.uniform(0.5, 1), n) - 1),
    "Two humps": lambda rng, n: rng.normal(0, 0.4, n) + 3 * (rng.random(n) < 0.15),
}


def surface(rng, X):
    bends = np.tanh(2 * X[:, 0]) * rng.normal() + np.abs(X[:, 1]) * rng.normal()
    return X @ rng.normal(size=X.shape[1]) / 2 + bends


def with_noise(job):
    """The shares of new rows below and above the 90% interval, and pinball loss ÷ boosting's."""
    name, seed = job
    rng = np.random.default_rng([seed, 2])
    n_rows = int(log_uniform(rng, 200, 2000))
    X = rng.normal(size=(n_rows + 4000, rng.integers(2, 7)))
    size = log_uniform(rng, 0.2, 1) * np.exp(rng.uniform(0, 0.5) * X[:, 0].clip(-2, 2))
    y = surface(rng, X) + size * NOISES[name](rng, len(X))
    (X, new), (y, actual) = np.split(X, [n_rows]), np.split(y, [n_rows])
    model = IT2CFNNRegressor(max_terms=MAX_TERMS, random_state=seed).fit(X, y)
    ours, losses = model.predict_quantiles(new, LEVELS).T, np.zeros(2)
    for level, own in zip(LEVELS, ours, strict=True):
        peer = HistGradientBoostingRegressor(loss="quantile", quantile=level, random_state=seed)
        theirs = peer.fit(X, y).predict(new)
        losses += [mean_pinball_loss(actual, each, alpha=level) for each in (own, theirs)]
    return np.mean(actual < ours[0]), np.mean(actual > ours[-1]), losses[0] / losses[1]


def with_groups(job):
    """On new machines: the reported error ÷ the true one, the coverage, that error, any warning."""
    is_told, seed = job
    rng = np.random.default_rng([seed, 3])
    n_machines, n_tests = int(log_uniform(rng, 20, 100)), rng.integers(3, 13)
    machine = np.arange(n_machines + 500).repeat(n_tests)
    traits = rng.normal(size=(machine[-1] + 1, rng.integers(2, 5)))[machine]
    X = np.column_stack([traits, rng.normal(size=len(machine))])
    effects = rng.uniform(0.4, 1.2) * rng.normal(size=machine[-1] + 1)[machine]
    y, known = surface(rng, X) + effects + rng.normal(0, 0.3, len(X)), machine < n_machines
    with warnings.catch_warnings(record=True, action="always") as said:
        model = IT2CFNNRegressor(max_terms=MAX_TERMS, random_state=seed)
        model.fit(X[known], y[known], groups=machine[known] if is_told else None)
    (low, high), error = (
        model.predict_interval(X[~known]),
        rms(model.predict(X[~known]) - y[~known]),
    )
    is_warned = any("repeat together" in str(each.message) for each in said)
    covered = np.mean((low <= y[~known]) & (y[~known] <= high))
    return model.validation_rmse_ / error, covered, error, is_warned


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=FIRST_REPORTED_SEED, help="the first seed")
    parser.add_argument("--count", type=int, default=COUNT, help="problems of each kind")
    given = parser.parse_args()
    seeds, noises, groups = range(given.first, given.first + given.count), [], []
    for name in NOISES:
        below, above, ratios = np.transpose([*on_all_cores(with_noise, [(name, s) for s in seeds])])
        loss = f"{geometric_mean(ratios):.2f} ({ratios.max():.2f})"
        noises.append([name, f"{below.mean():.1%}", f"{above.mean():.1%}", loss])
    for title, is_told in (("With `groups`", True), ("Without", False)):
        found = np.transpose([*on_all_cores(with_groups, [(is_told, s) for s in seeds])])
        honesty, error = (f"{geometric_mean(found[at]):.2f}" for at in (0, 2))
        groups.append([title, honesty, f"{found[1].mean():.0%}", error, f"{found[3].mean():.0%}"])
    tables = {
        "quantiles": markdown_table(
            ["Noise", "Below", "Above", "Pinball loss ÷ boosting's (worst)"], noises
        ),
        "groups": markdown_table(
            ["Fit", "Reported ÷ true error", "90% intervals hold", "True RMSE", "Warned"], groups
        ),
    }
    for name, table in tables.items():
        if (given.first, given.count) == (FIRST_REPORTED_SEED, COUNT):
            publish(name, table)
        else:
            print(table)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
