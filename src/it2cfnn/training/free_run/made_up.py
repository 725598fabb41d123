"""Inputs that the plant never got, spliced from those that it did."""

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.series.simulation import LaggedRows

# Made-up inputs are this much larger than the recorded ones, to find a model that only just holds.
_HARDER_DRIVE = 1.1
# They are made of pieces, each from the nearest of so many random rows: more make smoother joins.
_SHORTEST_PIECE, _MOST_PIECES, _SPLICE_CHOICES = 40, 12, 10


def can_make_up(series: LaggedRows, horizon: int) -> bool:
    """A short run leans on measured outputs throughout, which made-up inputs would contradict."""
    return horizon > max(*series.feedback.lags, _SHORTEST_PIECE, 0)


def with_made_up_inputs(series: LaggedRows, runs: Array, rng: np.random.Generator) -> Array:
    """Features (run, step, column) that begin as `runs` do."""
    features, drive = runs.copy(), slice(len(series.feedback.column_lags), None)
    features[:, :, drive] = _spliced(series.features[:, drive], runs[:, :, drive], rng)
    return features


def _spliced(drive: Array, start: Array, rng: np.random.Generator) -> Array:
    """(run, step, column) pieces of `drive` that follow on from the runs `start`.

    Each begins near where the last one is, and fades in. A jump would hold frequencies that the
    record lacks, on which even good models differ.
    """
    n_steps = start.shape[1]
    length = max(_SHORTEST_PIECE, n_steps // _MOST_PIECES)
    made, runs = start.copy(), np.arange(len(start))
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(n_steps) / (length / 2), 1))[:, None] ** 2
    for step in range(0, n_steps, length):
        choices = rng.integers(len(drive), size=(_SPLICE_CHOICES, len(start)))
        nearest = np.square(drive[choices] - made[:, step]).sum(axis=2).argmin(axis=0)
        span = np.arange(min(2 * length, n_steps - step))
        piece = _HARDER_DRIVE * drive[(choices[nearest, runs][:, None] + span) % len(drive)]
        made[:, step + span] += fade[span] * (piece - made[:, step + span])
    return made
