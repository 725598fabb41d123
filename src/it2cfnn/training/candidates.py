"""Candidates with a fit on every fold, and what any search for one does with the judge."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import reduce
from math import inf
from typing import Generic, TypeVar

import numpy as np

from it2cfnn.evaluation.judge import Score, simplest_of_the_best
from it2cfnn.training.execution import Executor
from it2cfnn.training.fit import STEPS_PER_ESTIMATE, Fit, tune
from it2cfnn.training.growth.loop import preferred
from it2cfnn.training.growth.moves import FullRuleMoves
from it2cfnn.training.growth.short_start import with_uncertainty
from it2cfnn.training.noise import ROBUST_DOF, Noise
from it2cfnn.training.recipes.lines import Recipe
from it2cfnn.training.settings import Settings, first_dof
from it2cfnn.training.tasks import Task
from it2cfnn.trials import RECIPE, Trial

LINE, SHORT_RULES, FULL_RULES = "line", "short rules", "full rules"
Searched = TypeVar("Searched", bound=Task)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit for each fold, which has not seen the rows that the fold holds out."""

    kind: str
    task: Task  # that it was trained on
    fits: list[Fit]
    score: Score
    runs_away: bool

    @property
    def is_recipe(self) -> bool:
        return self.kind not in (LINE, SHORT_RULES, FULL_RULES)

    def mean(self, size: str) -> float:
        """Over the folds, of a count that `Rules` has, summed over the outputs."""
        return float(np.mean([sum(getattr(n, size) for n in fit.networks) for fit in self.fits]))

    def as_trial(self) -> Trial:
        trained_on = "single steps" if self.task.one_step is None else "runs"
        return Trial(
            self.kind,
            self.mean("n_rules"),
            self.mean("n_terms"),
            self.mean("n_parameters"),
            loss="robust" if self.fits[0].noise.is_robust else "squared",
            trained_on=RECIPE if self.is_recipe else trained_on,
            steps=self.task.judged_steps,
            rmse=self.score.rmse,
            runs_away=self.runs_away,
        )


@dataclass
class CandidateSearch(ABC, Generic[Searched]):
    task: Searched
    settings: Settings
    rng: np.random.Generator
    executor: Executor
    tried: list[Candidate] = field(default_factory=list)

    def run(self) -> Candidate:
        best = self._best_under(self._first_dof)
        if self.settings.loss == "auto" and (robust := self._made_robust(best)):
            # Outliers may have shaped the rules themselves, so begin again without them.
            best = best if best.score.beats(robust.score) else self._best_under(ROBUST_DOF)
        return best

    def against_recipe(self, recipe: Recipe, fits: list[Fit]) -> Candidate:
        """The recipe's line, unless the rows are enough for another candidate to beat it."""
        line = best = Candidate(
            recipe.name, self.task, fits, self.task.score(fits), runs_away=False
        )
        if recipe.has_rivals:
            rival = self.run()
            if not rival.runs_away and rival.score.beats(line.score):
                best = rival
        self.tried.insert(0, line)
        return best

    def on_all_rows(self, best: Candidate) -> Fit:
        """The fit with the best evidence, once the held-out rows are given back."""
        data, settings = best.task.data(None), self.settings
        calls = [
            (replace(f, damping=None), data, settings, 2 * STEPS_PER_ESTIMATE) for f in best.fits
        ]
        fits = self.executor.run(tune, calls)
        fits = [fit for fit in fits if not self._judge_of(best.task).runs_away(fit)] or fits
        # Evidence with and without rules rests on different priors. The judge has settled that.
        fit = reduce(preferred, [fit for fit in fits if fit.n_rules] or fits)
        if best.kind != SHORT_RULES:
            return fit
        return fit.with_networks([with_uncertainty(n, settings.epsilon) for n in fit.networks])

    @property
    def _first_dof(self) -> float:
        return ROBUST_DOF if self.task.has_spikes else first_dof(self.settings)

    @abstractmethod
    def _best_under(self, dof: float) -> Candidate:
        """Enter candidates that have this loss, and give the leader of all so far."""

    def _leader(self) -> Candidate:
        allowed = list(filter(self._is_allowed, self.tried)) or self.tried[-1:]
        field = [each for each in allowed if not each.runs_away] or allowed
        field.sort(key=lambda each: (each.mean("n_terms"), each.mean("n_parameters")))
        return field[simplest_of_the_best([each.score for each in field])]

    def _is_allowed(self, candidate: Candidate) -> bool:
        """Whether it has as many rules as the settings demand."""
        lacks_rules = FullRuleMoves(self.settings).lacks_rules
        is_enough = all(fit.is_exact or not lacks_rules(fit) for fit in candidate.fits)
        return is_enough or candidate.kind == SHORT_RULES

    def _made_robust(self, best: Candidate) -> Candidate | None:
        """None unless Student's t explains its errors better than a Gaussian does."""
        fit = best.fits[0]
        if fit.is_exact or fit.noise.is_robust:
            return None
        misfit = best.task.data(best.task.folds[0]).misfit(fit.stack, fit.theta)
        residuals, weights = misfit.residuals(fit.theta), misfit.weights
        gaussian, student = (
            Noise.of(residuals, dof, weights).log_likelihood(residuals, weights)
            for dof in (inf, ROBUST_DOF)
        )
        return self._retuned(best, best.task, ROBUST_DOF) if student > gaussian else None

    def _retuned(self, candidate: Candidate, task: Task, dof: float) -> Candidate:
        fits = []
        for fold, fit in zip(task.folds, candidate.fits, strict=True):
            data = task.data(fold)
            fits.append(tune(fit.moved_to(data, dof), data, self.settings, FullRuleMoves.steps))
        return self._enter(candidate.kind, task, fits)

    def _enter(self, kind: str, task: Task, fits: list[Fit]) -> Candidate:
        runs_away, judge = any(map(self._judge_of(task).runs_away, fits)), self._judge_of(task)
        self.tried.append(entered := Candidate(kind, task, fits, judge.score(fits), runs_away))
        # How long a search takes is not known, so its bar only nears the end.
        done = 1 - 1 / np.sqrt(len(self.tried))
        self.executor.progress(f"Growing {kind}: {entered.mean('n_rules'):.0f}", done)
        return entered

    def _judge_of(self, task: Task) -> Task:
        """What is trained on single steps is still judged on the runs."""
        return self.task

    def _is_solved(self) -> bool:
        return any(all(fit.is_exact for fit in each.fits) for each in self.tried)
