"""Score predictions of a recording's rows: one step ahead, some steps ahead, and in free run."""

from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.series.forecast import DivergedError, Start, run_from
from it2cfnn.series.lags import Design, LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Predictor, stretches

# So many forecasts pass through a row, so that no one start decides its error.
_PASSES = 8


class Forecasts(NamedTuple):
    """Overlapping runs, which are (step, run, ...). The end of a short one is padding."""

    rows: Indices  # in the recording
    is_real: np.ndarray
    levels: Array
    visited: Array  # the rows of features

    @classmethod
    def of(
        cls, predict: Predictor, plan: LagPlan, design: Design, y: Array, steps: int, bounds: Array
    ) -> "Forecasts":
        """Through all rows of `design`, each from the measured levels `y` before its start."""
        at, real = plan.lagged_rows(design).windows(steps, _PASSES * len(design.rows))
        rows = design.rows[at]
        runs = runs_from(predict, plan, design.inputs[at], y[rows[0] - 1], bounds)
        return cls(rows, real > 0, *runs)

    def by_row(self, values: Array, n_rows: int) -> Array:
        """The mean (row, output) over the runs that pass through a row. NaN where none does."""
        rows, kept = self.rows[self.is_real], values[self.is_real].astype(float)
        sums = np.column_stack([np.bincount(rows, column, n_rows) for column in kept.T])
        counts = np.bincount(rows, minlength=n_rows)[:, None]
        return sums / np.where(counts, counts, np.nan)


def runs_from(
    predict: Predictor, plan: LagPlan, features: Array, level: Array, bounds: Array
) -> tuple[Array, Array]:
    """The levels (step, run, output), infinite once a run has diverged, and the rows visited."""
    levels, signal, visited = plan.run(predict, features, level, bounds)
    lost = np.logical_or.accumulate((signal <= bounds[0]) | (signal >= bounds[1]), axis=0)
    return np.where(lost | ~(np.abs(levels) < 1e150), np.inf, levels), visited


def rmse_by_output(predicted: Array, actual: Array) -> Array:
    """`actual` is (row, output)."""
    return np.sqrt(np.square(predicted.reshape(actual.shape) - actual).mean(axis=0))


def free_run(
    predict: Predictor, plan: LagPlan, recording: Recording, rows: Indices, trained_on: Array
) -> Array:
    """Simulate `rows` from the measured rows before them, and again after each gap.

    The levels are (row, output), and infinite if a run leaves the targets `trained_on` far behind.
    """
    features, runs = plan.one_step_features(*recording), []
    try:
        for stretch in stretches(rows):
            start = Start(features[stretch], recording.y[stretch[0] - 1])
            runs.append(run_from(start, plan, predict, trained_on)[0])
    except DivergedError:
        return np.full((len(rows), recording.y.shape[1]), np.inf)
    return np.concatenate(runs)
