"""Propose candidates on every fold, and let the judge choose among them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import zip_longest
from math import inf

import numpy as np

from it2cfnn.evaluation.folds import Fold
from it2cfnn.evaluation.judge import Score, log_errors, simplest_of_the_best
from it2cfnn.training.execution import Executor
from it2cfnn.training.fit import STEPS_PER_ESTIMATE, Fit, solve_linear, tune
from it2cfnn.training.growth.loop import Growth, Moves, preferred
from it2cfnn.training.growth.moves import FullRuleMoves, ShortRuleMoves
from it2cfnn.training.growth.short_start import with_uncertainty
from it2cfnn.training.growth.terms import Size
from it2cfnn.training.noise import ROBUST_DOF, Noise
from it2cfnn.training.paper.knn_start import knn_fit
from it2cfnn.training.prior import for_short_rules, loosened
from it2cfnn.training.runs.task import RunTask
from it2cfnn.training.settings import Settings, first_dof, may_be_short
from it2cfnn.training.tasks import Task
from it2cfnn.trials import RECIPE, Trial

LINE, SHORT_RULES, FULL_RULES = "line", "short rules", "full rules"
# See `step_work`. The growth of one kind of rule may take this much for each row of a fold.
_WORK_PER_ROW = 2e8
# Growth ends once so many larger models in a row have scored no better.
_PATIENCE = {SHORT_RULES: 5, FULL_RULES: 2}
# Full rules are given up if so many more, each gaining as much as the last, would not lead.
_RULES_AHEAD = 3
# Steps for a start from Algorithm 1.
_KNN_STEPS = 100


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
class RuleSearch:
    task: Task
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

    def against_recipe(self, task: RunTask) -> Candidate:
        """The recipe's line, unless the rows are enough for another candidate to beat it."""
        assert task.recipe is not None
        fits = [task.recipe_line(fold, self.settings) for fold in task.folds]
        line = best = Candidate(task.recipe.name, task, fits, task.score(fits), runs_away=False)
        if task.recipe.has_rivals:
            rival = self.run()
            if not rival.runs_away and rival.score.beats(line.score):
                best = rival
        self.tried.insert(0, line)
        return best

    def quick(self) -> Candidate:
        """A rough idea of how well the task can be done: a line, then full rules."""
        lines = [self.task.line(fold, self.settings, self._first_dof) for fold in self.task.folds]
        self._enter(LINE, self.task, lines)
        self._follow(FULL_RULES, self.task, lines)
        return self._leader()

    def on_all_rows(self, best: Candidate) -> Fit:
        """The fit with the best evidence, once the held-out rows are given back."""
        data, settings = best.task.data(None), self.settings
        calls = [
            (replace(f, damping=None), data, settings, 2 * STEPS_PER_ESTIMATE) for f in best.fits
        ]
        fits = self.executor.run(tune, calls)
        fits = [fit for fit in fits if not self.task.runs_away(fit)] or fits
        # Evidence with and without rules rests on different priors. The judge has settled that.
        fit = reduce(preferred, [fit for fit in fits if fit.n_rules] or fits)
        if best.kind != SHORT_RULES:
            return fit
        return fit.with_networks([with_uncertainty(n, settings.epsilon) for n in fit.networks])

    @property
    def _first_dof(self) -> float:
        return ROBUST_DOF if self.task.has_spikes else first_dof(self.settings)

    def _best_under(self, dof: float) -> Candidate:
        task, settings = self.task, self.settings
        if task.one_step is None:
            self._grow(task, dof)
        elif settings.base is None or settings.init == "knn":
            # Such rules get no start from a line, and would not find their way in a long run.
            self._grow(task.one_step, dof)
            self._retuned(self._leader(), task, dof)
        else:
            lines = [task.one_step.line(fold, settings, dof) for fold in task.folds]
            self._enter(LINE, task.one_step, lines)
            self._grow(task, dof)
        return self._leader()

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

    def _grow(self, task: Task, dof: float) -> None:
        settings = self.settings
        if self._is_solved():
            return
        lines = [task.line(fold, settings, dof) for fold in task.folds]
        if settings.base is not None:
            self._enter(LINE, task, lines)
        if settings.init == "knn":
            pairs = zip(task.folds, lines, strict=True)
            self._enter(FULL_RULES, task, [self._from_knn(task, *pair) for pair in pairs])
            return
        if settings.max_terms is not None or may_be_short(settings):
            self._follow(SHORT_RULES, task, lines)
        if settings.max_terms is None and not self._is_solved():
            self._follow(FULL_RULES, task, lines)

    def _follow(self, kind: str, task: Task, lines: list[Fit]) -> None:
        """Grow on all folds in step, for as long as the held-out error keeps falling."""
        paths = [self._path(kind, task, *pair) for pair in zip(task.folds, lines, strict=True)]
        fits = [next(path) for path in paths]
        if kind == SHORT_RULES:
            self._enter(kind, task, fits)
        for count, grown in enumerate(zip_longest(*paths), start=1):
            fits = [new or old for new, old in zip(grown, fits, strict=True)]
            self._enter(kind, task, fits)
            if self.settings.n_rules == "auto" and self._has_stalled(kind, count):
                return

    def _has_stalled(self, kind: str, count: int) -> bool:
        """The last `count` candidates are those that have been grown one from the other."""
        errors = log_errors([each.score for each in self.tried])
        own = errors[-count:]
        if count - 1 - own.argmin() >= _PATIENCE[kind]:
            return True
        if kind == SHORT_RULES or count == 1:
            return False
        return bool(own[-1] - _RULES_AHEAD * max(own[-2] - own[-1], 0) > errors.min())

    def _path(self, kind: str, task: Task, fold: Fold, line: Fit) -> Iterator[Fit]:
        """One fold's line, and then each larger fit that its evidence prefers."""
        data, settings = task.data(fold), self.settings
        moves: Moves = FullRuleMoves(settings)
        if kind == SHORT_RULES:
            moves = ShortRuleMoves(Size.allowed_by(settings))
        budget = _WORK_PER_ROW * len(data)
        growth = Growth(data, moves, settings, self.rng.spawn(1)[0], self.executor, budget)
        if kind == SHORT_RULES:
            short = task.as_short(line)
            short = replace(short, priors=tuple(map(for_short_rules, short.priors)))
            line = growth.pruned(growth.settled(short))
        yield line
        start = _ready_for_rules(line)
        # Its evidence is found under the prior that its rivals have, or that prior alone would win.
        if settings.base is not None:
            start = replace(start, evidence=tune(start, data, settings, 1).evidence)
        yield from growth.run(start)

    def _from_knn(self, task: Task, fold: Fold, line: Fit) -> Fit:
        data, samples = task.data(fold), task.samples(fold)
        start = knn_fit(samples, self.settings, line.noise.dof, self.rng)
        start = solve_linear(replace(start, priors=_ready_for_rules(line).priors), data)
        return tune(start, data, self.settings, _KNN_STEPS, "start")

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
        runs_away = any(map(self.task.runs_away, fits))
        self.tried.append(entered := Candidate(kind, task, fits, self.task.score(fits), runs_away))
        # How long a search takes is not known, so its bar only nears the end.
        done = 1 - 1 / np.sqrt(len(self.tried))
        self.executor.progress(f"Growing {kind}: {entered.mean('n_rules'):.0f}", done)
        return entered

    def _is_solved(self) -> bool:
        return any(all(fit.is_exact for fit in each.fits) for each in self.tried)


def _ready_for_rules(line: Fit) -> Fit:
    """`line`, with the priors that rules on top of it start under."""
    return replace(line, priors=tuple(map(loosened, line.anchored().priors)))
