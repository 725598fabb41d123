"""The model of a NARX: any model of a table, as the step from lagged values to the next output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.dynamics.forecaster import LaggedForecaster
from it2cfnn.dynamics.held_inputs import LaggedDynamics
from it2cfnn.errors import InputError
from it2cfnn.model.base import FitRecord, Model
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.model.program import Program, Signal
from it2cfnn.model.table import TableModel
from it2cfnn.series.forecast import bounds_around
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, simulated_growth, units_along


@dataclass(frozen=True, eq=False, kw_only=True)
class LagModel(DynamicModel):
    step: Model

    @property
    def forecaster(self) -> LaggedForecaster:
        return LaggedForecaster(self.plan, self.step.step_predictor, self.target_range)

    @property
    def memory(self) -> int:
        return self.plan.history

    @property
    def records(self) -> Sequence[FitRecord]:
        return self.step.records

    @property
    def size(self) -> dict[str, int]:
        return self.step.size

    @property
    def choices(self) -> dict[str, Any]:
        chosen = {
            "chosen_lags": self.plan.y_lags,
            "chosen_input_lags": dict(zip(self.own_inputs.names, self.plan.x_lags, strict=False)),
            "chosen_transform": self.plan.transform,
            "chosen_calendar": self.calendar,
        }
        return {"horizon": self.horizon} | (chosen if self.search else {})

    @property
    def gives_intervals(self) -> bool:
        return self.step.gives_intervals

    @property
    def feature_names(self) -> list[str]:
        return self.plan.feature_names(self.outputs.names, self.inputs.names)

    def findings(self) -> list[str]:
        names = self.outputs.names, self.own_inputs.names
        return [*(self.choice.sentences(*names) if self.search else []), *self.step.findings()]

    def predict(self, features: Array) -> Array:
        return self.step.predict(features)

    def half_widths(self, features: Array, coverage: float) -> Array:
        return self.step.half_widths(features, coverage)

    def offsets(self, features: Array, levels: Array) -> Array:
        return self.step.offsets(features, levels)

    def quantiles(self, features: Array, levels: Array) -> Array:
        return self.step.quantiles(features, levels)

    def out_of_reach(self, features: Array) -> np.ndarray:
        return self.step.out_of_reach(features)

    def rule_model(self, lack: str) -> TableModel:
        return self.step.rule_model(lack)

    def held_inputs(self) -> LaggedDynamics:
        if self.plan.transform == "log-diff":
            raise InputError(
                "A model of relative changes has no operating point. Leave out log-diff."
            )
        ranges = self.target_range, self.input_range
        return LaggedDynamics(self.plan, self.step.step_predictor, *ranges)

    def program(self) -> Program:
        plan, outputs = self.plan, range(len(self.outputs.names))
        signals = [Signal("y", column, lag) for column in outputs for lag in plan.y_lags]
        signals += [Signal("u", i, lag) for i, lags in enumerate(plan.x_lags) for lag in lags]
        memory = self._memory_of(
            signals,
            history=plan.history,
            transform=plan.transform,
            largest_change=plan.largest_change,
        )
        return self.step.program()._replace(
            output_names=self.output_names, bounds=self.bounds, memory=memory
        )

    def _half_widths_ahead(self, visited: Array, coverage: float) -> Array:
        unit = partial(self.half_widths, coverage=UNIT_COVERAGE)
        feedback, bounds = (
            self.plan.feedback(len(self.output_names)),
            bounds_around(self.target_range),
        )
        growth = self.error_growth or simulated_growth(
            visited[:, 0], feedback, self.step.step_predictor, unit, bounds
        )
        factors = growth.factors(len(visited), coverage, feedback.differenced)
        half = factors[:, None] * units_along(unit, visited)
        half[0] = self.half_widths(visited[0], coverage)
        return half

    def _moves(self, visited: Array, inputs: tuple[int, ...]) -> tuple[Array, Array]:
        outputs = self.rule_model("gives no intervals").outputs
        sources = [-1] * (len(self.plan.y_lags) * len(outputs))
        sources += [number for number, lags in enumerate(self.plan.x_lags) for _ in lags]
        moves = outputs[0].scaling.inputs(visited)[..., np.isin(sources, inputs)]
        return moves, np.array([output.scaling.y_scale for output in outputs])
