"""Networks fitted without some of the rows, and what their errors on those rows say."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from it2cfnn.arrays import TINY, Array, Indices
from it2cfnn.evaluation.splits import Fold
from it2cfnn.network.forward import predict
from it2cfnn.training.joint import Fit
from it2cfnn.training.sample import Sample

# A longer model must lower the error by this share, and lead by this many standard errors.
_NEAR_TIE, _CLEAR_LEAD = 0.007, 0.5
# Among lengths of one growth, a near tie is this share of the error, or this log-likelihood.
_NEAR_LENGTH, _NEAR_LIKELIHOOD = 0.005, 1.0
# A few hundred held-out rows would choose a length by luck, so the evidence has this much say.
_EVIDENCE_SHARE = 0.25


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

    def lead_over(self, other: "CrossValidation", powers: tuple[int, ...] = (1, 2)) -> float:
        """By how many standard errors it errs less, on the rows that both have.

        Squared errors are what users score, but outliers drown them, so absolute ones count too.
        """
        count, leads = min(len(self.errors), len(other.errors)), []
        for power in powers:
            ours, theirs = (np.abs(each.errors[:count]) ** power for each in (self, other))
            gains = self.sample.weights[self.rows[:count]] * (theirs - ours)
            leads.append(gains.mean() * np.sqrt(count) / (gains.std() + TINY))
        return float(np.mean(leads))

    def error_ratio(self, other: "CrossValidation") -> float:
        """Its typical error over the other's, on the rows that both have."""
        count = min(len(self.errors), len(other.errors))
        return self.typical_error(count) / other.typical_error(count)

    def typical_error(self, count: int | None = None) -> float:
        """The geometric mean of the absolute and the RMS error, on the first `count` rows."""
        errors, weights = np.abs(self.errors[:count]), self.sample.weights[self.rows[:count]]
        absolute, squared = (np.average(errors**power, weights=weights) for power in (1, 2))
        return float(np.sqrt(absolute * np.sqrt(squared))) + TINY

    def beats(self, shorter: "CrossValidation") -> bool:
        return self.error_ratio(shorter) < 1 - _NEAR_TIE and self.lead_over(shorter) > _CLEAR_LEAD


def at_best_length(sample: Sample, folds: list[Fold], paths: list[list[Fit]]) -> CrossValidation:
    """From each fold's ever better networks, those of the least length that predicts about best."""
    lengths = [[fit.rules.n_terms for fit in path] for path in paths]
    choices = []
    for most in sorted({n for own in lengths for n in own if n >= max(own[0] for own in lengths)}):
        latest = (max(i for i, n in enumerate(own) if n <= most) for own in lengths)
        fits = [path[i] for path, i in zip(paths, latest, strict=True)]
        choices.append(CrossValidation(sample, folds, fits))
    n_rows = len(choices[0].rows)
    costs = np.array(
        [
            n_rows * np.log(each.typical_error())
            - _EVIDENCE_SHARE * np.mean([fit.score for fit in each.fits])
            for each in choices
        ]
    )
    return choices[
        int(np.argmax(costs <= costs.min() + max(_NEAR_LENGTH * n_rows, _NEAR_LIKELIHOOD)))
    ]
