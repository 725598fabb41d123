"""The error of free runs as a least-squares problem, with sensitivities fed back like outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import blas

from it2cfnn.arrays import Array, row_blocks
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import forward
from it2cfnn.network.jacobian import input_gradient, jacobian
from it2cfnn.network.rules import Rules
from it2cfnn.series.simulation import Feedback
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.free_run.basis import Basis
from it2cfnn.training.free_run.runs import Runs

# In standard deviations of the output. A run held here still has a finite, very large error.
_BOUND = 100.0
# Rows whose derivatives are held at once. More leave the cache; fewer add to NumPy's overhead.
_BLOCK_ROWS = 500


@dataclass(frozen=True)
class System:
    """One network per output, trained as one because each feeds the others.

    `offsets` are the outputs' means, which a network predicts too, and its inputs lack. The
    parameters describe networks on the coordinates of `basis`, or on the lags if it is None.
    """

    architectures: tuple[Architecture, ...]
    feedback: Feedback
    offsets: Array
    basis: Basis | None = None

    @cached_property
    def parts(self) -> list[tuple[Architecture, slice]]:
        edges = pairwise(accumulate((a.size for a in self.architectures), initial=0))
        return [(a, slice(*edge)) for a, edge in zip(self.architectures, edges, strict=True)]

    def unpack(self, theta: Array) -> list[Rules]:
        return [architecture.unpack(theta[at]) for architecture, at in self.parts]

    def on_lags(self, theta: Array) -> list[Rules]:
        return [self.basis.to_lags(rules) if self.basis else rules for rules in self.unpack(theta)]

    def columns(self, rows: Array) -> Array:
        """Rows of lagged values as the networks take them: (coordinate, row)."""
        return self.basis.matrix @ rows.T if self.basis else np.ascontiguousarray(rows.T)

    def project(self, theta: Array) -> Array:
        return np.concatenate([architecture.project(theta[at]) for architecture, at in self.parts])

    def run(self, theta: Array, runs: Runs) -> tuple[Array, Array]:
        """The errors in level (run, step, output), and the rows of features visited."""
        predictions, visited = self.simulate(theta, runs.features)
        return self.feedback.accumulated(predictions - runs.targets, axis=1), visited

    def simulate(self, theta: Array, features: Array) -> tuple[Array, Array]:
        return simulate(self.on_lags(theta), self.offsets, self.feedback, features)

    def sensitivities(
        self, theta: Array, visited: Array, scale: Array
    ) -> Iterator[tuple[slice, Array]]:
        """Derivatives of `run`'s errors times `scale`, (row, output, parameter), block by block.

        An output depends on the parameters directly, and through each lagged output it was fed.
        """
        from it2cfnn.training.free_run.kernels import feed_back

        n_runs, n_steps, n = visited.shape
        rows, steps = visited.reshape(-1, n), np.tile(np.arange(n_steps), n_runs)
        lags, fed = self.feedback.column_lags, self.feedback.column_outputs
        level = np.zeros((len(self.parts), len(theta)))
        recent = np.zeros((1 + lags[lags < n_steps].max(initial=0), *level.shape))
        scale, networks = scale.reshape(len(rows), -1), self.unpack(theta)
        for block in row_blocks(len(rows), _BLOCK_ROWS):
            direct, by_lagged = self._direct(theta, networks, rows[block])
            how = (steps[block], lags, fed, self.feedback.differenced, scale[block])
            feed_back(direct, by_lagged, *how, recent, level)
            yield block, direct

    def _direct(self, theta: Array, networks: list[Rules], rows: Array) -> tuple[Array, Array]:
        """Derivatives of single steps by the parameters and by the lagged outputs."""
        n_outputs, n_lagged = len(self.parts), len(self.feedback.column_lags)
        by_parameter = np.zeros((len(rows), n_outputs, len(theta)))
        by_lagged, columns = np.empty((len(rows), n_outputs, n_lagged)), self.columns(rows)
        for output, ((architecture, at), rules) in enumerate(
            zip(self.parts, networks, strict=True)
        ):
            part = jacobian(architecture, theta[at], columns, forward(rules, columns))
            by_parameter[:, output, at] = part.T
            gradient = input_gradient(rules, part).T
            by_lagged[:, output] = (
                gradient @ self.basis.matrix[:, :n_lagged] if self.basis else gradient[:, :n_lagged]
            )
        return by_parameter, by_lagged


def simulate(
    networks: Sequence[Rules], offsets: Array, feedback: Feedback, features: Array
) -> tuple[Array, Array]:
    """`run_free` for training: compiled, in standard units, and with arrays (run, step, ...)."""
    from it2cfnn.training.free_run import kernels

    n, n_features = features.shape[2], max(rules.n_features for rules in networks)
    owners = np.repeat(np.arange(len(networks)), [rules.n_rules for rules in networks])
    bases, maps = np.zeros((len(networks), n + 1)), np.zeros((len(owners), n_features + 1, n + 1))
    shapes = np.tile([1.0, 0.0], (len(owners), n_features, 1))
    for output, rules in enumerate(networks):
        own, used = owners == output, slice(rules.n_features)
        bases[output, :n] = 0.0 if rules.base_slopes is None else rules.base_slopes
        bases[output, n] = rules.base_intercept - offsets[output]
        maps[own, used, :n] = rules.transforms
        maps[own, -1, :n] = 0.0 if rules.slopes is None else rules.slopes
        maps[own, :, n] = -np.einsum("rfn,rn->rf", maps[own, :, :n], rules.centers)
        maps[own, -1, n] += rules.outputs
        shapes[own, used] = np.square(np.stack([rules.beta, rules.delta], axis=-1))
    visited, alphas = features.copy(), np.concatenate([rules.alpha for rules in networks])
    lags, fed = feedback.column_lags, feedback.column_outputs
    return kernels.simulate(
        visited, lags, fed, bases, owners, maps, shapes, alphas, _BOUND
    ), visited


@dataclass
class Misfit:
    """Half the sum of the squared errors of `runs`, each output's over its entry in `variances`."""

    system: System
    runs: Runs
    variances: Array | float = 1.0
    # The solver linearizes where it has just asked for the cost: that run is not repeated.
    _last: tuple[Array, Array, Array] | None = field(default=None, repr=False)

    def run(self, theta: Array) -> tuple[Array, Array]:
        if self._last is None or not np.array_equal(self._last[0], theta):
            self._last = (theta.copy(), *self.system.run(theta, self.runs))
        return self._last[1:]

    def cost(self, theta: Array) -> float:
        return float(np.square(self.run(theta)[0] * self._scale).sum()) / 2

    def gradient_and_gram(self, theta: Array) -> tuple[Array, Array]:
        (errors, visited), scale = self.run(theta), self._scale
        scaled = (errors * scale).reshape(-1, errors.shape[2])
        gradient, gram = np.zeros(len(theta)), np.zeros((len(theta), len(theta)), order="F")
        for block, part in self.system.sensitivities(theta, visited, scale):
            rows = part.reshape(-1, len(theta))
            gradient += scaled[block].ravel() @ rows
            gram = blas.dsyrk(1.0, rows.T, 1.0, gram, overwrite_c=True)
        return gradient, gram

    @property
    def _scale(self) -> Array:
        variances = np.ones(len(self.system.offsets)) * self.variances
        return np.sqrt(self.runs.weights[..., None] / variances)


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
