"""Small fitted models, and models with rules set by hand, for the tests of explain/."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.model.activity import Activity
from it2cfnn.network.rules import Rules

AWKWARD = ["<script>alert(1)</script>", "cost $a^$ & more", "温度\x1b[2J\n[bold]"]


def quick(n_rules=2, **settings):
    return IT2CFNNRegressor(n_rules, max_iter=5, loss="squared", random_state=0, **settings)


def table(names=("speed", "load", "age"), rows=150):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, len(names)))
    y = 3 * np.sin(2 * values[:, 0]) + values[:, -1] + rng.normal(0, 0.1, rows)
    return pd.DataFrame(50 + 10 * values, columns=list(names)), pd.Series(y, name="wear")


def series():
    rng = np.random.default_rng(0)
    flow, level = rng.normal(size=150), np.full(150, 20.0)
    for t in range(1, 150):
        level[t] = 8 + 0.6 * level[t - 1] + np.tanh(2 * flow[t - 1]) + rng.normal(0, 0.05)
    level[70] = np.nan
    times = pd.date_range("2024-03-01", periods=150, freq="h", name="time")
    return pd.Series(level, times, name="level"), pd.DataFrame({"flow": flow}, times)


def _narx(transform):
    return NARX(quick(), y_lags=[1], x_lags=[1], transform=transform, horizon=1), series()


def _kinds():
    X, y = table()
    awkward, line = table(AWKWARD)[0], 2 * X["speed"] - 0.5 * X["age"] + 7
    return {
        "plain": (quick(), (X, y)),
        "unnamed": (quick(), (X.to_numpy(), y.to_numpy())),
        "paper": (IT2CFNNRegressor.paper(2, max_iter=45, random_state=0), (X, y)),
        "linear": (IT2CFNNRegressor(random_state=0), (X, line.rename("wear"))),
        "constant": (quick("auto"), (X.assign(load=1.0), 0 * y + 4)),
        "one input": (quick(1), (X[["speed"]], y)),
        "two outputs": (quick(1), (X, pd.DataFrame({"wear": y, "heat": y**2}))),
        "awkward": (quick(1), (awkward, y.rename("</title><img src=x>"))),
        "series": _narx(None),
        "diff": _narx("diff"),
        "log-diff": _narx("log-diff"),
    }


KINDS = list(_kinds())


@cache
def fitted(kind):
    """A model and its training data. Tests share it and must not change it."""
    model, data = _kinds()[kind]
    return model.fit(*data), data


def asked(model, data):
    """What `predict` takes."""
    return data if isinstance(model, NARX) else data[:1]


def with_these_rules(X, **parts):
    """A model of the rows X whose rules are given."""
    y = X.iloc[:, 0].rename("wear")
    model = IT2CFNNRegressor.paper(1, init="grow", max_iter=1, random_state=0).fit(X, y)
    arrays = {name: np.array(value, dtype=float) for name, value in parts.items()}
    rules = Rules(alpha=np.full(len(arrays["outputs"]), 0.5), **arrays)
    output = model.fitted_.outputs[0]
    activity = Activity.of(rules, X.to_numpy(), output.scaling.x_scale, np.ones(len(y)))
    model.fitted_.outputs[0] = replace(output, rules=rules, activity=activity, validation_rmse=1.0)
    return model
