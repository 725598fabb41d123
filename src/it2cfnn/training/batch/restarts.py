"""Choose a network and a loss by starting several times, each time without some of the rows.

The restarts thus pay twice: the best goes on, and their errors on the rows they never saw
decide the loss, show whether rules beat a straight line, and calibrate the intervals.
"""

from dataclasses import dataclass, replace
from functools import reduce
from math import inf

import numpy as np

from it2cfnn.network.rules import Array
from it2cfnn.training.batch.cross_validation import Contest, Fold
from it2cfnn.training.batch.growth import (
    Growth,
    empty_fit,
    is_exact,
    linear_fit,
    preferred,
    with_trend,
)
from it2cfnn.training.joint import Fit, affordable_steps, solve_linear, step_work, tune
from it2cfnn.training.noise import ROBUST_DOF, SMALLEST_VARIANCE, Noise
from it2cfnn.training.paper.knn_start import knn_start
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, Workshop

# Rules are searched for on at most this many rows.
SEARCH_ROWS = 3000
# A fold's network then sees up to this many before it is judged.
_JUDGED_ROWS = 15_000
# Starts go on until they have used this many multiplications and held out this many rows,
# but no start begins after the larger amount.
_RESTART_WORK = 1.5e10
_FEWEST_HELD_OUT = 150
_LAST_START_WORK = 6e10
_RETUNE_WORK = 1.5e11
_RETUNE_STEPS = 24
# The robust loss must lead by this many standard errors, and by twice as many unless it also
# brings the median error down to this share.
_LEAD = 2.0
_LARGE_GAIN = 0.75
# Errors whose spread is this many times their median size hint at outliers. A Gaussian has 1.5.
_WILD = 4.5


@dataclass
class Search:
    sample: Sample
    settings: Settings
    rng: np.random.Generator
    workshop: Workshop

    def contest(self, folds: list[Fold]) -> Contest:
        contest = self._starts(folds, self.settings.first_dof)
        is_solved = any(map(is_exact, contest.fits))
        if self.settings.loss == "auto" and not is_solved and _has_heavy_tails(contest.errors):
            contest = self._with_best_loss(contest)
        if self.settings.n_rules == "auto" and self.settings.base is not None:
            dof = contest.fits[0].noise.dof
            samples = (fold.train.at_most(SEARCH_ROWS, self.rng) for fold in contest.folds)
            lines = [linear_fit(rows, self.settings, dof) for rows in samples]
            linear = Contest(contest.folds, lines)
            if _lead(contest, linear) <= 0:
                return linear
        return contest

    def winner(self, contest: Contest) -> Fit:
        """The network with the best evidence once the held-out rows are given back."""
        few = self.sample.at_most(SEARCH_ROWS, self.rng)
        calls = [(replace(f, damping=None), few, self.settings, 8, "grow") for f in contest.fits]
        fits = self.workshop.run(tune, calls)
        # Evidence with and without rules rests on different priors. The contest settled that.
        best = reduce(preferred, [fit for fit in fits if fit.architecture.n_rules] or fits)
        return Growth(few, self.settings, self.rng, self.workshop).resume(best)

    def _starts(self, folds: list[Fold], dof: float) -> Contest:
        fits: list[Fit] = []
        work, held_out = 0.0, 0
        for fold in folds:
            if work > _LAST_START_WORK or (work > _RESTART_WORK and held_out >= _FEWEST_HELD_OUT):
                break
            rows = fold.train
            fit, spent = self._one_start(rows.at_most(SEARCH_ROWS, self.rng), dof)
            if len(rows) > SEARCH_ROWS:
                fit = self._retuned(fit, rows.at_most(_JUDGED_ROWS, self.rng))
            fits.append(fit)
            work, held_out = work + spent, held_out + len(fold.held_out)
        return Contest(folds[: len(fits)], fits)

    def _one_start(self, rows: Sample, dof: float) -> tuple[Fit, float]:
        settings = self.settings
        if settings.init == "grow":
            growth = Growth(rows, settings, self.rng, self.workshop)
            return growth.run(dof), growth.work
        prior = with_trend(linear_fit(rows, settings, dof)).prior
        fit = solve_linear(replace(knn_fit(rows, settings, dof, self.rng), prior=prior), rows)
        fit = tune(fit, rows, settings, 100, "start")
        return fit, len(fit.history) * step_work(fit.architecture.size, len(rows))

    def _retuned(self, fit: Fit, rows: Sample) -> Fit:
        steps = min(affordable_steps(fit, rows, _RETUNE_WORK), _RETUNE_STEPS)
        return tune(replace(fit, damping=None), rows, self.settings, steps, "grow")

    def _with_best_loss(self, squared: Contest) -> Contest:
        """The robust loss if it clearly predicts better.

        Heavy tails alone do not decide. They also arise where a few rows are hard but
        learnable, and a robust loss would give those up.
        """
        self.workshop.progress("Trying the robust loss", 0.8)
        fits = []
        for fold, fit in zip(squared.folds, squared.fits, strict=True):
            rows = fold.train.at_most(_JUDGED_ROWS, self.rng)
            noise = _fitted_noise(ROBUST_DOF, fit.objective(rows).residuals(fit.theta))
            fits.append(self._retuned(replace(fit, noise=noise), rows))
        retuned = Contest(squared.folds, fits)
        is_wild = np.std(retuned.errors) > _WILD * np.median(np.abs(retuned.errors))
        if not (is_wild or _clearly_better(retuned, squared)):
            return squared
        # Outliers may have shaped the rules themselves, so begin again without them.
        fresh = self._starts(squared.folds, ROBUST_DOF)
        robust = fresh if _lead(fresh, retuned) > 1 else retuned
        return robust if _clearly_better(robust, squared) else squared


def knn_fit(rows: Sample, settings: Settings, dof: float, rng: np.random.Generator) -> Fit:
    architecture = settings.architecture(min(int(settings.n_rules), len(rows)), rows.n_inputs)
    rules = knn_start(rows, architecture, settings.epsilon, rng)
    return empty_fit(rows, settings, dof).with_rules(rules)


def _lead(first: Contest, second: Contest) -> float:
    """Squared errors are what users score, but outliers drown them, so absolute ones count too."""
    return (first.lead_over(second, 1) + first.lead_over(second, 2)) / 2


def _clearly_better(robust: Contest, squared: Contest) -> bool:
    ours, theirs = (np.median(np.abs(contest.errors)) for contest in (robust, squared))
    return _lead(robust, squared) > (_LEAD if ours < _LARGE_GAIN * theirs else 2 * _LEAD)


def _fitted_noise(dof: float, residuals: Array) -> Noise:
    typical = float(np.median(np.square(residuals))) + SMALLEST_VARIANCE
    return Noise(typical, dof).refitted(residuals, np.ones(len(residuals)), 0.0)


def _has_heavy_tails(residuals: Array) -> bool:
    gaussian, student = (
        _fitted_noise(dof, residuals).log_likelihood(residuals, np.ones(len(residuals)))
        for dof in (inf, ROBUST_DOF)
    )
    return student > gaussian + 2
