"""Choose a network and a loss by starting several times, each time without some of the rows.

The restarts thus pay twice: the best goes on, and their errors on the rows they never saw
decide the loss, show whether rules beat a straight line, and calibrate the intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from math import inf

import numpy as np

from it2cfnn.arrays import TINY, Array
from it2cfnn.evaluation.splits import Fold
from it2cfnn.training.batch.cross_validation import CrossValidation, at_best_length
from it2cfnn.training.batch.growth import Growth, is_exact, linear_fit, preferred, with_trend
from it2cfnn.training.batch.short_growth import ShortGrowth
from it2cfnn.training.execution import Executor
from it2cfnn.training.joint import Fit, affordable_steps, solve_linear, step_work, tune
from it2cfnn.training.noise import ROBUST_DOF, Noise
from it2cfnn.training.paper.knn_start import knn_fit
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, first_dof, may_be_short
from it2cfnn.training.short.dictionary import find_switches
from it2cfnn.training.short.start import with_uncertainty

# Rules are searched for on at most this many rows: more would find finer ones, more slowly.
SEARCH_ROWS = 3000
# The starts of a draft make do with this many.
_DRAFT_ROWS = 2000
# A fold's network then sees up to this many before it is judged, within this work and these steps.
_JUDGED_ROWS, _RETUNE_WORK, _RETUNE_STEPS = 15_000, 1.5e11, 24
# Starts go on until they have used this many multiplications and held out this many rows,
# but no start begins after the larger amount.
_RESTART_WORK, _FEWEST_HELD_OUT, _LAST_START_WORK = 1.5e10, 150, 6e10
# A short network's step takes this many times as long as its multiplications say.
_SHORT_SLOWNESS = 2.0
# With all rows back, up to so many, it may get longer in proportion, up to this factor.
_SHORT_ROWS, _MOST_LENGTHENING = 8000, 2.0
# Full rules are given up if this many more, each gaining like the last, would not overtake short
# ones. Their later starts are left out if they are behind after this much work.
_RULES_AHEAD, _CHEAP_WORK = 3, 4e9
# Steps for a start from Algorithm 1, and for each start to take in the rows that it had not seen.
_KNN_STEPS, _CATCH_UP_STEPS = 100, 8
# The robust loss is tried if Student's t explains the errors better by this log-likelihood.
_HEAVY_TAILS = 2.0
# It must then lead by this many standard errors, and by twice as many unless it also brings the
# median error down to this share. With less, hard but learnable rows are given up as outliers.
_LEAD, _LARGE_GAIN = 2.0, 0.75
# Errors whose spread is this many times their median size hint at outliers. A Gaussian has 1.5.
_WILD = 4.5
# An error is gross at this many standard deviations of the predictions.
_GROSS = 2.5
# Where this share of the targets has one value, as with counts and pass rates, the robust loss
# would predict that value. An error must then be this many times the others' distance from it.
_TIED_SHARE, _GROSS_STEPS = 0.2, 20.0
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
            starts = self._with_best_loss(starts, folds)
        if self.settings.n_rules == "auto" and self.settings.base is not None:
            dof = starts.fits[0].noise.dof
            samples = (self._rows(fold, self._start_rows) for fold in starts.folds)
            lines = starts.with_fits([linear_fit(rows, self.settings, dof) for rows in samples])
            # The shorter model wins a tie, and a line of a few inputs is shorter than one of all.
            is_shorter = not any(fit.rules.n_rules or not fit.rules.is_short for fit in starts.fits)
            if lines.beats(starts) if is_shorter else starts.lead_over(lines) <= 0:
                return lines
        return starts

    def winner(self, starts: CrossValidation) -> Fit:
        """The network with the best evidence once the held-out rows are given back."""
        is_short = starts.fits[0].rules.is_short
        rows = self.sample.at_most(_SHORT_ROWS if is_short else SEARCH_ROWS, self.rng)
        fresh = (replace(fit, damping=None) for fit in starts.fits)
        fits = self.executor.run(
            tune, [(fit, rows, self.settings, _CATCH_UP_STEPS, "grow") for fit in fresh]
        )
        # Evidence with and without rules rests on different priors. Held-out rows settled that.
        best = reduce(preferred, [fit for fit in fits if fit.architecture.n_rules] or fits)
        if not is_short:
            return Growth(rows, self.settings, self.rng, self.executor).resume(best)
        more_rows = len(rows) / min(len(starts.folds[0].train), self._start_rows)
        longest = max(fit.rules.n_terms for fit in fits)
        growth = self._short_growth(rows)
        growth.most_terms = round(longest * min(more_rows, _MOST_LENGTHENING))
        best = growth.resume(best)
        return best.with_rules(with_uncertainty(best.rules, self.settings.epsilon))

    @property
    def _start_rows(self) -> int:
        return _DRAFT_ROWS if self.sample.is_draft else SEARCH_ROWS

    def _rows(self, fold: Fold, most: int) -> Sample:
        return self.sample.take(fold.train).at_most(most, self.rng)

    def _starts(self, folds: list[Fold], dof: float) -> CrossValidation:
        """Short rules, unless the settings ask for full ones or those clearly predict better."""
        settings = self.settings
        if settings.max_terms is not None:
            return self._short_starts(folds, dof)
        if not may_be_short(settings):
            return self._full_starts(folds, dof)
        short = self._short_starts(folds, dof)
        if all(map(is_exact, short.fits)):
            return short
        full = self._full_starts(folds, dof, short)
        return full if full.beats(short) else short

    def _short_starts(self, folds: list[Fold], dof: float) -> CrossValidation:
        """Each fold's growth, cut back to the length that the held-out rows justify."""
        paths: list[list[Fit]] = []
        work = 0.0
        for fold in folds:
            if not _may_start(work * _SHORT_SLOWNESS, folds[: len(paths)]):
                break
            growth = self._short_growth(self._rows(fold, self._start_rows))
            growth.run(dof)
            paths.append(growth.path)
            work += growth.work
        return self._on_more_rows(at_best_length(self.sample, folds[: len(paths)], paths))

    def _short_growth(self, rows: Sample) -> ShortGrowth:
        switches = find_switches(self.sample.columns)
        return ShortGrowth(rows, self.settings, self.rng, self.executor, switches=switches)

    def _full_starts(
        self, folds: list[Fold], dof: float, rival: CrossValidation | None = None
    ) -> CrossValidation:
        """They are given up as soon as they are seen to have no chance against `rival`."""
        starts, work = CrossValidation(self.sample, [], []), 0.0
        for fold in folds:
            if not _may_start(work, starts.folds):
                break
            watch = _Pursuit(rival).is_hopeless if rival and not work else lambda fit: False
            fit, spent = self._one_start(self._rows(fold, self._start_rows), dof, watch)
            starts = CrossValidation(self.sample, [*starts.folds, fold], [*starts.fits, fit])
            work += spent
            if rival and work > _CHEAP_WORK and rival.lead_over(starts) > 0:
                return starts
        return self._on_more_rows(starts)

    def _one_start(
        self, rows: Sample, dof: float, watch: Callable[[Fit], bool]
    ) -> tuple[Fit, float]:
        settings = self.settings
        if settings.init == "grow":
            growth = Growth(rows, settings, self.rng, self.executor, watch)
            return growth.run(dof), growth.work
        prior = with_trend(linear_fit(rows, settings, dof)).prior
        fit = solve_linear(replace(knn_fit(rows, settings, dof, self.rng), prior=prior), rows)
        fit = tune(fit, rows, settings, _KNN_STEPS, "start")
        return fit, len(fit.history) * step_work(fit.architecture.size, len(rows))

    def _on_more_rows(self, starts: CrossValidation) -> CrossValidation:
        return starts.with_fits(
            [
                self._retuned(fit, self._rows(fold, _JUDGED_ROWS))
                if len(fold.train) > self._start_rows
                else fit
                for fold, fit in zip(starts.folds, starts.fits, strict=True)
            ]
        )

    def _retuned(self, fit: Fit, rows: Sample) -> Fit:
        steps = min(affordable_steps(fit, rows, _RETUNE_WORK), _RETUNE_STEPS)
        return tune(replace(fit, damping=None), rows, self.settings, steps, "grow")

    def _with_best_loss(self, squared: CrossValidation, folds: list[Fold]) -> CrossValidation:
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
        if not ((is_wild and _has_gross_errors(retuned)) or _clearly_better(retuned, squared)):
            return squared
        # Outliers may have shaped the rules themselves, so begin again without them.
        fresh = self._starts(folds, ROBUST_DOF)
        robust = fresh if fresh.lead_over(retuned) > 1 else retuned
        return robust if _clearly_better(robust, squared) else squared


