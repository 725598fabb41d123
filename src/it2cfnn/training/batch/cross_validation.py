"""Rows set aside from a fit, and what its errors on them say."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Array
from it2cfnn.training.joint import Fit
from it2cfnn.training.sample import Sample

N_FOLDS = 5
_MOST_HELD_OUT = 3000


@dataclass(frozen=True)
class Fold:
    """A fifth of the rows held out, by their positions in `sample`."""

    sample: Sample
    held_out: np.ndarray

    @property
    def train(self) -> Sample:
        if len(self.held_out) == len(self.sample):
            return self.sample
        return self.sample.take(np.delete(np.arange(len(self.sample)), self.held_out))

    def errors(self, fit: Fit) -> Array:
        rows = self.held_out
        return predict(fit.rules, self.sample.columns.T[rows]) - self.sample.target[rows]


def make_folds(sample: Sample, rng: np.random.Generator) -> list[Fold]:
    """Disjoint random folds. A single row has to serve as both sides."""
    parts = np.array_split(rng.permutation(len(sample)), min(N_FOLDS, len(sample)))
    return [Fold(sample, np.sort(part[:_MOST_HELD_OUT])) for part in parts]


@dataclass(frozen=True)
class Contest:
    """A network for each of some folds, fitted without that fold's held-out rows."""

    folds: list[Fold]
    fits: list[Fit]

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([fold.held_out for fold in self.folds])

    @property
    def errors(self) -> Array:
        pairs = zip(self.folds, self.fits, strict=True)
        return np.concatenate([fold.errors(fit) for fold, fit in pairs])

    @property
    def noise_scales(self) -> Array:
        """For each of `errors`, the noise that its network had estimated."""
        scales = [fit.noise.variance**0.5 for fit in self.fits]
        return np.repeat(scales, [len(fold.held_out) for fold in self.folds])

    def lead_over(self, other: "Contest", power: int) -> float:
        """By how many standard errors its mean |error|^power is lower, on the rows both have."""
        count = min(len(self.rows), len(other.rows))
        ours, theirs = (np.abs(contest.errors[:count]) ** power for contest in (self, other))
        gains = self.folds[0].sample.weights[self.rows[:count]] * (theirs - ours)
        return float(gains.mean() * len(gains) ** 0.5 / (gains.std() + 1e-300))
