"""Score candidates on held-out rows of long free runs, and on runs the plant never made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.free_run.candidate import EXACT_VARIANCE, Candidate
from it2cfnn.training.free_run.runs import cut_runs

# Rows of free runs that each candidate is scored on. More score it more surely, and more slowly.
_JUDGED_ROWS = 12_000
# Made-up inputs are this much larger than the recorded ones, to find a model that only just holds.
_HARDER_DRIVE = 1.1
# They jump this often, to the nearest of so many random rows: more choices make smoother joins.
_SPLICE_EVERY, _SPLICE_CHOICES = 20, 10
# A candidate is compared with at most so many others, all within this factor of the best.
_MOST_PEERS, _PEER_FACTOR = 3, 1.5
# A peer with over this many times the error is blamed for their distance, at this many times its
# excess: squared errors on new inputs can be several times those on the recorded ones.
_FAR_WORSE, _BLAME = 2.0, 5.0


class Validated(NamedTuple):
    """A candidate and its runs. Candidates of one `lineage` descend from each other."""

    candidate: Candidate
    lineage: int
    squares: Array  # mean squared error of each output on the judged rows
    unseen: Array  # outputs on the made-up inputs, (row, output)

    @property
    def error(self) -> float:
        return _typical(self.squares)


class Validator:
    """A model can follow the recorded runs and still latch up or run away just beside them.

    So candidates also run on new inputs, spliced from the recorded ones. Nobody knows the true
    outputs there, but good models agree with each other, and each bad one is bad in its own way.
    """

    def __init__(
        self, series: LaggedRows, horizon: int, held_out: Array, rng: np.random.Generator
    ) -> None:
        self._runs = cut_runs(series, horizon, _JUDGED_ROWS, held_out)
        self._all_rows = cut_runs(series, horizon, _JUDGED_ROWS, np.ones(len(series)))
        n_lagged = len(series.feedback.column_lags)
        self._made_up = self._runs.features.copy()
        n_steps, n_runs = self._runs.weights.shape
        drive = _spliced(series.features[:, n_lagged:], n_steps, n_runs, rng)
        self._made_up[:, :, n_lagged:] = _HARDER_DRIVE * drive

    def enter(self, candidate: Candidate, lineage: int, all_rows: bool = False) -> Validated:
        system, theta = candidate.system, candidate.theta
        runs = self._all_rows if all_rows else self._runs
        squares = runs.mean_squares(system.run(theta, runs)[0])
        unseen = system.feedback.accumulated(system.simulate(theta, self._made_up)[0])
        return Validated(candidate, lineage, squares, unseen.reshape(-1, len(squares)))


def scores(entries: Sequence[Validated]) -> Array:
    """Each entry's held-out error plus its usual distance from its peers, as an RMS.

    Peers are the best entries of other lineages. To be among the best takes a low error, and at
    least one entry elsewhere that agrees.
    """
    distances = np.array([[_distance(entry, other) for other in entries] for entry in entries])
    lineages = np.array([entry.lineage for entry in entries])
    unrelated = [np.flatnonzero(lineages != lineage) for lineage in lineages]
    rows = list(zip(entries, distances, unrelated, strict=True))
    standing = np.array([_typical(e.squares + far[others].min(axis=0)) for e, far, others in rows])
    results = []
    for entry, far, others in rows:
        peers = others[np.argsort(standing[others])[:_MOST_PEERS]]
        peers = peers[standing[peers] <= _PEER_FACTOR * standing[peers[0]]]
        results.append(_typical(entry.squares + np.median(far[peers], axis=0)))
    return np.array(results)


def _distance(entry: Validated, other: Validated) -> Array:
    """Their mean squared distance, less what a far worse `other` is to blame for."""
    blame = _BLAME * (other.squares - _FAR_WORSE**2 * entry.squares).clip(0)
    return (np.square(entry.unseen - other.unseen).mean(axis=0) - blame).clip(0)


def _typical(squares: Array) -> float:
    """The geometric mean over outputs, so that the noisiest does not decide alone."""
    return float(np.exp(np.log(squares + EXACT_VARIANCE).mean() / 2))


def _spliced(drive: Array, n_steps: int, n_runs: int, rng: np.random.Generator) -> Array:
    """(step, run, column) pieces of `drive`, each starting near where the last one ended."""
    at = np.empty((n_steps, n_runs), dtype=np.intp)
    now = rng.integers(len(drive), size=n_runs)
    for step in range(n_steps):
        if step % _SPLICE_EVERY == 0:
            choices = rng.integers(len(drive), size=(_SPLICE_CHOICES, n_runs))
            nearest = np.square(drive[choices] - drive[now]).sum(axis=2).argmin(axis=0)
            now = choices[nearest, np.arange(n_runs)]
        at[step], now = now, (now + 1) % len(drive)
    return drive[at]
