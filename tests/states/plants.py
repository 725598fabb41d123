"""Small plants with hidden states, and models of them that several tests share."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from it2cfnn import StateSpace

N_TRAIN = 2000


def held(n_rows, seed=0, hold=6):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, n_rows // hold + 1), hold)[:n_rows]


def lagging(values, pole, dead_time=0):
    return lfilter([0] * (1 + dead_time) + [1 - pole], [1, -pole], values)


def noise(n_rows, seed=1):
    return np.random.default_rng(seed).normal(size=n_rows)


def between_filters(u):
    """A saturation that no measured signal shows."""
    return 20 + 5 * lagging(np.tanh(3 * lagging(u, 0.7, dead_time=4)), 0.6)


@cache
def log():
    u, dates = held(2400), pd.date_range("2025-01-01", periods=2400, freq="10s", name="time")
    level = between_filters(u) + 0.03 * noise(len(u))
    return pd.DataFrame({"valve": 50 + 30 * u, "level": level}, dates)


@cache
def saturating():
    rows = log()[:N_TRAIN]
    return StateSpace(2, 1, random_state=0).fit(rows["level"], rows[["valve"]])


@cache
def two_by_two():
    """Linear, with one input that does nothing. Its rows come as two recordings, one with a gap."""
    X = np.column_stack([held(2200, seed) for seed in (2, 3, 4)])
    a, b = lagging(X[:, 0], 0.8), lagging(X[:, 1], 0.5, dead_time=6)
    y = np.column_stack([2 * a + b, 100 * (a - b)]) + [0.01, 1] * noise((2200, 2))
    y[300:305], X[600] = np.nan, np.nan
    return StateSpace(2, 0, random_state=0).fit([y[:1100], y[1100:]], [X[:1100], X[1100:]]), y, X
