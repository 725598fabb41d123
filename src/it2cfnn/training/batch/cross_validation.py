"""Networks fitted without some of the rows, and what their errors on those rows say."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from it2cfnn.arrays import TINY, Array, Indices
from it2cfnn.evaluation.splits import Fold
from it2cfnn.network.forward import predict
from it2cfnn.training.joint import Fit
from it2cfnn.training.sample import Sample


@dataclass(frozen=True)
class CrossValidation:
    """A network for each of some folds, fitted without that fold's held-out rows."""

    sample: Sample
    folds: list[Fold]
    fits: list[Fit]

    def with_fits(self, fits: list[Fit]) -> "CrossValidation":
        return replace(self, fits=fits)

    @property
    def rows(self) -> Indices:
        return np.concatenate([fold.held_out for fold in self.folds])

    @cached_property
    def errors(self) -> Array:
        pairs, X = zip(self.folds, self.fits, strict=True), self.sample.columns.T
        predicted = np.concatenate([predict(fit.rules, X[fold.held_out]) for fold, fit in pairs])
        return predicted - self.sample.target[self.rows]

    @property
    def noise_scales(self) -> Array:
        """For each of `errors`, the noise that its network had estimated."""
        scales = np.sqrt([fit.noise.variance for fit in self.fits])
        return np.repeat(scales, [len(fold.held_out) for fold in self.folds])

    def lead_over(self, other: "CrossValidation") -> float:
        """By how many standard errors it errs less, on the rows that both have.

        Squared errors are what users score, but outliers drown them, so absolute ones count too.
        """
        count, leads = min(len(self.errors), len(other.errors)), []
        for power in (1, 2):
            ours, theirs = (np.abs(each.errors[:count]) ** power for each in (self, other))
            gains = self.sample.weights[self.rows[:count]] * (theirs - ours)
            leads.append(gains.mean() * np.sqrt(count) / (gains.std() + TINY))
        return float(np.mean(leads))
