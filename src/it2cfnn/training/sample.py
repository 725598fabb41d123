"""Training rows in standard units, and the way back to the user's."""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.network.rules import Array, Rules

# In interquartile ranges from the median.
_FENCE = 20.0


@dataclass(frozen=True)
class Sample:
    columns: Array  # (n, rows)
    target: Array
    weights: Array  # with mean 1

    def __len__(self) -> int:
        return len(self.target)

    @property
    def n_inputs(self) -> int:
        return len(self.columns)

    def take(self, rows: np.ndarray) -> "Sample":
        weights = self.weights[rows]
        return Sample(self.columns.take(rows, axis=1), self.target[rows], weights / weights.mean())

    def at_most(self, n_rows: int, rng: np.random.Generator) -> "Sample":
        if len(self) <= n_rows:
            return self
        return self.take(np.sort(rng.choice(len(self), n_rows, replace=False)))

    def rms(self, residuals: Array) -> float:
        return float(np.sqrt(self.weights @ np.square(residuals) / len(self)))


@dataclass(frozen=True)
class Scaling:
    """Standard inputs are `(x - x_mean) / x_scale`; a constant one has scale 0 and is ignored.

    The target is only divided by `y_scale`: a network with no base could not undo a shift.
    """

    x_mean: Array
    x_scale: Array
    y_scale: float

    @property
    def x_gain(self) -> Array:
        return np.divide(1, self.x_scale, out=np.zeros_like(self.x_scale), where=self.x_scale > 0)

    def inputs(self, X: Array) -> Array:
        """Rows of the user's inputs in standard units."""
        return (X - self.x_mean) * self.x_gain

    def to_user(self, rules: Rules) -> Rules:
        """Rules for standard units, rewritten for the user's."""
        return _rescaled(rules, self.x_mean, self.x_scale, self.x_gain, self.y_scale)

    def to_standard(self, rules: Rules) -> Rules:
        gain = self.x_gain
        return _rescaled(rules, -self.x_mean * gain, gain, self.x_scale, 1 / self.y_scale)


def _rescaled(rules: Rules, x_shift: Array, x_scale: Array, x_gain: Array, y_scale: float) -> Rules:
    rules = replace(
        rules,
        centers=x_shift + rules.centers * x_scale,
        transforms=rules.transforms * x_gain,
        outputs=rules.outputs * y_scale,
        slopes=None if rules.slopes is None else rules.slopes * x_gain * y_scale,
    )
    if rules.base_slopes is None:
        return rules
    slopes = rules.base_slopes * x_gain * y_scale
    intercept = rules.base_intercept * y_scale - slopes @ x_shift
    return replace(rules, base_intercept=float(intercept), base_slopes=slopes)


def standardize(X: Array, y: Array, weights: Array | None) -> tuple[Sample, Scaling]:
    """The distinct rows in standard units.

    Repeated rows become one row with their summed weight, and rows are sorted. So a weight of 2
    equals a repeated row, row order changes nothing, and a copy of a row is never mistaken for
    new evidence or for a held-out row.
    """
    columns, target, weights = _distinct_rows(X, y, np.ones(len(y)) if weights is None else weights)
    x_mean, x_scale = np.array([_moments(column, weights) for column in columns]).T
    y_mean, y_scale = _moments(fenced(target), weights)
    scaling = Scaling(x_mean, x_scale, y_scale or abs(y_mean) or 1.0)
    columns -= x_mean[:, None]
    columns *= scaling.x_gain[:, None]
    return Sample(columns, target / scaling.y_scale, weights), scaling


def fenced(values: Array) -> Array:
    """`values` with gross outliers pulled in, for statistics that they must not dominate."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    fence = _FENCE * (high - low) or np.inf
    return values.clip(middle - fence, middle + fence)


def _distinct_rows(X: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    order = np.lexsort((y, *X.T[::-1]))
    order = order[weights[order] > 0]
    is_new = np.zeros(len(order), dtype=bool)
    is_new[0] = True
    for values in (y, *X.T):
        is_new[1:] |= values[order[1:]] != values[order[:-1]]
    summed = np.add.reduceat(weights[order], np.flatnonzero(is_new))
    rows = order[is_new]
    columns = np.empty((X.shape[1], len(rows)))
    for column, values in zip(columns, X.T, strict=True):
        column[:] = values[rows]
    return columns, y[rows], summed / summed.mean()


def _moments(values: Array, weights: Array) -> tuple[float, float]:
    """Weighted mean and standard deviation; the latter is 0 if only rounding moves the values."""
    size = float(np.abs(values).max())
    if np.ptp(values) <= 4 * np.finfo(float).eps * size:
        return float(values[0]), 0.0
    mean = float(weights @ values) / len(values)
    return mean, size * float(np.sqrt(weights @ np.square((values - mean) / size) / len(values)))
