"""Lagged rows in standard units, cut into free runs of a given length."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.series.simulation import Array, Feedback, Indices
from it2cfnn.training.sample import Scaling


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


@dataclass(frozen=True)
class Series:
    """Design rows, with `rows` numbering them in time. A run never crosses a jump in `rows`."""

    features: Array
    targets: Array
    rows: Indices
    feedback: Feedback

    def __len__(self) -> int:
        return len(self.rows)

    def without(self, unwanted: np.ndarray) -> "Series":
        kept = ~unwanted
        return Series(self.features[kept], self.targets[kept], self.rows[kept], self.feedback)

    def windows(self, horizon: int, n_rows: int) -> tuple[Indices, Array]:
        """The positions (step, run) of evenly spread runs, and 1 where they are not padding.

        They hold about `n_rows` rows in all, so they overlap in a short series and leave rows
        out of a long one.
        """
        edges = np.r_[0, np.flatnonzero(np.diff(self.rows) != 1) + 1, len(self)]
        horizon = min(horizon, np.diff(edges).max())
        typical = np.average(np.diff(edges).clip(max=horizon), weights=np.diff(edges))
        # Every run is padded to the longest, so short ones are counted as at least a third of it.
        n_runs = max(int(np.ceil(n_rows / max(typical, horizon / 3))), 2)
        marks = np.linspace(0, len(self) - 1, n_runs)
        stretch = np.searchsorted(edges, marks, side="right") - 1
        first, length = edges[stretch], np.diff(edges)[stretch]
        # The first run of a stretch starts on its first row, and the last ends on its last.
        slack = np.maximum(length - horizon, 0) * (marks - first) / np.maximum(length - 1, 1)
        starts, chosen = np.unique(first + slack.astype(np.intp), return_index=True)
        lengths = np.minimum(horizon, (first + length)[chosen] - starts)
        steps = np.arange(lengths.max())[:, None]
        return starts + np.minimum(steps, lengths - 1), (steps < lengths).astype(float)

    def cut(self, horizon: int, n_rows: int, weights: Array) -> Runs:
        """A row's weight is shared among the runs that pass through it."""
        at, real = self.windows(horizon, n_rows)
        passes = np.bincount(at.ravel(), real.ravel())
        return Runs(self.features[at], self.targets[at], real * weights[at] / passes[at])


@dataclass(frozen=True)
class Units:
    """Standard units in which an output and its lagged copies agree, so it feeds straight back."""

    x_mean: Array
    x_scale: Array
    y_mean: Array
    y_scale: Array

    @classmethod
    def of(cls, series: Series) -> "Units":
        x_mean, x_scale = series.features.mean(axis=0), series.features.std(axis=0)
        x_scale[np.ptp(series.features, axis=0) <= 1e-12 * np.abs(x_mean)] = 0.0
        y_mean, y_scale = series.targets.mean(axis=0), series.targets.std(axis=0)
        y_scale[y_scale <= 1e-12 * np.abs(y_mean)] = 1.0
        outputs = series.feedback.column_outputs
        x_mean[: len(outputs)], x_scale[: len(outputs)] = y_mean[outputs], y_scale[outputs]
        return cls(x_mean, x_scale, y_mean, y_scale)

    def scaling(self, output: int) -> Scaling:
        return Scaling(self.x_mean, self.x_scale, float(self.y_scale[output]))

    def standard(self, series: Series) -> Series:
        features = self.scaling(0).inputs(series.features)
        targets = (series.targets - self.y_mean) / self.y_scale
        return Series(features, targets, series.rows, series.feedback)
