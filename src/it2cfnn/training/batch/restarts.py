"""Choose a network and a loss by starting several times, each time without some of the rows.

The restarts thus pay twice: the best goes on, and their errors on the rows they never saw
decide the loss, show whether rules beat a straight line, and calibrate the intervals.
"""

from dataclasses import dataclass, replace
from functools import reduce
from math import inf

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.evaluation.splits import Fold
from it2cfnn.training.batch.cross_validation import CrossValidation
from it2cfnn.training.batch.growth import Growth, is_exact, linear_fit, preferred, with_trend
from it2cfnn.training.execution import Executor
from it2cfnn.training.joint import Fit, affordable_steps, solve_linear, step_work, tune
from it2cfnn.training.noise import ROBUST_DOF, Noise
from it2cfnn.training.paper.knn_start import knn_fit
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, first_dof

# Rules are searched for on at most this many rows: more would find finer ones, more slowly.
SEARCH_ROWS = 3000
# A fold's network then sees up to this many before it is judged, within this work and these steps.
_JUDGED_ROWS, _RETUNE_WORK, _RETUNE_STEPS = 15_000, 1.5e11, 24
# Starts go on until they have used this many multiplications and held out this many rows,
# but no start begins after the larger amount.
_RESTART_WORK, _FEWEST_HELD_OUT, _LAST_START_WORK = 1.5e10, 150, 6e10
# Steps for a start from Algorithm 1, and for each start to take in the rows that it had not seen.
_KNN_STEPS, _CATCH_UP_STEPS = 100, 8
# The robust loss is tried if Student's t explains the errors better by this log-likelihood.
_HEAVY_TAILS = 2.0
# It must then lead by this many standard errors, and by twice as many unless it also brings the
# median error down to this share. With less, hard but learnable rows are given up as outliers.
_LEAD, _LARGE_GAIN = 2.0, 0.75
# Errors whose spread is this many times their median size hint at outliers. A Gaussian has 1.5.
_WILD = 4.5
# Where the progress bar stands when the starts are done.
_STARTS_SHARE = 0.8


@dataclass
class Restarts:
    sample: Sample
    settings: Settings
    rng: np.random.Generator
    executor: Executor

    def cross_validate(self, folds: list[Fold]) -> CrossValidation:
        """The starts under the better loss, or straight lines if those predict as well."""
        starts = self._starts(folds, first_dof(self.settings))
        is_solved = any(map(is_exact, starts.fits))
        if self.settings.loss == "auto" and not is_solved and _has_heavy_tails(starts.errors):
            starts = self._with_best_loss(starts)
        if self.settings.n_rules == "auto" and self.settings.base is not None:
            dof = starts.fits[0].noise.dof
            samples = (self._rows(fold, SEARCH_ROWS) for fold in starts.folds)
            lines = starts.with_fits([linear_fit(rows, self.settings, dof) for rows in samples])
            if starts.lead_over(lines) <= 0:
                return lines
        return starts

    def winner(self, starts: CrossValidation) -> Fit:
        """The network with the best evidence once the held-out rows are given back."""
        few = self.sample.at_most(SEARCH_ROWS, self.rng)
        fresh = (replace(fit, damping=None) for fit in starts.fits)
        fits = self.executor.run(
            tune, [(fit, few, self.settings, _CATCH_UP_STEPS, "grow") for fit in fresh]
        )
        # Evidence with and without rules rests on different priors. Held-out rows settled that.
        best = reduce(preferred, [fit for fit in fits if fit.architecture.n_rules] or fits)
        return Growth(few, self.settings, self.rng, self.executor).resume(best)

    def _rows(self, fold: Fold, most: int) -> Sample:
        return self.sample.take(fold.train).at_most(most, self.rng)

    def _starts(self, folds: list[Fold], dof: float) -> CrossValidation:
        fits: list[Fit] = []
        work, held_out = 0.0, 0
        for fold in folds:
            if work > _LAST_START_WORK or (work > _RESTART_WORK and held_out >= _FEWEST_HELD_OUT):
                break
            fit, spent = self._one_start(self._rows(fold, SEARCH_ROWS), dof)
            if len(fold.train) > SEARCH_ROWS:
                fit = self._retuned(fit, self._rows(fold, _JUDGED_ROWS))
            fits.append(fit)
            work, held_out = work + spent, held_out + len(fold.held_out)
        return CrossValidation(self.sample, folds[: len(fits)], fits)

    def _one_start(self, rows: Sample, dof: float) -> tuple[Fit, float]:
        settings = self.settings
        if settings.init == "grow":
            growth = Growth(rows, settings, self.rng, self.executor)
            return growth.run(dof), growth.work
        prior = with_trend(linear_fit(rows, settings, dof)).prior
        fit = solve_linear(replace(knn_fit(rows, settings, dof, self.rng), prior=prior), rows)
        fit = tune(fit, rows, settings, _KNN_STEPS, "start")
        return fit, len(fit.history) * step_work(fit.architecture.size, len(rows))

    def _retuned(self, fit: Fit, rows: Sample) -> Fit:
        steps = min(affordable_steps(fit, rows, _RETUNE_WORK), _RETUNE_STEPS)
        return tune(replace(fit, damping=None), rows, self.settings, steps, "grow")

    def _with_best_loss(self, squared: CrossValidation) -> CrossValidation:
        """The robust loss if it clearly predicts better.

        Heavy tails alone do not decide. They also arise where a few rows are hard but
        learnable, and a robust loss would give those up.
        """
        self.executor.progress("Trying the robust loss", _STARTS_SHARE)
        fits = []
        for fold, fit in zip(squared.folds, squared.fits, strict=True):
            rows = self._rows(fold, _JUDGED_ROWS)
            noise = Noise.of(fit.objective(rows).residuals(fit.theta), ROBUST_DOF)
            fits.append(self._retuned(replace(fit, noise=noise), rows))
        retuned = squared.with_fits(fits)
        is_wild = np.std(retuned.errors) > _WILD * np.median(np.abs(retuned.errors))
        if not (is_wild or _clearly_better(retuned, squared)):
            return squared
        # Outliers may have shaped the rules themselves, so begin again without them.
        fresh = self._starts(squared.folds, ROBUST_DOF)
        robust = fresh if fresh.lead_over(retuned) > 1 else retuned
        return robust if _clearly_better(robust, squared) else squared


def _clearly_better(robust: CrossValidation, squared: CrossValidation) -> bool:
    ours, theirs = (np.median(np.abs(each.errors)) for each in (robust, squared))
    return robust.lead_over(squared) > (_LEAD if ours < _LARGE_GAIN * theirs else 2 * _LEAD)


def _has_heavy_tails(residuals: Array) -> bool:
    gaussian, student = (
        Noise.of(residuals, dof).log_likelihood(residuals, np.ones(len(residuals)))
        for dof in (inf, ROBUST_DOF)
    )
    return student > gaussian + _HEAVY_TAILS
