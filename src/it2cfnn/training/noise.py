"""The model of the residuals, which sets the loss: Gaussian, or Student's t against outliers."""

from dataclasses import dataclass, replace
from math import inf, lgamma, log, pi

import numpy as np

from it2cfnn.arrays import Array

# In standard units. Below this an exact fit would chase rounding errors.
SMALLEST_VARIANCE = 1e-18
# Student's t with this many degrees of freedom withstands up to a fifth of wild rows.
ROBUST_DOF = 4.0
# Student's scale is a fixed point. This many passes come within a few percent of it.
_SCALE_PASSES = 5
# However many parameters there are, this share of the rows is taken to tell of the noise.
_LEAST_FREE_SHARE = 0.1


@dataclass(frozen=True)
class Noise:
    variance: float = 1.0  # the squared scale
    dof: float = inf  # degrees of freedom; infinite is Gaussian, the squared loss

    @classmethod
    def of(cls, residuals: Array, dof: float, weights: Array | None = None) -> "Noise":
        weights = np.ones(len(residuals)) if weights is None else weights
        typical = float(np.median(np.square(residuals[weights > 0]))) + SMALLEST_VARIANCE
        return cls(typical, dof).refitted(residuals, weights, 0.0)

    @property
    def is_robust(self) -> bool:
        return self.dof != inf

    def loss(self, residuals: Array) -> Array:
        """Each row's negative log-likelihood times the variance: r²/2 for a Gaussian."""
        squares = np.square(residuals)
        if self.dof == inf:
            return squares / 2
        return np.log1p(squares / (self.dof * self.variance)) * (self.variance * (self.dof + 1) / 2)

    def weights(self, residuals: Array) -> Array:
        """The row weights under which least squares has the gradient of `loss`."""
        if self.dof == inf:
            return np.ones_like(residuals)
        return (self.dof + 1) / (self.dof + np.square(residuals) / self.variance)

    def log_likelihood(self, residuals: Array, weights: Array) -> float:
        if self.dof == inf:
            constant = -log(2 * pi) / 2
        else:
            constant = lgamma((self.dof + 1) / 2) - lgamma(self.dof / 2) - log(self.dof * pi) / 2
        misfit = float(weights @ self.loss(residuals)) / self.variance
        return float(weights.sum()) * (constant - log(self.variance) / 2) - misfit

    def refitted(self, residuals: Array, weights: Array, n_determined: float) -> "Noise":
        """The scale that fits `residuals`, given how many parameters the data has determined."""
        count = float(weights.sum())
        free = max(count - n_determined, _LEAST_FREE_SHARE * count)
        squares = np.square(residuals)
        noise = self
        for _ in range(1 if self.dof == inf else _SCALE_PASSES):
            trusted = weights * noise.weights(residuals)
            variance = float(trusted @ squares / trusted.sum()) * count / free
            noise = replace(noise, variance=max(variance, SMALLEST_VARIANCE))
        return noise
