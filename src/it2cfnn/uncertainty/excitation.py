"""How well a log has shown what each input does, as a covariance of the plant's response.

The true response may differ from the model's. We write the difference as a weighted sum of every
input, passed through a few first-order lags. The weights have a covariance, which is large in just
those directions that the log did not excite. Unlike the covariance of the model's own parameters,
it also covers an input that was left out, and an order that was chosen too low.
"""

from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array

# An effect is in doubt if its standard error is over this share of the output's standard deviation.
DOUBTFUL = 0.2


@dataclass(frozen=True, eq=False)
class Excitation:
    """The weights are ordered by input and then by lag. They and `usual` are in standard units."""

    poles: Array  # of the lags. The first is about as slow as the plant
    integrates: bool  # then the lagged inputs are added up over time
    input_means: Array
    input_scales: Array
    y_scales: Array
    covariances: Array  # (output, weight, weight)
    # For each output, the variance that the weights give a usual training row. The errors on
    # held-out rows hold that much already.
    usual: Array
    n_rows: int  # that it was measured on
    gains: Array | None = None  # see `Gains`. None also for a series that is no plant

    @property
    def gain_covariances(self) -> Array:
        """(output, input, input). Each lag has a gain of 1, so a gain is a sum of weights."""
        shape = len(self.input_scales), len(self.poles)
        return self.covariances.reshape(-1, *shape, *shape).sum(axis=(2, 4))

    @property
    def gain_errors(self) -> Array:
        """(output, input), in the user's units."""
        variances = np.einsum("oii->oi", self.gain_covariances)
        return np.sqrt(variances.clip(0)) * self.y_scales[:, None] / self.input_scales

    def regressors(self, X: Array) -> Array:
        """(row, weight), for inputs with no gaps that stood still before their first row."""
        standard = (X - self.input_means) / self.input_scales
        lagged = through_lags(standard - standard[0], self.poles) + standard[0, :, None]
        return (lagged.cumsum(axis=0) if self.integrates else lagged).reshape(len(X), -1)

    def variances(self, regressors: Array) -> Array:
        """(row, output), in standard units."""
        return ((regressors @ self.covariances) * regressors).sum(axis=2).T

    def deviations(self, X: Array, n_steps: int) -> Array:
        """What a forecast through the last `n_steps` rows of `X` may miss beyond the usual, as
        standard deviations (step, output). Its start is measured, so it begins with none."""
        regressors = self.regressors(np.vstack([X[:1], X]))[-n_steps - 1 :]
        kept = (1.0 if self.integrates else self.poles[0]) ** np.arange(1, n_steps + 1)
        variances = self.variances(regressors[1:] - kept[:, None] * regressors[0])
        return np.sqrt((variances - self.usual).clip(0)) * self.y_scales


def through_lags(values: Array, poles: Array) -> Array:
    """(row, column, lag): each column through each first-order lag, from 0 and one row late."""
    from scipy.signal import lfilter

    return np.stack([lfilter([0, 1 - pole], [1, -pole], values, axis=0) for pole in poles], axis=-1)
