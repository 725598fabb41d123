"""The lowest error that any predictor can expect on Mackey-Glass from noisy lags."""

from functools import cache

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.experiments.data.generated import mackey_glass
from it2cfnn.experiments.data.sources import MACKEY_GLASS_LENGTH
from it2cfnn.series.lags import Design, LagPlan

REFERENCE_POINTS = 19_000
BLOCK_ROWS = 20


def noise_floor(plan: LagPlan, inputs: Array, actual: Array, noise: float) -> float:
    """RMSE of the posterior mean, with later points of the clean series as the prior."""
    states, targets, _ = _later_points(plan)
    half_norms = (states**2).sum(axis=1) / 2
    means = []
    for start in range(0, len(inputs), BLOCK_ROWS):
        log_likelihood = (inputs[start : start + BLOCK_ROWS] @ states.T - half_norms) / noise**2
        weights = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        means.append(weights @ targets[:, 0] / weights.sum(axis=1))
    return float(np.sqrt(np.mean((np.concatenate(means) - actual) ** 2)))


@cache
def _later_points(plan: LagPlan) -> Design:
    series = mackey_glass(MACKEY_GLASS_LENGTH + plan.history + REFERENCE_POINTS)
    return plan.design(series[MACKEY_GLASS_LENGTH:])
