"""Prediction intervals: a model of the error's size, calibrated on out-of-sample residuals.

The half-width is a quantile of |residual| / size(x) times size(x), as in normalised conformal
prediction. The footprint of uncertainty plays no part: it describes the sets, not the errors.
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import ndtri

from it2cfnn.arrays import Array, fenced
from it2cfnn.errors import InputError
from it2cfnn.likelihoods import SMALLEST_VARIANCE
from it2cfnn.uncertainty.domain import Domain

_MOST_SCORES = 1000
# Ridge weights tried for the size model, per row. The largest leaves a constant size.
_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 1e6)
# The size grows by √(1 + this) at the distance from the data that 90% of rows keep within.
_THINNESS = 0.25


def check_coverage(coverage: float) -> None:
    if not isinstance(coverage, Real) or not 0 < coverage < 1:
        raise InputError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage!r}.")


@dataclass(frozen=True, eq=False)
class Calibration:
    """Inputs and errors are in standard units; `predicted` is the model's output in them."""

    domain: Domain
    predicted_range: Array  # (2,)
    coefficients: Array  # of the log size, on `_terms`
    log_size_range: Array  # (2,) the size model is not trusted beyond what it was fitted on
    scores: Array  # sorted |residual| / size
    linear_rmse: float  # of the best straight line: the error to fear outside the domain

    def half_width(self, inputs: Array, predicted: Array, coverage: float) -> Array:
        distance = self.domain.distance(inputs)
        size = self.size(inputs, predicted, distance)
        beyond = (distance / self.domain.limit - 1).clip(0, 1)
        unknown = ndtri((1 + coverage) / 2) * self.linear_rmse * beyond
        return np.hypot(self.score_quantile(coverage) * size, unknown)

    def size(self, inputs: Array, predicted: Array, distance: Array) -> Array:
        log_size = _terms(self.domain, self.predicted_range, inputs, predicted) @ self.coefficients
        return np.exp(log_size.clip(*self.log_size_range)) * _thinness(self.domain, distance)

    def score_quantile(self, coverage: float) -> float:
        count = len(self.scores)
        levels = np.arange(count + 1) / (count + 1)
        if coverage <= levels[-1]:
            return float(np.interp(coverage, levels, [0.0, *self.scores]))
        # Too few residuals for this coverage: go on from the largest along an exponential tail.
        return float(self.scores[-1] * np.log1p(-coverage) / np.log1p(-levels[-1]))


def calibrate(
    domain: Domain,
    inputs: Array,
    weights: Array,
    predicted: Array,
    residuals: Array,
    n_checked: int,
    linear_rmse: float,
) -> Calibration:
    """The first `n_checked` residuals are out of sample, and alone set the quantiles.

    The others only help to show where errors are large.
    """
    predicted_range = np.quantile(predicted, [0.005, 0.995])
    thinness = _thinness(domain, domain.distance(inputs))
    # An exact fit is trusted only as far as the trainer resolves it.
    errors = np.abs(residuals).clip(SMALLEST_VARIANCE**0.5) / thinness
    # The offset keeps a few lucky, tiny residuals from steering the fit of the logarithm.
    logs = np.log(errors + 0.3 * np.median(errors))
    terms = _terms(domain, predicted_range, inputs, predicted)
    first = terms @ _ridge(terms, logs)[0]
    # It also flattens the fit. One scoring step of a gamma regression undoes that.
    relative = errors / np.exp(first)
    coefficients, left_out = _ridge(
        terms, first + (relative / fenced(relative).mean()).clip(max=4) - 1
    )
    log_size_range = np.quantile(left_out, [0.01, 0.99])
    ratios, weights = errors / np.exp(left_out.clip(*log_size_range)), weights[:n_checked]
    scores = _weighted_order(ratios[:n_checked], weights / weights.mean())
    return Calibration(domain, predicted_range, coefficients, log_size_range, scores, linear_rmse)


def _thinness(domain: Domain, distance: Array) -> Array:
    # Capped at the limit of the domain: beyond it `linear_rmse` takes over.
    return np.sqrt(1 + _THINNESS * np.square(distance.clip(max=domain.limit) / domain.usual))


def _terms(domain: Domain, predicted_range: Array, inputs: Array, predicted: Array) -> Array:
    """1, then each input and the prediction with their squares, all of about unit size."""
    low, high = predicted_range
    level = 4 * (predicted.clip(low, high) - (low + high) / 2) / (high - low or 1.0)
    values = np.column_stack([inputs.clip(domain.low, domain.high).clip(-3, 3), level])
    return np.column_stack([np.ones(len(values)), values, np.square(values) / 2])


def _ridge(terms: Array, target: Array) -> tuple[Array, Array]:
    """Coefficients under the penalty with the least leave-one-out error, and those predictions."""
    means, count = terms[:, 1:].mean(axis=0), len(target)
    left, singular, right = np.linalg.svd(terms[:, 1:] - means, full_matrices=False)
    projected = left.T @ (target - target.mean())

    def left_out(penalty: float) -> Array:
        kept = singular**2 / (singular**2 + penalty * count)
        leverage = (np.square(left) @ kept + 1 / count).clip(max=0.999)
        return target - (target - target.mean() - left @ (kept * projected)) / (1 - leverage)

    penalty = min(_PENALTIES, key=lambda value: np.square(left_out(value) - target).sum())
    slopes = right.T @ (singular / (singular**2 + penalty * count) * projected)
    return np.array([target.mean() - means @ slopes, *slopes]), left_out(penalty)


def _weighted_order(scores: Array, weights: Array) -> Array:
    """Evenly spaced order statistics of the scores, counting each by its weight."""
    order = np.argsort(scores)
    count = min(len(scores), _MOST_SCORES)
    midpoints = np.cumsum(weights[order]) - weights[order] / 2
    wanted = np.arange(1, count + 1) / (count + 1) * (len(scores) + 1) - 0.5
    return np.interp(wanted, midpoints, scores[order])
