"""Score predictions of a recording's rows: one step ahead, and in free run."""

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.series.forecast import DivergedError, Start, run_from
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Predictor, stretches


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
