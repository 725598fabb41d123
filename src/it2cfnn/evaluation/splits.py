"""Which rows to fit on, and which to judge by. Rows are known by their positions."""

from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Indices

# A fifth of the rows is held out: more would starve the fit, and fewer would judge it by luck.
N_FOLDS = 5
# More held-out rows than this would slow each comparison and hardly sharpen it.
_MOST_HELD_OUT = 3000
# Fewer, longer blocks of time show more of a slow drift, and hide more of a season from the fit.
_TIME_BLOCKS = 20
# Each forward fold scores one such part. Fits on much less than the whole would see a narrower
# range than the final model does, and reward luck outside that range.
_FORWARD_PARTS = 10
# The place among `plant_folds` of the one that holds out the end, and its share of the rows.
END_FOLD, _END_SHARE = 1, 0.3


class Fold(NamedTuple):
    train: Indices
    held_out: Indices

    @classmethod
    def without(cls, held_out: Indices, n_rows: int) -> "Fold":
        """A single row has to serve as both sides."""
        train = np.delete(np.arange(n_rows), held_out)
        return cls(train if len(train) else held_out, held_out)


def random_folds(n_rows: int, rng: np.random.Generator, count: int = N_FOLDS) -> list[Fold]:
    """Folds whose held-out rows are disjoint."""
    parts = np.array_split(rng.permutation(n_rows), min(count, n_rows))
    return [Fold.without(np.sort(part[:_MOST_HELD_OUT]), n_rows) for part in parts]


def time_blocks(n_rows: int, count: int = _TIME_BLOCKS) -> Indices:
    """For rows in time order, the block that each lies in. The latest block is 0."""
    return np.arange(n_rows)[::-1] * min(count, n_rows) // n_rows


def block_folds(blocks: Indices, rng: np.random.Generator) -> list[Fold]:
    """Each fold holds out every fifth block, so that a row's neighbours cannot give it away."""
    labels, folds = np.unique(blocks, return_inverse=True)[1] % N_FOLDS, []
    for label in np.unique(labels):
        fold = Fold.without(np.flatnonzero(labels == label), len(blocks))
        folds.append(
            fold._replace(held_out=np.sort(rng.permutation(fold.held_out)[:_MOST_HELD_OUT]))
        )
    return folds


def plant_folds(n_rows: int) -> list[Fold]:
    """Ways to judge a free run, with the most telling first. All but the second are disjoint.

    A plant may visit an operating point once only, so the first holds out every fifth block. The
    second holds out the end of the record, which shows how a model copes with what it has not met.
    """
    labels = time_blocks(n_rows) % N_FOLDS
    held_out = [np.flatnonzero(labels == 2 * number % N_FOLDS) for number in range(N_FOLDS)]
    held_out.insert(END_FOLD, np.arange(int((1 - _END_SHARE) * n_rows), n_rows))
    return [Fold.without(rows, n_rows) for rows in held_out]


def forward_folds(n_rows: int, count: int) -> list[Fold]:
    """The last blocks of a series, each after a fit on the rows before it."""
    size = max(n_rows // _FORWARD_PARTS, 1)
    starts = n_rows - size * np.arange(count, 0, -1)
    return [Fold(np.arange(start), np.arange(start, start + size)) for start in starts]


def last_fifth(order: Indices) -> Fold:
    """Hold out the rows that come last in `order`."""
    train, held_out = np.split(order, [len(order) - round(len(order) / N_FOLDS)])
    return Fold(np.sort(train), np.sort(held_out))
