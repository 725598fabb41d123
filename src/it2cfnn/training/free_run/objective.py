"""The error of free runs as a least-squares problem, with sensitivities fed back like outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import blas

from it2cfnn.arrays import Array, row_blocks
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import BLOCK_ROWS, forward, network_predictor
from it2cfnn.network.jacobian import input_gradient, jacobian
from it2cfnn.network.rules import Rules
from it2cfnn.series.simulation import Feedback, run_free
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.free_run.runs import Runs

# In standard deviations of the output. A run held here still has a finite, very large error.
_BOUND = 100.0


@dataclass(frozen=True)
class System:
    """One network per output, trained as one because each feeds the others.

    `offsets` are the outputs' means, which a network predicts too, and its inputs lack.
    """

    architectures: tuple[Architecture, ...]
    feedback: Feedback
    offsets: Array

    @cached_property
    def parts(self) -> list[tuple[Architecture, slice]]:
        edges = pairwise(accumulate((a.size for a in self.architectures), initial=0))
        return [(a, slice(*edge)) for a, edge in zip(self.architectures, edges, strict=True)]

    def unpack(self, theta: Array) -> list[Rules]:
        return [architecture.unpack(theta[at]) for architecture, at in self.parts]

    def project(self, theta: Array) -> Array:
        return np.concatenate([architecture.project(theta[at]) for architecture, at in self.parts])

    def run(self, theta: Array, runs: Runs) -> tuple[Array, Array]:
        """The errors in level (step, run, output), and the rows of features visited."""
        predictions, visited = self.simulate(theta, runs.features)
        return self.feedback.accumulated(predictions - runs.targets), visited

    def simulate(self, theta: Array, features: Array) -> tuple[Array, Array]:
        predict = network_predictor(self.unpack(theta))
        bound = np.full(len(self.offsets), _BOUND)
        return run_free(
            lambda rows: predict(rows) - self.offsets, features, self.feedback, -bound, bound
        )

    def sensitivities(self, theta: Array, visited: Array) -> Array:
        """Derivatives of `run`'s errors, (step, run, output, parameter).

        An output depends on the parameters directly, and through each lagged output it was fed.
        """
        total, by_lagged = self._direct(theta, visited)
        lags, outputs = self.feedback.column_lags, self.feedback.column_outputs
        for step in range(1, len(total)):
            # A lag that reaches before the run holds a measurement, which no parameter moves.
            fed = slice(None) if step >= max(self.feedback.lags, default=0) else lags <= step
            earlier = total[step - lags[fed], :, outputs[fed]].transpose(1, 0, 2)
            total[step] += by_lagged[step][:, :, fed] @ earlier
        return self.feedback.accumulated(total)

    def _direct(self, theta: Array, visited: Array) -> tuple[Array, Array]:
        """Derivatives of single steps by the parameters and by the lagged outputs."""
        rows = visited.reshape(-1, visited.shape[2])
        n_outputs, n_lagged = len(self.parts), len(self.feedback.column_lags)
        by_parameter = np.zeros((len(rows), n_outputs, len(theta)))
        by_lagged = np.empty((len(rows), n_outputs, n_lagged))
        for output, (architecture, at) in enumerate(self.parts):
            rules = architecture.unpack(theta[at])
            for block in row_blocks(len(rows), BLOCK_ROWS):
                columns = np.ascontiguousarray(rows[block].T)
                part = jacobian(architecture, theta[at], columns, forward(rules, columns))
                by_parameter[block, output, at] = part.T
                by_lagged[block, output] = input_gradient(rules, part).T[:, :n_lagged]
        shape = (*visited.shape[:2], n_outputs)
        return by_parameter.reshape(*shape, len(theta)), by_lagged.reshape(*shape, n_lagged)


@dataclass
class Misfit:
    """Half the sum of the squared errors of `runs`, each output's over its entry in `variances`."""

    system: System
    runs: Runs
    variances: Array = field(default_factory=lambda: np.ones(1))
    # The solver linearizes where it has just asked for the cost: that run is not repeated.
    _last: tuple[Array, Array, Array] | None = field(default=None, repr=False)

    def run(self, theta: Array) -> tuple[Array, Array]:
        if self._last is None or not np.array_equal(self._last[0], theta):
            self._last = (theta.copy(), *self.system.run(theta, self.runs))
        return self._last[1:]

    def cost(self, theta: Array) -> float:
        return float(np.square(self.run(theta)[0] * self._scale).sum()) / 2

    def gradient_and_gram(self, theta: Array) -> tuple[Array, Array]:
        errors, visited = self.run(theta)
        rows = self.system.sensitivities(theta, visited)
        rows *= self._scale[..., None]
        rows = rows.reshape(-1, len(theta))
        return (errors * self._scale).ravel() @ rows, blas.dsyrk(1.0, rows.T)

    @property
    def _scale(self) -> Array:
        return np.sqrt(self.runs.weights[..., None] / self.variances)


@dataclass(frozen=True)
class FreeRunObjective:
    """The sum of `misfits` of one system, plus a Gaussian prior."""

    misfits: Sequence[Misfit]
    precision: Array
    anchor: Array

    def cost(self, theta: Array) -> float:
        penalty = float(self.precision @ np.square(theta - self.anchor)) / 2
        return penalty + sum(misfit.cost(theta) for misfit in self.misfits)

    def project(self, theta: Array) -> Array:
        return self.misfits[0].system.project(theta)

    def linearize(self, theta: Array) -> NormalEquations:
        gradients, grams = zip(*(m.gradient_and_gram(theta) for m in self.misfits), strict=True)
        gradient = sum(gradients, self.precision * (theta - self.anchor))
        return NormalEquations(self.cost(theta), gradient, sum(grams[1:], grams[0]), self.precision)
