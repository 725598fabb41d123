"""Lagged rows in standard units, cut into free runs of a given length."""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.scaling import Scaling
from it2cfnn.series.simulation import LaggedRows


@dataclass(frozen=True)
class Runs:
    """Runs side by side, each array (step, run, ...). A short run is padded with weight 0."""

    features: Array
    targets: Array
    weights: Array

    def single_steps(self, every: int) -> "Runs":
        """Every so many rows as runs of one step, which see only measured outputs."""
        rows = np.flatnonzero(self.weights.T.ravel())[::every]
        runs, steps = np.divmod(rows[None], len(self.weights))
        return Runs(*(part[steps, runs] for part in (self.features, self.targets, self.weights)))

    def mean_squares(self, errors: Array) -> Array:
        """Per output."""
        return np.einsum("sr,sro->o", self.weights, np.square(errors)) / self.weights.sum()


def cut_runs(series: LaggedRows, horizon: int, n_rows: int, weights: Array) -> Runs:
    """A row's weight is shared among the runs that pass through it."""
    at, real = series.windows(horizon, n_rows)
    passes = np.bincount(at.ravel(), real.ravel())
    return Runs(series.features[at], series.targets[at], real * weights[at] / passes[at])


def standardize_series(series: LaggedRows) -> tuple[LaggedRows, list[Scaling], Array]:
    """The rows in standard units, each output's scaling, and the mean taken from each target.

    An output and its lagged copies get the same units, so it feeds straight back.
    """
    inputs, outputs = (Scaling.of_inputs(part) for part in (series.features, series.targets))
    y_mean, y_scale = outputs.x_mean, np.where(outputs.x_scale > 0, outputs.x_scale, 1.0)
    fed = series.feedback.column_outputs
    inputs.x_mean[: len(fed)], inputs.x_scale[: len(fed)] = y_mean[fed], y_scale[fed]
    standard = replace(
        series, features=inputs.inputs(series.features), targets=(series.targets - y_mean) / y_scale
    )
    return standard, [replace(inputs, y_scale=float(scale)) for scale in y_scale], y_mean / y_scale
