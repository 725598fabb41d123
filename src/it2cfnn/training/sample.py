"""Training rows in standard units."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.evaluation.splits import Fold, block_folds, random_folds
from it2cfnn.network.scaling import Scaling
from it2cfnn.training.repeats import counted_rows


@dataclass(frozen=True)
class Sample:
    columns: Array  # (n, rows)
    target: Array
    weights: Array  # with mean 1
    blocks: Indices | None = None  # each row's block of time, if the rows have an order
    effort: float = 1.0  # the share of the usual work that growth may take

    def __len__(self) -> int:
        return len(self.target)

    @property
    def n_inputs(self) -> int:
        return len(self.columns)

    @property
    def is_draft(self) -> bool:
        """The network is only a start for a search on free runs, where small gains are lost."""
        return self.effort < 1

    def take(self, rows: np.ndarray) -> "Sample":
        weights, blocks = self.weights[rows], None if self.blocks is None else self.blocks[rows]
        columns, target = self.columns.take(rows, axis=1), self.target[rows]
        return Sample(columns, target, weights / weights.mean(), blocks, self.effort)

    def folds(self, rng: np.random.Generator) -> list[Fold]:
        return (
            random_folds(len(self), rng) if self.blocks is None else block_folds(self.blocks, rng)
        )

    def at_most(self, n_rows: int, rng: np.random.Generator) -> "Sample":
        if len(self) <= n_rows:
            return self
        return self.take(np.sort(rng.choice(len(self), n_rows, replace=False)))

    def rms(self, residuals: Array) -> float:
        return float(np.sqrt(self.weights @ np.square(residuals) / len(self)))


def standardize(
    X: Array, y: Array, weights: Array | None, blocks: Indices | None = None, effort: float = 1.0
) -> tuple[Sample, Scaling]:
    """The rows that count, in standard units."""
    rows, weights = counted_rows(X, y, weights)
    columns, target = np.empty((X.shape[1], len(rows))), y[rows]
    for column, values in zip(columns, X.T, strict=True):
        column[:] = values[rows]
    scaling = Scaling.of(columns, target, weights)
    columns -= scaling.x_mean[:, None]
    columns *= scaling.x_gain[:, None]
    blocks = None if blocks is None else blocks[rows]
    return Sample(columns, target / scaling.y_scale, weights, blocks, effort), scaling
