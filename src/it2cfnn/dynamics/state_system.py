"""A state-space model that runs on recordings, in the user's units."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.dynamics.signals import Delays, Units, delayed, known_at, without_spikes
from it2cfnn.dynamics.state_runs import WARM_UP, first_states, runs_from, simulated, warmed_up
from it2cfnn.network.state_network import StateNetwork
from it2cfnn.series.forecast import DIVERGED_AT
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Predictor, stretches

# In standard deviations, of which a range spans about four.
STATE_BOUND = 4 * DIVERGED_AT


@dataclass(frozen=True, eq=False)
class StateSystem:
    """A `Forecaster`. A row's features are its states and delayed inputs, in standard units."""

    network: StateNetwork
    units: Units
    delays: Delays
    noise: Array  # for each output, the variance by which an estimate of the state weighs it
    drift: float  # the variance that the filter expects a step to add to each state
    ignores_spikes: bool

    @property
    def memory(self) -> int:
        return WARM_UP + max(delay or 0 for delay in self.delays)

    @property
    def used(self) -> list[int]:
        """The positions of the inputs that drive it."""
        return [number for number, delay in enumerate(self.delays) if delay is not None]

    @property
    def y_scales(self) -> Array:
        return self.units.scales[: len(self.noise)]

    @property
    def plan(self) -> LagPlan:
        """The lags of a linear model of this order, which is the least past that tells a state."""
        order = -(-self.network.n_states // len(self.noise))
        x_lags = (() if d is None else tuple(range(d, d + order + 1)) for d in self.delays)
        return LagPlan(tuple(range(1, order + 1)), tuple(x_lags))

    def features(self, recording: Recording) -> Array:
        return self._filtered(recording)[1]

    def features_at(self, recording: Recording, rows: Indices) -> Array:
        y, X = self.units.standard(recording)
        return self.filter_stretches(known_at(delayed(X, self.delays), rows), y)[1][rows]

    def one_step(self, recording: Recording, shift: Predictor | None = None) -> Array:
        outputs, features = self._filtered(recording)
        levels = self.units.outputs(outputs)
        if shift and (known := ~np.isnan(levels[:, 0])).any():
            levels[known] += shift(features[known])
        return levels

    def runs(self, recording: Recording, rows: Indices) -> tuple[Array, Array]:
        y, X = self.units.standard(recording)
        outputs, visited = self.run_through(delayed(X, self.delays), self._trusted(y), rows)
        reached = np.abs(np.dstack([outputs, visited[..., : self.network.n_states]])).max(axis=2)
        is_lost = np.logical_or.accumulate(reached >= STATE_BOUND, axis=0)
        return np.where(is_lost[..., None], np.inf, self.units.outputs(outputs)), visited

    def run_through(self, drive: Array, y: Array, rows: Indices) -> tuple[Array, Array]:
        """Like `runs`, in standard units and with the inputs delayed."""
        n_steps, n_runs = rows.shape
        table, steps, is_own = warmed_up(
            rows.T.ravel(), np.tile(np.arange(n_steps), n_runs), drive, y
        )
        firsts = first_states(self.network, table, steps, self.noise)
        outputs, visited = (
            part[is_own].reshape(n_runs, n_steps, -1).swapaxes(0, 1)
            for part in runs_from(self.network, table, steps, firsts, STATE_BOUND)
        )
        return outputs, visited

    def latest_features(self, drive: Array, y: Array) -> Array:
        """Of the last row, as a forecast from there sees it. The arguments are `run_through`'s."""
        first = np.flatnonzero(np.isnan(drive).any(axis=1)).max(initial=-1) + 1
        table = np.hstack([drive, self._trusted(y)])[first:][-WARM_UP:]
        return simulated(self.network, table, np.arange(len(table)), self.noise)[1][-1]

    def filter_stretches(self, drive: Array, y: Array) -> tuple[Array, Array, Array]:
        """The filter's outputs, features and last covariance. It starts anew after a gap in the
        inputs. All is in standard units, and the inputs are delayed."""
        from it2cfnn.dynamics.kalman import filtered

        table, network, outputs = np.hstack([drive, y]), self.network, np.full(y.shape, np.nan)
        features, covariance = (
            np.full((len(y), network.rules.n_inputs), np.nan),
            np.eye(network.n_states),
        )
        for rows in filter(len, stretches(np.flatnonzero(~np.isnan(drive).any(axis=1)))):
            found = filtered(network.flat, table[rows], self.noise, self.drift, STATE_BOUND)
            outputs[rows], features[rows], covariance = found
        return outputs, features, covariance

    def _trusted(self, y: Array) -> Array:
        return without_spikes(y) if self.ignores_spikes else y

    def _filtered(self, recording: Recording) -> tuple[Array, Array]:
        y, X = self.units.standard(recording)
        outputs, features, _ = self.filter_stretches(delayed(X, self.delays), y)
        is_early = np.isnan(self.plan.one_step_features(y, X)).any(axis=1)
        outputs[is_early] = features[is_early] = np.nan
        return outputs, features
