"""The fit of a network to rows, as a problem for the solver."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import blas

from it2cfnn.arrays import Array, row_blocks
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import BLOCK_ROWS, forward, predict
from it2cfnn.network.jacobian import jacobian
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.noise import Noise
from it2cfnn.training.sample import Sample


@dataclass(frozen=True)
class Objective:
    """The weighted loss plus `Σ ridge * (theta - anchor)² / 2`.

    The Jacobian exists only a block of rows at a time, so memory does not grow with the rows.
    """

    architecture: Architecture
    sample: Sample
    noise: Noise = field(default_factory=Noise)
    ridge: Array | float = 0.0
    anchor: Array | float = 0.0

    def residuals(self, theta: Array) -> Array:
        return predict(self.architecture.unpack(theta), self.sample.columns.T) - self.sample.target

    def penalty(self, theta: Array) -> float:
        return float((self.ridge * (theta - self.anchor)) @ (theta - self.anchor)) / 2

    def cost(self, theta: Array) -> float:
        loss = self.noise.loss(self.residuals(theta))
        return float(self.sample.weights @ loss) + self.penalty(theta)

    def rmse(self, theta: Array, cost: float) -> float:
        """The weighted error at `theta`. Under the squared loss its `cost` already tells."""
        if not self.noise.is_robust:
            return float(np.sqrt(2 * max(cost - self.penalty(theta), 0) / len(self.sample)))
        return self.sample.rms(self.residuals(theta))

    def project(self, theta: Array) -> Array:
        return self.architecture.project(theta)

    def linearize(self, theta: Array) -> NormalEquations:
        return self.penalized(theta, self.misfit(theta))

    def misfit(self, theta: Array, free: slice | np.ndarray = slice(None)) -> NormalEquations:
        """The normal equations of the loss alone, for the parameters that `free` indexes."""
        rules, sample = self.architecture.unpack(theta), self.sample
        size = len(theta[free])
        cost, gradient, gram = 0.0, np.zeros(size), np.zeros((size, size), order="F")
        memory = np.empty(len(theta) * min(BLOCK_ROWS, len(sample)))
        for block in row_blocks(len(sample), BLOCK_ROWS):
            columns, weights = sample.columns[:, block], sample.weights[block]
            layers = forward(rules, columns)
            residuals = layers.output - sample.target[block]
            scale = np.sqrt(weights * self.noise.weights(residuals))
            out = memory[: len(theta) * len(scale)].reshape(len(theta), -1)
            rows = jacobian(self.architecture, theta, columns, layers, scale, out)[free]
            gram = blas.dsyrk(1.0, rows.T, beta=1.0, c=gram, trans=1, overwrite_c=True)
            gradient += rows @ (scale * residuals)
            cost += float(weights @ self.noise.loss(residuals))
        return NormalEquations(cost, gradient, gram)

    def penalized(
        self, theta: Array, misfit: NormalEquations, free: slice | np.ndarray = slice(None)
    ) -> NormalEquations:
        ridge = np.broadcast_to(self.ridge, theta.shape)
        gradient = misfit.gradient + (ridge * (theta - self.anchor))[free]
        cost = misfit.cost + self.penalty(theta)
        return NormalEquations(cost, gradient, misfit.gram, ridge[free])

    def unpenalized(self, theta: Array, equations: NormalEquations) -> NormalEquations:
        gradient = equations.gradient - self.ridge * (theta - self.anchor)
        return NormalEquations(equations.cost - self.penalty(theta), gradient, equations.gram)


@dataclass(frozen=True)
class PartialObjective:
    """An objective in which only the `free` parameters move; the rest stay as in `held`."""

    objective: Objective
    held: Array
    free: slice | np.ndarray

    def whole(self, part: Array) -> Array:
        theta = self.held.copy()
        theta[self.free] = part
        return self.objective.project(theta)

    def cost(self, theta: Array) -> float:
        return self.objective.cost(self.whole(theta))

    def project(self, theta: Array) -> Array:
        return self.whole(theta)[self.free]

    def linearize(self, theta: Array) -> NormalEquations:
        whole = self.whole(theta)
        return self.objective.penalized(whole, self.objective.misfit(whole, self.free), self.free)
