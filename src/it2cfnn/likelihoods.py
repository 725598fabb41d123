"""The losses. Each is the likelihood of the targets, given the network's outputs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from math import lgamma, log, pi
from typing import ClassVar, Self

import numpy as np

from it2cfnn.arrays import Array

# In standard units. Below this an exact fit would chase rounding errors.
SMALLEST_VARIANCE = 1e-18
# However many parameters there are, this share of the rows is left to estimate the noise from.
_LEAST_FREE_SHARE = 0.1
# A caller that has only the errors passes them as the outputs, and leaves the targets at 0.
Targets = Array | float


@dataclass(frozen=True)
class Likelihood(ABC):
    """The solver minimises it by Fisher scoring, which is iteratively reweighted least squares."""

    variance: float = 1.0  # of the noise, or the square of its scale

    name: ClassVar[str]  # as the setting `loss` has it
    is_least_squares: ClassVar[bool] = False  # then the weights are all 1
    is_robust: ClassVar[bool] = False

    def mean(self, outputs: Array) -> Array:
        """The inverse of the link: the predictions that these outputs stand for."""
        return outputs

    @abstractmethod
    def loss(self, outputs: Array, targets: Targets = 0.0) -> Array:
        """Each row's negative log-likelihood times `variance`, up to a constant."""

    @abstractmethod
    def weights(self, outputs: Array, targets: Targets = 0.0) -> Array:
        """Each row's weight in a least-squares step on its `residuals`."""

    def residuals(self, outputs: Array, targets: Targets = 0.0) -> Array:
        """The working residuals. Times the `weights`, they are the slope of the loss."""
        return outputs - targets

    def judged_errors(self, outputs: Array, targets: Targets = 0.0) -> Array:
        """The judge compares models by the sum of the squares of these, on held-out rows."""
        return self.mean(outputs) - targets

    def log_likelihood(self, outputs: Array, targets: Targets, weights: Array) -> float:
        misfit = float(weights @ self.loss(outputs, targets)) / self.variance
        return float(weights.sum()) * (self.log_constant - log(self.variance) / 2) - misfit

    @property
    def log_constant(self) -> float:
        """Of the density. It matters only when two kinds of likelihood are compared."""
        return 0.0

    def fitted(self, outputs: Array, targets: Targets = 0.0, weights: Array | None = None) -> Self:
        """With its variance estimated afresh, if it has one to estimate."""
        return self

    def refitted(self, outputs: Array, targets: Targets, weights: Array, n_fitted: float) -> Self:
        """Like `fitted`, from the present variance and allowing for `n_fitted` parameters."""
        return self


class AdditiveNoise(Likelihood):
    """The target is the output plus noise of an unknown scale."""

    _scale_passes: ClassVar[int] = 1

    def fitted(self, outputs: Array, targets: Targets = 0.0, weights: Array | None = None) -> Self:
        weights = np.ones(len(outputs)) if weights is None else weights
        typical = float(np.median(np.square(outputs - targets)[weights > 0])) + SMALLEST_VARIANCE
        return replace(self, variance=typical).refitted(outputs, targets, weights, 0.0)

    def refitted(self, outputs: Array, targets: Targets, weights: Array, n_fitted: float) -> Self:
        count, errors, noise = float(weights.sum()), outputs - targets, self
        free = max(count - n_fitted, _LEAST_FREE_SHARE * count)
        for _ in range(self._scale_passes):
            trusted = weights * noise.weights(errors)
            variance = float(trusted @ np.square(errors) / trusted.sum()) * count / free
            noise = replace(noise, variance=max(variance, SMALLEST_VARIANCE))
        return noise


class Gaussian(AdditiveNoise):
    name = "squared"
    is_least_squares = True
    log_constant = -log(2 * pi) / 2

    def loss(self, outputs: Array, targets: Targets = 0.0) -> Array:
        return np.square(outputs - targets) / 2

    def weights(self, outputs: Array, targets: Targets = 0.0) -> Array:
        return np.ones(outputs.shape)


@dataclass(frozen=True)
class StudentT(AdditiveNoise):
    dof: float = 4.0  # with so many degrees of freedom it withstands up to a fifth of outliers

    name = "robust"
    is_robust = True
    # Its scale is a fixed point. So many passes come within a few percent of it.
    _scale_passes = 5

    def loss(self, outputs: Array, targets: Targets = 0.0) -> Array:
        squares = np.square(outputs - targets)
        return np.log1p(squares / (self.dof * self.variance)) * (self.variance * (self.dof + 1) / 2)

    def weights(self, outputs: Array, targets: Targets = 0.0) -> Array:
        return (self.dof + 1) / (self.dof + np.square(outputs - targets) / self.variance)

    @property
    def log_constant(self) -> float:
        return lgamma((self.dof + 1) / 2) - lgamma(self.dof / 2) - log(self.dof * pi) / 2


LIKELIHOODS: dict[str, type[Likelihood]] = {kind.name: kind for kind in (Gaussian, StudentT)}


def first_likelihood(loss: str, has_spikes: bool = False) -> Likelihood:
    """The one that a fit begins with. Under the loss "auto" the search may change it."""
    return StudentT() if has_spikes else LIKELIHOODS.get(loss, Gaussian)()
