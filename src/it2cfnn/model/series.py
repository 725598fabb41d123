"""What a series model knows beside its one-step predictor, and the predictions that gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.series.forecast import bounds_around, read_past, run_from, start_from
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Columns, Recording, Recordings, read_recordings
from it2cfnn.series.simulation import Predictor
from it2cfnn.uncertainty.bands import ErrorGrowth, simulated_growth, units_along


@dataclass(frozen=True, eq=False)
class FittedSeries:
    plan: LagPlan
    outputs: Columns
    inputs: Columns
    flat: bool  # y had one axis, and so have forecasts
    tail: Recording  # the last rows learned from, as far back as the lags reach
    target_range: Array  # lowest and highest, (2, output); empty until a row has been learned
    horizon: int = 1  # of the free runs that the rules were refined on
    error_growth: ErrorGrowth | None = None  # None unless free runs were measured

    @classmethod
    def before(cls, data: Recordings, plan: LagPlan) -> "FittedSeries":
        """With the columns of `data`, and none of its rows."""
        nothing = data.each[0].last(0)
        return cls(plan, data.outputs, data.inputs, data.flat, nothing, nothing.y)

    def after(self, latest: Recording, targets: Array) -> "FittedSeries":
        seen = np.concatenate([self.target_range, targets])
        span = np.array([seen.min(axis=0), seen.max(axis=0)]) if len(seen) else seen
        return replace(self, tail=latest.last(self.plan.history), target_range=span)

    def read(self, y: Any, X: Any) -> Recordings:
        return read_recordings(y, X, (self.outputs, self.inputs))

    def one_step(self, recording: Recording, predict: Predictor) -> Array:
        """Levels (row, output), with NaN where a lagged value is missing."""
        features = self.plan.one_step_features(*recording)
        rows = np.flatnonzero(np.isfinite(features).all(axis=1))
        levels = np.full(recording.y.shape, np.nan)
        if len(rows):
            levels[rows] = self.plan.restore(predict(features[rows]), recording.y, rows)
        return levels

    def run(
        self, predict: Predictor, steps: int, y_past: Any, X_past: Any, X_future: Any
    ) -> tuple[Array, Array]:
        """The levels (step, output) of a forecast, and the rows of features that it visited."""
        if y_past is not None:
            past = read_past(self.plan, self.outputs, self.inputs, y_past, X_past)
        elif X_past is None:
            past = self.tail
        else:
            raise InputError("X_past is given without y_past. Give both, or neither.")
        start = start_from(self.plan, self.outputs, self.inputs, past, X_future, steps)
        return run_from(start, self.plan, predict, self.target_range)

    def spread(self, visited: Array, predict: Predictor, unit: Predictor, coverage: float) -> Array:
        """The half-width that each step of a run would need by itself, (step, output)."""
        feedback = self.plan.feedback(len(self.outputs.names))
        growth = self.error_growth or simulated_growth(
            visited, feedback, predict, unit, bounds_around(self.target_range)
        )
        factors = growth.factors(len(visited), coverage, feedback.differenced)
        return factors * units_along(unit, visited[:, None])[:, 0]
