"""What forecasts, backtests and monitors ask of a series model, and how a model on lags answers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array, Indices
from it2cfnn.series.forecast import bounds_around
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Predictor

# A level beyond this has a square that cannot be added up.
_LARGEST_LEVEL = 1e150


class Forecaster(Protocol):
    """What its rules see at a row is the row's features: lagged values, or states and inputs."""

    @property
    def memory(self) -> int:
        """How many rows before its start a run draws on."""

    def features(self, recording: Recording) -> Array:
        """From the measured rows before each row. NaN where those do not tell."""

    def features_at(self, recording: Recording, rows: Indices) -> Array:
        """At rows that have all their lags, however little lies before those."""

    def one_step(self, recording: Recording, shift: Predictor | None = None) -> Array:
        """Levels (row, output), or NaN. `shift` is added to each prediction, given its features."""

    def runs(self, recording: Recording, rows: Indices) -> tuple[Array, Array]:
        """Free runs through `rows` (step, run), each from the measured rows before its first.

        It gives the levels (step, run, output), infinite once a run has diverged, and the features.
        """


@dataclass(frozen=True)
class LaggedForecaster:
    plan: LagPlan
    predict: Predictor
    trained_on: Array  # targets (row, output). A run that leaves them far behind has diverged

    @property
    def memory(self) -> int:
        return self.plan.history

    def features(self, recording: Recording) -> Array:
        return self.plan.one_step_features(*recording)

    def features_at(self, recording: Recording, rows: Indices) -> Array:
        return self.features(recording)[rows]

    def one_step(self, recording: Recording, shift: Predictor | None = None) -> Array:
        features, levels = self.features(recording), np.full(recording.y.shape, np.nan)
        if len(rows := np.flatnonzero(np.isfinite(features).all(axis=1))):
            predicted = self.predict(features[rows]) + (shift(features[rows]) if shift else 0.0)
            levels[rows] = self.plan.restore(predicted, recording.y, rows)
        return levels

    def runs(self, recording: Recording, rows: Indices) -> tuple[Array, Array]:
        features, n_outputs = self.features(recording)[rows], recording.y.shape[1]
        lagged = features[0, :, : n_outputs * len(self.plan.y_lags)]
        starts = lagged.reshape(len(lagged), n_outputs, -1).swapaxes(1, 2).reshape(-1, n_outputs)
        low, high = bounds = bounds_around(np.concatenate([self.trained_on, starts]))
        levels, signal, visited = self.plan.run(
            self.predict, features, recording.y[rows[0] - 1], bounds
        )
        is_lost = (signal <= low) | (signal >= high) | ~(np.abs(levels) < _LARGEST_LEVEL)
        return np.where(np.logical_or.accumulate(is_lost, axis=0), np.inf, levels), visited


def latest_readings(y: Array) -> Array:
    """For each row. Before the first reading, that one stands in."""
    return pd.DataFrame(y).ffill().bfill().to_numpy()
