"""Lagged rows in standard units, cut into free runs of a given length."""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.evaluation.splits import time_blocks
from it2cfnn.network.scaling import Scaling
from it2cfnn.series.simulation import LaggedRows


@dataclass(frozen=True)
class Runs:
    """Runs side by side, each array (run, step, ...). A short run is padded with weight 0."""

    features: Array
    targets: Array
    weights: Array
    positions: Indices  # of the rows in their series
    blocks: Indices  # the block of time that each row lies in

    def single_steps(self, every: int) -> "Runs":
        """Every so many rows as runs of one step, which see only measured outputs."""
        rows = np.flatnonzero(self.weights.ravel())[::every]
        runs, steps = np.divmod(rows[:, None], self.weights.shape[1])
        return Runs(*(part[runs, steps] for part in vars(self).values()))

    def mean_squares(self, errors: Array) -> Array:
        """Per output."""
        return np.einsum("rs,rso->o", self.weights, np.square(errors)) / self.weights.sum()

    def by_block(self, errors: Array) -> Array:
        """`mean_squares` in each block that has a weight, (block, output)."""
        blocks, weights = self.blocks.ravel(), self.weights.ravel()
        totals, squares = np.bincount(blocks, weights), np.square(errors).reshape(len(blocks), -1)
        sums = np.column_stack([np.bincount(blocks, weights * each) for each in squares.T])
        return sums[totals > 0] / totals[totals > 0, None]


def cut_runs(series: LaggedRows, horizon: int, n_rows: int, weights: Array) -> Runs:
    """A row's weight is shared among the runs that pass through it. Idle runs are dropped."""
    at, real = series.windows(horizon, n_rows)
    at, real = at.T.copy(), real.T.copy()
    useful = (real * weights[at]).any(axis=1)
    at, real = (at[useful], real[useful]) if useful.any() else (at, real)
    passes = np.bincount(at.ravel(), real.ravel())
    shares = real * (weights[at] if useful.any() else 1.0) / passes[at]
    return Runs(series.features[at], series.targets[at], shares, at, time_blocks(len(series))[at])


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
