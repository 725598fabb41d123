"""The straight line that a model has to beat, fitted at once or row by row."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.scaling import Scaling

# Directions weaker than this share of the strongest hold only rounding errors.
_WEAKEST_DIRECTION = 1e-10
# Of the recursion's weights, in standard units: large, so that the first rows decide them.
_INITIAL_VARIANCE = 1e4


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Least squares. On lagged values it is an ARX model."""

    intercept: Array
    slopes: Array  # (input,) or (input, output), as y is

    @classmethod
    def fit(cls, X: Array, y: Array) -> "LinearModel":
        # Scaled, so that a column of small numbers is not taken for rounding error.
        scaling, level = Scaling.of_inputs(X), y.mean(axis=0)
        standard = np.linalg.lstsq(scaling.inputs(X), y - level, rcond=_WEAKEST_DIRECTION)[0]
        slopes = (standard.T * scaling.x_gain).T
        return cls(level - scaling.x_mean @ slopes, slopes)

    def predict(self, X: Array) -> Array:
        return X @ self.slopes + self.intercept


def recursive_predictions(X: Array, y: Array, forgetting: float, n_known: int) -> Array:
    """One-step predictions of exponentially weighted least squares, row after row.

    Only the first `n_known` rows set the inputs' units.
    """
    rows = np.column_stack([Scaling.of_inputs(X[:n_known]).inputs(X), np.ones(len(X))])
    size = rows.shape[1]
    # The information form, with a prior that does not fade: a constant column cannot blow it up.
    prior = np.eye(size) / _INITIAL_VARIANCE
    information, weights = np.zeros((size, size)), np.zeros(size)
    predicted = np.empty(len(rows))
    for step, (row, target) in enumerate(zip(rows, y, strict=True)):
        predicted[step] = row @ weights
        information = forgetting * information + np.outer(row, row)
        weights += np.linalg.solve(information + prior, row) * (target - predicted[step])
    return predicted
