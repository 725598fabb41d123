"""The model of a `StateSpace`. Its `plan` has the lags of a linear model of the same order."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.dynamics.held_inputs import HiddenDynamics
from it2cfnn.dynamics.signals import delayed
from it2cfnn.dynamics.state_system import STATE_BOUND, StateSystem
from it2cfnn.errors import InputError
from it2cfnn.model.base import FitRecord
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.model.history import HistoryRow
from it2cfnn.model.program import Filter, Program, RuleBlock, Signal
from it2cfnn.model.readings import RuleReading
from it2cfnn.text import numbered
from it2cfnn.trials import Trial
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, ErrorGrowth, units_along
from it2cfnn.uncertainty.intervals import Calibration, check_coverage


@dataclass(frozen=True, eq=False, kw_only=True)
class StateModel(DynamicModel):
    libraries = ("numba",)

    system: StateSystem
    calibrations: list[Calibration]  # of each output's errors one step ahead
    error_growth: ErrorGrowth
    validation_rmse: list[float]
    stop_reason: str
    history: list[HistoryRow]
    trials: tuple[Trial, ...]
    # (result, feature): the straight line that is nearest to the network on the training rows.
    linear_part: Array
    rule_readings: list[RuleReading]

    @property
    def forecaster(self) -> StateSystem:
        return self.system

    @property
    def readings(self) -> list[RuleReading]:
        return self.rule_readings

    @property
    def records(self) -> list[FitRecord]:
        shared = partial(
            FitRecord, stop_reason=self.stop_reason, history=self.history, trials=self.trials
        )
        return [shared(validation_rmse=error) for error in self.validation_rmse]

    @property
    def size(self) -> dict[str, int]:
        network = self.system.network
        rules = {"n_rules": network.rules.n_rules, "n_parameters": network.n_parameters}
        return rules | {"n_states": network.n_states}

    @property
    def choices(self) -> dict[str, Any]:
        order, delays = self.system.network.n_states, list(self.system.delays)
        return {"horizon": self.horizon, "chosen_states": order, "chosen_dead_times": delays}

    def findings(self) -> list[str]:
        return self.choice.about_dead_times(self.own_inputs.names)

    def predict(self, features: Array) -> Array:
        network = self.system.network
        return self.system.units.outputs(network.results(features)[:, network.n_states :])

    def half_widths(self, features: Array, coverage: float) -> Array:
        check_coverage(coverage)
        return half_widths_of(self.system, self.calibrations, features, coverage)

    def offsets(self, features: Array, levels: Array) -> Array:
        network = self.system.network
        pairs = zip(
            self.calibrations, network.results(features)[:, network.n_states :].T, strict=True
        )
        return self.system.y_scales * np.dstack([c.offsets(features, p, levels) for c, p in pairs])

    def out_of_reach(self, features: Array) -> np.ndarray:
        return self.calibrations[0].domain.excludes(features)

    def rule_model(self, lack: str) -> NoReturn:
        raise InputError(f"StateSpace {lack}, since its states are hidden. Use NARX.")

    def held_inputs(self) -> HiddenDynamics:
        return HiddenDynamics(self.system)

    def program(self) -> Program:
        system, network, count = self.system, self.system.network, len(self.output_names)
        means, scales = system.units
        signals = [
            Signal("u", i, system.delays[i] or 0, means[count + i], scales[count + i])
            for i in system.used
        ]
        history = max(signal.lag for signal in signals)
        memory = self._memory_of(signals, history=history, filter=self._filter_after_training())
        states = numbered("state", network.n_states)
        columns = [*states, *(self.inputs.names[i] for i in system.used)]
        names = columns, [*states, *self.output_names], self.output_names
        block = RuleBlock(network.rules, network.offsets, network.base, network.routes)
        return Program(*names, [block], (-STATE_BOUND, STATE_BOUND), self.plan.bounds, None, memory)

    def _filter_after_training(self) -> Filter:
        system, tail = self.system, self.tail
        y, X = system.units.standard(tail.gap(system.memory - len(tail.y)).followed_by(tail))
        drive, units = (
            delayed(X, system.delays),
            (system.units.means[: y.shape[1]], system.y_scales),
        )
        features = None if np.isnan(drive[-1]).any() else system.latest_features(drive, y)
        covariance = system.filter_stretches(drive, y)[2]
        return Filter(system.noise, system.drift, *units, covariance, features)

    def _half_widths_ahead(self, visited: Array, coverage: float) -> Array:
        units = units_along(partial(self.half_widths, coverage=UNIT_COVERAGE), visited)
        return self.error_growth.factors(len(visited), coverage, False)[:, None] * units

    def _moves(self, visited: Array, inputs: tuple[int, ...]) -> tuple[Array, Array]:
        drive = visited[..., self.system.network.n_states :]
        return drive[..., np.isin(self.system.used, inputs)], self.system.y_scales


def half_widths_of(
    system: StateSystem, calibrations: list[Calibration], features: Array, coverage: float
) -> Array:
    predicted = system.network.results(features)[:, system.network.n_states :]
    pairs = zip(calibrations, predicted.T, strict=True)
    return system.y_scales * np.column_stack(
        [c.half_width(features, p, coverage) for c, p in pairs]
    )
