"""Tell repeated rows that are evidence from copies that are not.

A table of few distinct rows repeats them by chance, and each repeat says that the target is
reliable there. Measurements with many digits never coincide, so a repeat of one is a copy: counted
as evidence it would be overfitted, and would turn up among the held-out rows.
"""

import numpy as np

from it2cfnn.arrays import Array, Indices

# If every count shares a factor up to this, the table was pasted so many times.
_MOST_PASTES = 5
# A row may occur this many times as often as independent columns would make it: a good model's
# inputs tell much of its target.
_DEPENDENCE = 10.0
# Nobody pastes a row this often, so every so many repeats count as one whatever the columns.
_REPEATS_PER_ROW = 10
# Weights that stand for more rows than this are scaled down to it.
_MOST_ROWS = 50_000


def counted_rows(X: Array, y: Array, weights: Array | None) -> tuple[Indices, Array]:
    """The rows that count, sorted, and their weights with mean 1.

    Copies become one row with their summed weight. So a weight of 2 equals a repeated row, and
    the order of the rows changes nothing.
    """
    weights = np.ones(len(y)) if weights is None else weights
    order = np.lexsort((y, *X.T[::-1]))
    order = order[weights[order] > 0]
    is_new = np.zeros(len(order), dtype=bool)
    is_new[0] = True
    for values in (y, *X.T):
        is_new[1:] |= values[order[1:]] != values[order[:-1]]
    starts = np.flatnonzero(is_new)
    summed, repeats = np.add.reduceat(weights[order], starts), np.diff(starts, append=len(order))
    counts = _evidence(X, y, order[starts], repeats, summed, max(len(order), _MOST_ROWS))
    distinct = np.repeat(np.arange(len(starts)), counts)
    nth = np.arange(len(distinct)) - np.repeat(counts.cumsum() - counts, counts)
    # Spread over the repeats, so that in a series each keeps a time of its own.
    rows = order[starts[distinct] + nth * repeats[distinct] // counts[distinct]]
    shares = (summed / counts)[distinct]
    return rows, shares / shares.mean()


def _evidence(
    X: Array, y: Array, rows: Indices, repeats: Indices, summed: Array, most: int
) -> Indices:
    """How many observations each of the distinct `rows` is."""
    counts = np.maximum(repeats, np.floor(summed * min(1.0, most / summed.sum())).astype(np.intp))
    if counts.max() == 1:
        return counts
    if (pastes := np.gcd.reduce(counts)) <= _MOST_PASTES:
        counts, repeats = counts // pastes, repeats // pastes
    by_chance = np.full(len(rows), _DEPENDENCE * counts.sum())
    for column in (y, *X.T):
        value = np.unique(column[rows], return_inverse=True)[1]
        by_chance *= (np.bincount(value, counts)[value] - counts) / (counts.sum() - counts).clip(1)
    return np.maximum(by_chance.astype(np.intp), repeats // _REPEATS_PER_ROW).clip(1, counts)
