"""The two loops of free-run training that go one step at a time, compiled by Numba.

In NumPy a step costs tens of microseconds however little it computes, which rules out the runs
of thousands of steps that a slow plant needs. Import this module only to train: Numba is heavy.
"""

from collections.abc import Callable
from math import exp, log
from typing import Any

import numpy as np
from numba import njit

from it2cfnn.arrays import Array, Indices
from it2cfnn.network.forward import LARGEST_LOG_POWER, SMALLEST_LOG_POWER, SMALLEST_SQUARE

# Sums may be reordered, so that they use vector instructions. NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract"}
# A sensitivity under this is 0. Left to decay further it would be subnormal, which is slow.
_FADED = 1e-100


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return njit(function, cache=True, fastmath=_FAST_MATH)
    except RuntimeError:  # no folder can be written to, so each process compiles for itself
        return njit(function, fastmath=_FAST_MATH)


@_compiled
def simulate(
    visited: Array,
    lags: Indices,
    fed: Indices,
    bases: Array,
    owners: Indices,
    maps: Array,
    shapes: Array,
    alphas: Array,
    bound: float,
) -> Array:
    """Predictions (run, step, output). Lagged outputs in `visited` are overwritten with them.

    `bases` (output, n + 1) and `maps` (rule, f + 1, n + 1) are affine in a row, with the constant
    last. A rule's maps give its features, then its consequent. `shapes` holds β² and δ².
    """
    n_runs, n_steps, n = visited.shape
    predictions = np.empty((n_runs, n_steps, len(bases)))
    n_features = maps.shape[1] - 1
    for run in range(n_runs):
        for step in range(n_steps):
            for column in range(len(lags)):
                if lags[column] <= step:
                    visited[run, step, column] = predictions[run, step - lags[column], fed[column]]
            for output in range(len(bases)):
                total = bases[output, n]
                for i in range(n):
                    total += bases[output, i] * visited[run, step, i]
                predictions[run, step, output] = total
            for rule in range(len(owners)):
                lower = upper = value = 0.0
                for feature in range(n_features + 1):
                    value = maps[rule, feature, n]
                    for i in range(n):
                        value += maps[rule, feature, i] * visited[run, step, i]
                    if feature < n_features:
                        log_square = log(max(value * value, SMALLEST_SQUARE))
                        middle = shapes[rule, feature, 0] * log_square
                        spread = shapes[rule, feature, 1] * abs(log_square)
                        lower += exp(
                            max(min(middle + spread, LARGEST_LOG_POWER), SMALLEST_LOG_POWER)
                        )
                        upper += exp(
                            max(min(middle - spread, LARGEST_LOG_POWER), SMALLEST_LOG_POWER)
                        )
                firing = (1 - alphas[rule]) * exp(-lower / 2) + alphas[rule] * exp(-upper / 2)
                predictions[run, step, owners[rule]] += firing * value
            for output in range(len(bases)):
                total = predictions[run, step, output]
                if not -bound <= total <= bound:
                    predictions[run, step, output] = -bound if total < 0 else bound
    return predictions


@_compiled
def feed_back(
    direct: Array,
    by_lagged: Array,
    steps: Indices,
    lags: Indices,
    fed: Indices,
    differenced: bool,
    scale: Array,
    recent: Array,
    level: Array,
) -> None:
    """Turn the `direct` derivatives (row, output, parameter) into those of a run, times `scale`.

    `steps` count the rows within their runs. `recent`, a ring of the latest derivatives, and
    `level`, their sum, carry a run over from one block of rows to the next.
    """
    n_rows, n_outputs, size = direct.shape
    ring = len(recent)
    for row in range(n_rows):
        step = steps[row]
        for output in range(n_outputs):
            total = direct[row, output]
            for column in range(len(lags)):
                # A lag that reaches before the run holds a measurement, which nothing moves.
                if lags[column] <= step:
                    gain = by_lagged[row, output, column]
                    earlier = recent[(step - lags[column]) % ring, fed[column]]
                    for i in range(size):
                        total[i] += gain * earlier[i]
            kept, summed = recent[step % ring, output], level[output]
            carried = 1.0 if differenced and step else 0.0
            factor = scale[row, output]
            for i in range(size):
                kept[i] = 0.0 if abs(total[i]) < _FADED else total[i]
            for i in range(size):
                summed[i] = carried * summed[i] + kept[i] if carried else kept[i]
            for i in range(size):
                total[i] = factor * summed[i]
