"""What the fit of a `StateSpace` produces, and the predictions that gives."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from it2cfnn.arrays import Array, Indices
from it2cfnn.network.states import StateNetwork
from it2cfnn.series.forecast import DIVERGED_AT
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Predictor, stretches
from it2cfnn.training.history import HistoryRow
from it2cfnn.training.runs.runs import Runs
from it2cfnn.training.states.runs import WARM_UP, after_warm_up, first_states, runs_from, simulated
from it2cfnn.training.states.signals import Delays, Units, delayed, without_spikes
from it2cfnn.trials import Trial
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, ErrorGrowth, units_along
from it2cfnn.uncertainty.intervals import Calibration, check_coverage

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
        (n_steps, n_runs), at = rows.shape, rows.T.ravel()
        steps = np.tile(np.arange(n_steps), n_runs)
        bare = Runs(np.empty((len(at), 0)), y[at], steps, np.ones(len(at)), at)
        runs = after_warm_up(bare, np.arange(len(y)), drive, y)
        firsts = first_states(self.network, runs.rows, runs.steps, self.noise)
        outputs, visited = (
            part[runs.weights > 0].reshape(n_runs, n_steps, -1).swapaxes(0, 1)
            for part in runs_from(self.network, runs.rows, runs.steps, firsts, STATE_BOUND)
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
        from it2cfnn.training.states.kernels import filtered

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


class RuleReading(NamedTuple):
    """A rule in terms of the measured signal that its condition follows most closely."""

    column: int  # among the outputs, and then the inputs
    lag: int  # negative if the condition runs ahead of the signal
    is_change: bool  # of the signal from the row before
    correlation: float
    center: float  # in the signal's units, as are the next two
    width: float
    along: list[float]
    # At each of `along`, the low end, the mean and the high end of what the rule adds to the linear
    # part. Over all rows its RMS is 1.
    curve: list[tuple[float, float, float]]
    effects: list[float]  # on each output, as an RMS with a sign
    share: float  # of the rows that it covers


@dataclass(frozen=True, eq=False)
class FittedStates:
    system: StateSystem
    calibrations: list[Calibration]  # of each output's errors one step ahead
    error_growth: ErrorGrowth
    unsure_inputs: tuple[int, ...]  # see `Search`
    validation_rmse: list[float]
    stop_reason: str
    history: list[HistoryRow]
    trials: tuple[Trial, ...]
    # (result, feature): the straight line that is nearest to the network on the training rows.
    linear_part: Array
    readings: list[RuleReading]

    def half_widths(self, features: Array, coverage: float) -> Array:
        check_coverage(coverage)
        return half_widths_of(self.system, self.calibrations, features, coverage)

    def forecast_band(self, levels: Array, visited: Array, coverage: float) -> Array:
        """See `FittedModel.forecast_band`."""
        system, visited = self.system, visited.reshape(len(visited), -1, visited.shape[-1])
        units = units_along(partial(self.half_widths, coverage=UNIT_COVERAGE), visited)
        half = self.error_growth.factors(len(visited), coverage, False)[:, None] * units
        # An input of unknown gain may move an output by as many deviations as it moves itself.
        unsure = visited[..., system.network.n_states :][
            ..., np.isin(system.used, self.unsure_inputs)
        ]
        unknown = np.abs(unsure).max(axis=-1, initial=0.0, keepdims=True) * system.y_scales
        half = np.hypot(half, ndtri((1 + coverage) / 2) * unknown)
        half = np.maximum.accumulate(half, axis=0).reshape(levels.shape)
        return np.array([levels - half, levels + half])

    def out_of_reach(self, features: Array) -> np.ndarray:
        return self.calibrations[0].domain.excludes(features)


def half_widths_of(
    system: StateSystem, calibrations: list[Calibration], features: Array, coverage: float
) -> Array:
    predicted = system.network.results(features)[:, system.network.n_states :]
    pairs = zip(calibrations, predicted.T, strict=True)
    return system.y_scales * np.column_stack(
        [c.half_width(features, p, coverage) for c, p in pairs]
    )
