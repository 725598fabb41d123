"""Runs that begin from a state which is estimated from the rows before them, and their errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.network.architecture import Architecture, Stack
from it2cfnn.network.states import StateNetwork
from it2cfnn.series.simulation import Feedback
from it2cfnn.training.objective import Weighing
from it2cfnn.training.runs.lagged_step import BOUND
from it2cfnn.training.runs.runs import BLOCK_ROWS, RunMisfit, Runs

# A state is estimated from at most so many rows. More would average out more noise, and would
# follow a disturbance less well.
WARM_UP = 30
# The variance of the errors that is assumed until runs have shown it, and the least that is.
_FIRST_NOISE, _LEAST_NOISE = 1e-3, 1e-12
# Of β² - δ². Below it a set has an infinite slope at its centre, which no filter can work with.
_LEAST_EXPONENT = 0.5


def after_warm_up(runs: Runs, rows: Indices, drive: Array, measured: Array) -> Runs:
    """`runs` are at `rows` of a recording. Each gets the rows before it, at no weight."""
    starts, positions = np.flatnonzero(runs.steps == 0), np.arange(len(drive))
    # A state cannot be carried through a row that lacks an input.
    breaks = np.maximum.accumulate(np.where(np.isnan(drive).any(axis=1), positions, -1))
    first = rows[runs.positions[starts]]
    counts = np.minimum(WARM_UP, first - 1 - breaks[first])
    lengths = counts + np.diff(starts, append=len(runs))
    steps = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    at, is_warm = np.repeat(first - counts, lengths) + steps, steps < np.repeat(counts, lengths)
    at[~is_warm] = rows[runs.positions]  # a run that is padded stays on its last row

    def padded(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(steps), *values.shape[1:]), values.dtype)
        whole[~is_warm] = values
        return whole

    table = np.hstack([drive[at], np.where(is_warm[:, None], measured[at], np.nan)])
    return Runs(table, padded(runs.targets), steps, padded(runs.weights), padded(runs.positions))


def first_states(network: StateNetwork, table: Array, steps: Indices, noise: Array) -> Array:
    """For each of the runs that lie end to end."""
    from it2cfnn.training.states import kernels

    table = np.ascontiguousarray(table)
    return kernels.first_states(network.flat, table, _edges(steps), noise, BOUND)


def runs_from(
    network: StateNetwork, table: Array, steps: Indices, firsts: Array, bound: float = BOUND
) -> tuple[Array, Array]:
    """The outputs, and the states and inputs, of each row."""
    from it2cfnn.training.states import kernels

    return kernels.simulate(network.flat, np.ascontiguousarray(table), _edges(steps), firsts, bound)


def simulated(
    network: StateNetwork, table: Array, steps: Indices, noise: Array
) -> tuple[Array, Array]:
    return runs_from(network, table, steps, first_states(network, table, steps, noise))


@dataclass(frozen=True)
class StateStep:
    stack: Stack
    noise: Array  # for each output, the variance by which a first state weighs its errors

    @classmethod
    def on(cls, short: Runs, stack: Stack, theta: Array) -> "StateStep":
        """With the noise that these parameters leave in `short` runs.

        That is more than the sensor's. With less, a misfit would be put down to wild states.
        """
        step = cls(stack, np.full(short.targets.shape[1], _FIRST_NOISE))
        for _ in range(2):
            squares = np.square(short.errors(step, theta)[0][short.weights > 0])
            step = cls(stack, np.maximum(2 * np.median(squares, axis=0), _LEAST_NOISE))
        return step

    @property
    def feedback(self) -> Feedback:
        """No output returns."""
        return Feedback((), len(self.noise))

    def network(self, theta: Array) -> StateNetwork:
        return StateNetwork.of(self.stack.unpack(theta), len(self.noise))

    def project(self, theta: Array) -> Array:
        theta, rules = self.stack.project(theta), self.stack.architectures[0]
        if rules.n_rules:
            beta, delta = (theta[rules.groups[name]] for name in ("beta", "delta"))
            beta.clip(_LEAST_EXPONENT**0.5, out=beta)
            limit = np.sqrt((beta * beta - _LEAST_EXPONENT).clip(0))
            delta.clip(-limit, limit, out=delta)
            return theta
        # Only rules can hold back a linear part that grows.
        stable = (line := self.network(theta)).stabilized()
        return theta if stable is line else self.stack.pack(stable.as_networks())

    def simulate(self, theta: Array, rows: Array, steps: Indices) -> tuple[Array, Array]:
        return simulated(self.network(theta), rows, steps, self.noise)


@dataclass(frozen=True)
class StateRuns:
    runs: Runs
    short: Runs  # see `StateStep.on`

    def __len__(self) -> int:
        return len(self.runs)

    def misfit(self, stack: Stack, theta: Array) -> "StateMisfit":
        return StateMisfit.at(theta, StateStep.on(self.short, stack, theta), self.runs)


class StateMisfit(RunMisfit[StateStep]):
    """The estimate of a first state is not smooth in the parameters, and its slope is known only
    roughly. So between one Jacobian and the next, the first states follow that slope exactly.
    """

    keeps_jacobian = True
    _tangent: tuple[Array, Array, Array] | None = None  # at which parameters, the states, the slope

    def _errors(self, theta: Array) -> tuple[Array, Array]:
        if self._tangent is None:
            return super()._errors(theta)
        (at, firsts, slope), runs = self._tangent, self.runs
        outputs, visited = runs_from(
            self.step.network(theta), runs.rows, runs.steps, firsts + slope @ (theta - at)
        )
        return outputs - runs.targets, visited

    def recentered(self, theta: Array) -> Array | None:
        """The prior, the damping and the estimate of a first state all expect white states."""
        network = self.step.network(theta)
        states = self.visited(theta)[self.runs.weights > 0, : network.n_states]
        if np.abs(states).max() >= BOUND:
            return None
        return self.step.stack.pack(network.whitened(states).as_networks())

    def jacobians(
        self, theta: Array, weighing: Weighing, more_terms: Array | None = None
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Each result also gets a weight, at 0, on each of `more_terms` (row, term)."""
        from it2cfnn.training.states.kernels import sensitivities

        if self._tangent is not None:
            self._latest = (theta.copy(), *super()._errors(theta))
        residuals, visited, width, slopes = (
            self.residuals(theta),
            self.visited(theta),
            len(self.gains),
            [],
        )
        network, runs = self.step.network(theta), self.runs
        architecture = self.step.stack.architectures[0]
        routes = np.ascontiguousarray(network.routes[:, _owners(architecture)])
        for block in _whole_runs(runs.steps):
            at = slice(width * block.start, width * block.stop)
            terms, by_rules, by_input = network.derivatives(visited[block])
            more = () if more_terms is None else (more_terms[block],)
            found, of_firsts = sensitivities(
                np.ascontiguousarray(by_rules),
                routes,
                np.column_stack([np.ones(len(terms)), visited[block], terms, *more]),
                np.ascontiguousarray(by_input[:, :, : network.n_states]),
                ~np.isnan(runs.rows[block, -width:]),
                runs.steps[block],
                self.step.noise,
                self.gains * weighing(at, residuals[at]).reshape(-1, width),
            )
            slopes.append(of_firsts)
            yield at, residuals[at], found.reshape(-1, found.shape[2]).T
        if more_terms is None:
            firsts = visited[runs.steps == 0, : network.n_states]
            self._tangent = theta.copy(), firsts, np.concatenate(slopes)


def _owners(architecture: Architecture) -> Indices:
    """The rule that each parameter belongs to."""
    owners = np.empty(architecture.size, dtype=np.intp)
    for part in architecture.split(owners).values():
        if part.size:
            part.T[:] = np.arange(architecture.n_rules)
    return owners


def _edges(steps: Indices) -> Indices:
    return np.r_[np.flatnonzero(steps == 0), len(steps)]


def _whole_runs(steps: Indices) -> Iterator[slice]:
    first = 0
    for edge in _edges(steps)[1:]:
        if edge - first >= BLOCK_ROWS or edge == len(steps):
            yield slice(first, edge)
            first = edge
