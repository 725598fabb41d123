"""Simulated plants that change abruptly, as rows for a regressor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

BEFORE, AFTER = 600, 1200


class Stream(NamedTuple):
    """`BEFORE` rows of the old plant, then `AFTER` rows of the new one."""

    X: np.ndarray
    y: np.ndarray


Simulator = Callable[[np.random.Generator], Stream]


def static(n_inputs, old, new, noise, new_noise=None) -> Simulator:
    def simulate(rng):
        X = rng.uniform(-2, 2, (BEFORE + AFTER, n_inputs))
        y = np.concatenate([old(*X[:BEFORE].T), new(*X[BEFORE:].T)])
        sizes = np.repeat([noise, new_noise or noise], [BEFORE, AFTER])
        return Stream(X, y + sizes * rng.normal(size=len(y)))

    return simulate


def dynamic(old, new, noise) -> Simulator:
    """y(t) from y(t-1), y(t-2) and u(t-1), with u held for one to five rows."""

    def simulate(rng):
        rows = BEFORE + AFTER
        u = np.repeat(rng.uniform(-1.5, 1.5, rows), rng.integers(1, 6, rows))
        X, y = np.empty((rows, 3)), np.zeros(rows + 2)
        for t in range(rows):
            X[t] = y[t + 1], y[t], u[t]
            y[t + 2] = (old if t < BEFORE else new)(*X[t]) + noise * rng.normal()
        return Stream(X, y[2:])

    return simulate


def wave(a, b):
    return np.sin(1.5 * a) + 0.5 * b


def narendra(y1, y2, u):
    return y1 * y2 * (y1 + 2.5) / (1 + y1**2 + y2**2) + u


CHANGES = {
    "Linear plant, other slopes": static(
        3, lambda a, b, c: a - 2 * b + c, lambda a, b, c: 1 - a + 0.5 * b + c, 0.1
    ),
    "Sensor offset": static(2, wave, lambda a, b: wave(a, b) + 1, 0.1),
    "Gain reverses": static(2, wave, lambda a, b: -0.7 * wave(a, b), 0.05),
    "Another surface": static(2, wave, lambda a, b: np.cos(1.5 * b) * a, 0.1),
    "A ripple is added": static(2, wave, lambda a, b: wave(a, b) + np.sin(2 * b) * a / 2, 0.1),
    "A bump appears": static(
        2, wave, lambda a, b: wave(a, b) + 1.5 * np.exp(-2 * ((a - 0.5) ** 2 + b**2)), 0.05
    ),
    "Five inputs, other terms": static(
        5,
        lambda a, b, c, d, e: np.sin(a) + b * c / 2 + d,
        lambda a, b, c, d, e: np.tanh(2 * e) + b * c / 2 - d,
        0.1,
    ),
    "Dynamic, valve saturates": dynamic(
        lambda y1, y2, u: 0.9 * y1 - 0.3 * y2 + u,
        lambda y1, y2, u: 0.9 * y1 - 0.3 * y2 + 0.6 * np.tanh(3 * u),
        0.05,
    ),
    "Dynamic, other feedback": dynamic(
        narendra, lambda y1, y2, u: 0.6 * y1 - 0.5 * np.sin(y2) + 1.5 * u, 0.05
    ),
}

NOISE_CHANGES = {
    "Noise × 5": static(2, wave, wave, 0.05, 0.25),
    "Noise ÷ 5": static(2, wave, wave, 0.25, 0.05),
}
