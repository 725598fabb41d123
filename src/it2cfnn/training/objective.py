"""A model's errors under a loss and a prior, as a problem for the solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.linalg import blas

from it2cfnn.arrays import Array
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.noise import Noise

# From the positions of some residuals and their values to the factor that each is scaled by.
Weighing = Callable[[slice, Array], Array]


class Channel(NamedTuple):
    """How a change in one network's output reaches the scaled residuals, to first order."""

    columns: Array  # (n, rows) that the network is given
    gains: Array  # (rows,) roughly how far a change in each row moves the residuals
    effect: Callable[[Array], Array]  # from changes (k, rows) to (k, residuals)
    blame: Callable[[Array], Array]  # its transpose, from (residuals,) to (rows,)


class Misfit(Protocol):
    """A model's errors on some data, as a function of its parameters."""

    @property
    def weights(self) -> Array:
        """One for each residual. Their sum is the number of independent observations."""

    @property
    def keeps_jacobian(self) -> bool:
        """Whether it is worth the memory: with it the solver can follow a curved valley."""

    def residuals(self, theta: Array) -> Array: ...

    def jacobians(self, theta: Array, weighing: Weighing) -> Iterator[tuple[slice, Array, Array]]:
        """Block by block: positions, residuals, and their scaled (parameter, residual) Jacobian."""

    def project(self, theta: Array) -> Array: ...

    def recentered(self, theta: Array) -> Array | None:
        """The same model in better coordinates, if it has hidden states that may have drifted."""


@runtime_checkable
class Channelled(Protocol):
    """A misfit whose networks each make one output."""

    def channel(self, theta: Array, network: int, scale: Array) -> Channel: ...


@dataclass(frozen=True)
class Objective:
    """The weighted loss plus `Σ ridge * (theta - anchor)² / 2`.

    Unless the misfit keeps it, the Jacobian exists only a block of rows at a time, so memory does
    not grow with the rows.
    """

    misfit: Misfit
    noise: Noise = field(default_factory=Noise)
    ridge: Array | float = 0.0
    anchor: Array | float = 0.0

    def penalty(self, theta: Array) -> float:
        return float((self.ridge * (theta - self.anchor)) @ (theta - self.anchor)) / 2

    def cost(self, theta: Array) -> float:
        loss = self.noise.loss(self.misfit.residuals(theta))
        return float(self.misfit.weights @ loss) + self.penalty(theta)

    def rmse(self, theta: Array, cost: float) -> float:
        """The weighted error at `theta`. Under the squared loss its `cost` already tells."""
        weights = self.misfit.weights
        if self.noise.is_robust:
            return float(np.sqrt(weights @ np.square(self.misfit.residuals(theta)) / weights.sum()))
        return float(np.sqrt(2 * max(cost - self.penalty(theta), 0) / weights.sum()))

    def project(self, theta: Array) -> Array:
        return self.misfit.project(theta)

    def scale(self, at: slice, residuals: Array) -> Array:
        """The factors under which least squares has the gradient of the loss."""
        return np.sqrt(self.misfit.weights[at] * self.noise.weights(residuals))

    def linearize(self, theta: Array) -> NormalEquations:
        return self.penalized(theta, self.of_loss(theta))

    def of_loss(self, theta: Array, free: slice | np.ndarray = slice(None)) -> NormalEquations:
        """The normal equations of the loss alone, for the parameters that `free` indexes."""
        size = len(theta[free])
        cost, gradient, gram = 0.0, np.zeros(size), np.zeros((size, size), order="F")
        kept = []
        for at, residuals, jacobian in self.misfit.jacobians(theta, self.scale):
            rows, scale = jacobian[free], self.scale(at, residuals)
            if self.misfit.keeps_jacobian and len(rows) == len(theta):
                kept.append((at, residuals, scale, rows))
            # BLAS reads either order without a copy, if it is told which.
            matrix, is_transposed = (rows.T, 1) if rows.flags.c_contiguous else (rows, 0)
            gram = blas.dsyrk(1.0, matrix, 1.0, gram, is_transposed, overwrite_c=True)
            gradient += rows @ (scale * residuals)
            cost += float(self.misfit.weights[at] @ self.noise.loss(residuals))

        def pull_change(other: Array) -> Array:
            now = self.misfit.residuals(other)
            return np.sum([J @ (scale * (now[at] - then)) for at, then, scale, J in kept], axis=0)

        return NormalEquations(cost, gradient, gram, pull_change=pull_change if kept else None)

    def penalized(
        self, theta: Array, of_loss: NormalEquations, free: slice | np.ndarray = slice(None)
    ) -> NormalEquations:
        ridge = np.broadcast_to(self.ridge, theta.shape)
        gradient = of_loss.gradient + (ridge * (theta - self.anchor))[free]
        cost = of_loss.cost + self.penalty(theta)
        return replace(of_loss, cost=cost, gradient=gradient, ridge=ridge[free])

    def unpenalized(self, theta: Array, equations: NormalEquations) -> NormalEquations:
        gradient = equations.gradient - self.ridge * (theta - self.anchor)
        return replace(
            equations, cost=equations.cost - self.penalty(theta), gradient=gradient, ridge=0.0
        )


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
        return self.objective.penalized(whole, self.objective.of_loss(whole, self.free), self.free)