@dataclass
class _Pursuit:
    """Follows full rules as they grow on the first fold, and tells when they cannot catch up."""

    rival: CrossValidation
    variance: float = inf

    def is_hopeless(self, fit: Fit) -> bool:
        rate, self.variance = fit.noise.variance / self.variance, fit.noise.variance
        ours = CrossValidation(self.rival.sample, self.rival.folds[:1], [fit])
        return ours.error_ratio(self.rival) * rate ** (_RULES_AHEAD / 2) > 1


def _may_start(work: float, done: list[Fold]) -> bool:
    has_enough = (
        work > _RESTART_WORK and sum(len(fold.held_out) for fold in done) >= _FEWEST_HELD_OUT
    )
    return not has_enough and work <= _LAST_START_WORK


def _clearly_better(robust: CrossValidation, squared: CrossValidation) -> bool:
    if not _has_gross_errors(robust) and robust.lead_over(squared, powers=(2,)) < 0:
        return False
    ours, theirs = (np.median(np.abs(each.errors)) for each in (robust, squared))
    return robust.lead_over(squared) > (_LEAD if ours < _LARGE_GAIN * theirs else 2 * _LEAD)


def _has_gross_errors(starts: CrossValidation) -> bool:
    """Large errors of the target's own size are its skew, and ignoring them would bias the mean."""
    sizes, target = np.abs(starts.errors), starts.sample.target[starts.rows]
    large = sizes[sizes >= min(_WILD * np.median(sizes), sizes.max())]
    limit = _GROSS * np.std(starts.errors + target)
    values, counts = np.unique(target, return_counts=True)
    if len(values) > 1 and counts.max() > _TIED_SHARE * len(target):
        steps = np.abs(target - values[counts.argmax()])
        limit = max(limit, _GROSS_STEPS * np.median(steps[steps > 0]))
    return bool(np.average(large, weights=np.square(large) + TINY) > limit)


def _has_heavy_tails(residuals: Array) -> bool:
    gaussian, student = (
        Noise.of(residuals, dof).log_likelihood(residuals, np.ones(len(residuals)))
        for dof in (inf, ROBUST_DOF)
    )
    return student > gaussian + _HEAVY_TAILS
