"""Run a one-step model on its own predictions, from many starting rows at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Predictor = Callable[[Array], Array]


@dataclass(frozen=True)
class Feedback:
    """How outputs return as features: the first columns hold each output at each of `lags`."""

    lags: tuple[int, ...]
    n_outputs: int
    differenced: bool = False

    @property
    def column_lags(self) -> Indices:
        return np.tile(np.array(self.lags, dtype=np.intp), self.n_outputs)

    @property
    def column_outputs(self) -> Indices:
        return np.repeat(np.arange(self.n_outputs), len(self.lags))

    def accumulated(self, values: Array) -> Array:
        """Per-step `values` as they add up in the level, along the first axis."""
        return np.cumsum(values, axis=0) if self.differenced else values


def run_free(
    predict: Predictor, features: Array, feedback: Feedback, low: Array, high: Array
) -> tuple[Array, Array]:
    """The predictions (step, run, output), and the rows (step, run, feature) they came from.

    Lagged outputs in `features` count only where they precede a run's first step; all others
    are overwritten. Predictions are held between `low` and `high`, so a run that diverges stays
    finite, and can be told by its touching them.
    """
    steps, runs, n_features = features.shape
    columns = np.flatnonzero(feedback.column_lags < steps)
    lags, outputs = feedback.column_lags[columns], feedback.column_outputs[columns]
    visited = np.zeros((steps + lags.max(initial=0), runs, n_features))
    visited[:steps] = features
    predictions = np.empty((steps, runs, feedback.n_outputs))
    with np.errstate(all="ignore"):
        for step, predicted in enumerate(predictions):
            ahead = visited[step:]
            # Unlike clip, fmax and fmin also turn NaN into a bound.
            np.fmin(np.fmax(predict(ahead[0]), low), high, out=predicted)
            ahead[lags, :, columns] = predicted.T[outputs]
    return predictions, visited[:steps]
