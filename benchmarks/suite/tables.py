"""Tables: smooth or stepped, with text, useless inputs, repeats, groups, skew and outliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.suite.draws import log_uniform, spikes

NEW_ROWS = 4000


class Table(NamedTuple):
    traits: list[str]
    X: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray | None
    new_X: pd.DataFrame
    truth: np.ndarray  # of the new rows, without noise
    new_y: np.ndarray
    new_outliers: np.ndarray  # added to `new_y`, they make it as spoiled as `y`
    groups: np.ndarray | None


def draw_table(seed: int) -> Table:
    rng = np.random.default_rng([seed, 1])
    n_rows, shape = int(log_uniform(rng, 50, 5000)), rng.choice(["smooth", "stepped", "mixed"])
    chances = {"categories": 0.3, "useless": 0.4, "skewed": 0.3, "coarse": 0.12, "copies": 0.15}
    chances |= {"weights": 0.2, "outliers": 0.2, "uneven noise": 0.25}
    traits = [name for name, chance in chances.items() if rng.random() < chance]
    total, is_coarse = n_rows + NEW_ROWS, "coarse" in traits
    # These traits have random numbers of their own, so that they change nothing else in a table.
    own = np.random.default_rng([seed, 2])
    chances = {"skewed target": 0.2, "weak effects": 0.15, "groups": 0.15}
    traits += [name for name, chance in chances.items() if own.random() < chance and not is_coarse]

    inputs = _inputs(rng, total, rng.integers(1, 4 if is_coarse else 9), traits)
    groups = np.arange(total) // own.integers(3, 10) if "groups" in traits else None
    if groups is not None:
        inputs[:, ::2] = inputs[groups, ::2]  # these describe the group, and not the row
    truth = _surface(rng, inputs, shape)
    X = pd.DataFrame(inputs * log_uniform(rng, 0.01, 100, inputs.shape[1])).add_prefix("x")
    if "weak effects" in traits:
        more = own.normal(size=(total, own.integers(8, 20)))
        X, truth = X.join(pd.DataFrame(more).add_prefix("w")), _with_weak_effects(own, truth, more)
    if "useless" in traits and not is_coarse:
        X = X.join(pd.DataFrame(rng.normal(size=(total, rng.integers(1, 12)))).add_prefix("z"))
    for number in range(rng.integers(1, 3) if "categories" in traits else 0):
        X[f"c{number}"], truth = _with_category(rng, truth, 3 if is_coarse else 25)
    truth = (truth - truth.mean()) / (truth.std() or 1.0)

    size = log_uniform(rng, 0.03, 1.5)
    if "uneven noise" in traits:
        size = size * np.exp(0.5 * np.tanh(truth))
    noise = rng.normal(size=total)
    if groups is not None:
        noise = (noise + own.normal(size=total)[groups]) / np.sqrt(2)
    y = truth + size * noise
    if "skewed target" in traits:
        truth, y = _skewed(own, truth, noise)
    if is_coarse:
        y = y.round()
    outliers = spikes(rng, total) * y.std() * ("outliers" in traits)
    rows = np.arange(n_rows)
    if "copies" in traits:
        rows = _with_copies(rng, rows)
    weights = _weights(rng, len(rows)) if "weights" in traits else None
    new = slice(n_rows, None)
    training = X.iloc[rows], (y + outliers)[rows], weights
    return Table(
        [shape, *traits],
        *training,
        X[new],
        truth[new],
        y[new],
        outliers[new],
        groups if groups is None else groups[rows],
    )


def _inputs(rng, n_rows: int, count: int, traits: list[str]) -> np.ndarray:
    shared = rng.normal(size=(n_rows, 1)) * rng.uniform(-1.5, 1.5, count) * rng.integers(2)
    values = rng.normal(size=(n_rows, count)) + shared
    for column in values.T:
        if "coarse" in traits or rng.random() < 0.15:
            column[:] = rng.integers(rng.integers(2, 7), size=n_rows)
        elif "skewed" in traits and rng.random() < 0.6:
            column[:] = np.exp(rng.uniform(0.4, 1.0) * column / column.std())
        elif rng.random() < 0.5:
            column[:] = column.argsort().argsort()
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _surface(rng, inputs: np.ndarray, shape: str) -> np.ndarray:
    """A line, and a few terms that are each a function of one direction or a product of two."""
    count = inputs.shape[1]

    def factor() -> np.ndarray:
        chosen = rng.choice(count, min(count, rng.choice([1, 1, 1, 2, 4])), replace=False)
        along = inputs[:, chosen] @ rng.normal(size=len(chosen))
        along = (along - np.quantile(along, rng.uniform(0.2, 0.8))) / along.std()
        is_stepped = shape == "stepped" or (shape == "mixed" and rng.random() < 0.5)
        curves = _STEPPED if is_stepped else _SMOOTH
        return curves[rng.integers(len(curves))](rng.uniform(0.6, 2.0) * along)

    total = inputs @ rng.normal(size=count) / np.sqrt(count) * rng.uniform(0, 1.5)
    for _ in range(rng.integers(0, 7)):
        term = factor() * (factor() if rng.random() < 0.4 else 1.0)
        total += rng.normal() * term / (term.std() or 1.0)
    return total


_SMOOTH: list[Callable] = [
    np.tanh,
    np.sin,
    np.arcsinh,
    lambda v: np.hypot(1, v),
    lambda v: 1 / (1 + v**2),
    lambda v: np.logaddexp(0, 2 * v),
]
_STEPPED: list[Callable] = [
    lambda v: 1.0 * (v > 0),
    lambda v: 1.0 * (np.abs(v) < 0.7),
    lambda v: v.clip(0),
    lambda v: v.clip(-0.5, 0.5),
]


def _with_category(rng, truth: np.ndarray, most_levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Each level shifts the target, and may also scale it."""
    count = int(log_uniform(rng, 2, most_levels + 1))
    levels = rng.choice(count, len(truth), p=rng.dirichlet(np.full(count, 3.0)))
    gains = 1 + 0.5 * rng.normal(size=count) * rng.integers(2)
    shifts = rng.normal(size=count) * rng.uniform(0, 1) * truth.std()
    return np.char.add("level ", levels.astype(str)), truth * gains[levels] + shifts[levels]


def _with_weak_effects(rng, truth: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Each input adds a little curve. Together they are as large as the rest."""
    curves = [_SMOOTH[rng.integers(len(_SMOOTH))](x + rng.normal() / 2) for x in inputs.T]
    total = sum(rng.choice([-1, 1]) * curve / curve.std() for curve in curves)
    return truth + total * (truth.std() or 1.0) / total.std()


def _skewed(rng, truth: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the values of a cost: positive, with a log-normal factor as its noise."""
    mean, width = np.exp(rng.uniform(0.3, 0.8) * truth.clip(-3, 3)), rng.uniform(0.4, 1.1)
    return mean, mean * np.exp(width * noise - width**2 / 2)


def _with_copies(rng, rows: np.ndarray) -> np.ndarray:
    """The whole table pasted a few times, or some of its rows."""
    if rng.random() < 0.5:
        return np.tile(rows, rng.integers(2, 9))
    return np.repeat(rows, rng.integers(1, 5, len(rows)))


def _weights(rng, n_rows: int) -> np.ndarray:
    """Equal or unequal, on any scale. They have nothing to do with the rows' values."""
    return log_uniform(rng, 0.01, 1000) * np.exp(0.6 * rng.normal(size=n_rows) * rng.integers(2))
