"""Score candidates on held-out rows of long free runs, and on runs the plant never made."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.training.free_run.candidate import EXACT_VARIANCE, Candidate
from it2cfnn.training.free_run.latching import LatchTest
from it2cfnn.training.free_run.made_up import can_make_up, with_made_up_inputs
from it2cfnn.training.free_run.runs import Runs
from it2cfnn.training.free_run.schedule import Schedule

# Rows of made-up runs. More compare the candidates more surely, and more slowly.
_MADE_UP_ROWS = 12_000
# A candidate is compared with at most so many others, all within this factor of the best.
_MOST_PEERS, _PEER_FACTOR = 3, 1.5
# A peer with over this many times the error is blamed for their distance, at this many times its
# excess: squared errors on new inputs can be several times those on the recorded ones.
_FAR_WORSE, _BLAME = 2.0, 5.0
# Standard errors, over the held-out blocks, that are taken off a gain over the linear model.
_DOUBTS = 1.0


class Validated(NamedTuple):
    """A candidate and its runs. Candidates of one `lineage` descend from each other."""

    candidate: Candidate
    lineage: int
    squares: Array  # mean squared error of each output on the judged rows
    unseen: Array  # outputs on the made-up inputs, (row, output)
    by_block: Array | None = None  # `squares` in each held-out block, (block, output)
    latched: Array | float = 0.0  # see `LatchTest.squares`

    @property
    def error(self) -> float:
        return _typical(self.squares)


class Validator:
    """A model can follow the recorded runs and still latch up or run away just beside them.

    So candidates also run on new inputs, spliced from the recorded ones. Nobody knows the true
    outputs there, but good models agree with each other, and each bad one is bad in its own way.
    """

    def __init__(self, schedule: Schedule, rng: np.random.Generator) -> None:
        self._schedule, self._rng = schedule, rng
        self._runs = schedule.judged_runs(schedule.held_out)
        self._can_make_up = can_make_up(schedule.series, schedule.judged_horizon)
        self._latch_test: LatchTest | None = None

    def judged(self, candidate: Candidate, all_rows: bool = False) -> Validated:
        """On the recorded inputs only."""
        runs = self._all_rows if all_rows else self._runs
        errors = candidate.system.run(candidate.theta, runs)[0]
        squares = runs.mean_squares(errors)
        return Validated(candidate, 0, squares, np.zeros((1, len(squares))), runs.by_block(errors))

    def enter(self, candidate: Candidate, lineage: int, all_rows: bool = False) -> Validated:
        if not self._can_make_up:
            return self.judged(candidate, all_rows)._replace(lineage=lineage)
        system = candidate.system
        if self._latch_test is None:
            self._latch_test = LatchTest(self._schedule, self._made_up, system.offsets)
        outputs = system.simulate(candidate.theta, self._made_up)[0]
        return self.judged(candidate, all_rows)._replace(
            lineage=lineage,
            unseen=system.feedback.accumulated(outputs, 1).reshape(-1, outputs.shape[2]),
            latched=self._latch_test.squares(candidate, outputs),
        )

    @cached_property
    def _all_rows(self) -> Runs:
        return self._schedule.judged_runs(np.ones(len(self._schedule.series)))

    @cached_property
    def _made_up(self) -> Array:
        features = self._runs.features[:: -(-self._runs.weights.size // _MADE_UP_ROWS)]
        return with_made_up_inputs(self._schedule.series, features, self._rng)


def scores(entries: Sequence[Validated]) -> Array:
    """Each entry's held-out error plus its latching and its distance from its peers, as an RMS.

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
        results.append(_typical(entry.squares + entry.latched + np.median(far[peers], axis=0)))
    return np.array(results)


def sure_gain(entry: Validated, line: Validated) -> float:
    """By how much `entry` lowers the logarithm of the error, less what luck could account for."""
    assert entry.by_block is not None and line.by_block is not None
    ratios = (line.by_block + EXACT_VARIANCE) / (entry.by_block + EXACT_VARIANCE)
    gains = np.log(ratios).mean(axis=1) / 2
    doubt = gains.std() / np.sqrt(max(len(gains) - 1, 1))
    return float(min(np.log(line.error / entry.error), gains.mean() - _DOUBTS * doubt))


def _distance(entry: Validated, other: Validated) -> Array:
    """Their mean squared distance, less what a far worse `other` is to blame for."""
    blame = _BLAME * (other.squares - _FAR_WORSE**2 * entry.squares).clip(0)
    return (np.square(entry.unseen - other.unseen).mean(axis=0) - blame).clip(0)


def _typical(squares: Array) -> float:
    """The geometric mean over outputs, so that the noisiest does not decide alone."""
    return float(np.exp(np.log(squares + EXACT_VARIANCE).mean() / 2))
