"""Grow a network one rule at a time, and let the evidence say when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from it2cfnn.training.execution import Executor
from it2cfnn.training.joint import Fit, empty_fit, solve_linear, step_work, tune
from it2cfnn.training.noise import SMALLEST_VARIANCE
from it2cfnn.training.prior import loosened
from it2cfnn.training.proposals import (
    Placement,
    input_relevance,
    with_new_rule,
    without_weakest_rule,
)
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import MOST_PARAMETERS, Settings

# So many rules are proposed for each addition, and each gets so many steps to show its worth.
# More of either finds better rules, in proportionally more time.
_CANDIDATES, _TRIAL_STEPS = 3, 10
_PLACEMENT = Placement(tries=8, log_narrowness=(-0.75, 1.0), focus=2)
# The best then gets rounds of steps, for as long as each brings its variance down to this share.
_SETTLING_STEPS, _SETTLING_ROUNDS, _FALLING_FAST = 24, 8, 0.5
# Enough for a line's ridge weight and a robust loss to settle.
_LINE_STEPS = 40
# Growth ends after this many additions in a row that do not raise the evidence.
_PATIENCE = 2
# Each further rule, or term of a short one, must gain this much log evidence. Less gives longer
# models, which fit more noise.
_MARGIN, _TERM_MARGIN = 7.0, 0.5
# In a draft it must also bring the variance down to this share, and gets no second try.
_DRAFT_RATE = 0.85
# See `step_work`. Growth ends at this much for each row, counting at least so many rows.
_WORK_PER_ROW, _FEWEST_COUNTED_ROWS = 2e8, 300
# A fit whose variance is this low has nothing left to explain.
_EXACT_VARIANCE = 100 * SMALLEST_VARIANCE

_score = attrgetter("score")


def linear_fit(sample: Sample, settings: Settings, dof: float) -> Fit:
    """The base alone, where there is one: what growth starts from."""
    fit = empty_fit(sample, settings, dof)
    if not fit.architecture.has_base:
        return fit
    return tune(solve_linear(fit, sample), sample, settings, _LINE_STEPS, "grow")


def with_trend(line: Fit) -> Fit:
    """`line`, with the prior that rules on top of it start under."""
    if (slopes := line.rules.base_slopes) is None:
        return line
    return replace(line, prior=loosened(line.prior.with_means(base=slopes.copy())))


def is_exact(fit: Fit) -> bool:
    return fit.noise.variance <= _EXACT_VARIANCE


def preferred(first: Fit, second: Fit) -> Fit:
    """The one with the better evidence, less a charge for its size."""
    extra = _charge(second) - _charge(first)
    if is_exact(first) and is_exact(second):  # the evidence then measures only rounding
        return second if extra < 0 else first
    return second if second.score - extra > first.score else first


def _charge(fit: Fit) -> float:
    rules = fit.rules
    return _TERM_MARGIN * rules.n_terms if rules.is_short else _MARGIN * rules.n_rules


def _with_rule(
    fit: Fit, sample: Sample, settings: Settings, rng: np.random.Generator, informed: bool
) -> Fit:
    """An `informed` rule looks mostly along the inputs that have mattered so far."""
    rules, columns, residuals = (
        fit.rules,
        sample.columns,
        fit.objective(sample).residuals(fit.theta),
    )
    weights, precisions = sample.weights * fit.noise.weights(residuals), fit.prior.precisions
    relevance = (
        input_relevance(rules, precisions["transforms"], columns, weights * residuals)
        if informed
        else 1.0
    )
    rules = with_new_rule(
        rules, columns, residuals, weights, _PLACEMENT, settings.epsilon, rng, relevance
    )
    return solve_linear(replace(fit.with_rules(rules), prior=loosened(fit.prior)), sample)


def _tried_rule(
    fit: Fit, sample: Sample, settings: Settings, rng: np.random.Generator, informed: bool
) -> Fit:
    return tune(
        _with_rule(fit, sample, settings, rng, informed), sample, settings, _TRIAL_STEPS, "grow"
    )


@dataclass
class Growth:
    """Add to a network, tune it, and keep the best so far. This class adds full rules."""

    sample: Sample
    settings: Settings
    rng: np.random.Generator
    executor: Executor
    # Told of each network that is the best so far. It may end the growth by returning True.
    watch: Callable[[Fit], bool] = lambda fit: False
    work: float = 0.0
    is_abandoned: bool = False
    path: list[Fit] = field(default_factory=list)  # the best so far, each time that it changed

    @property
    def _budget(self) -> float:
        return self.sample.effort * _WORK_PER_ROW * max(len(self.sample), _FEWEST_COUNTED_ROWS)

    def run(self, dof: float) -> Fit:
        line = linear_fit(self.sample, self.settings, dof)
        if self.settings.n_rules != "auto":
            fit = self._to_size(with_trend(line), self.settings.n_rules)
            return fit if fit.architecture.n_rules else line
        if line.architecture.has_base:
            # Scored under the prior that its rivals have, or that prior alone would win.
            rival = tune(with_trend(line), self.sample, self.settings, 1, "grow")
            line = replace(line, score=rival.score)
        fit = self._pruned(self._extended(with_trend(line), _PATIENCE - self.sample.is_draft))
        return fit if fit.architecture.n_rules else line

    def resume(self, fit: Fit) -> Fit:
        """Go on from a network grown on fewer rows: more rows may support more rules."""
        fit = self._settled(fit)
        if self.settings.n_rules != "auto" or not fit.architecture.n_rules:
            return fit
        return self._extended(fit, patience=1)

    def _extended(self, fit: Fit, patience: int) -> Fit:
        best, failures = fit, 0
        while failures < patience and not is_exact(best) and self._has_room(fit):
            fit = self._added(fit)
            if not self._is_better(fit, best):
                failures += 1
            elif self.watch(fit):
                self.is_abandoned = True
                return fit
            else:
                best, failures = fit, 0
                self.path.append(best)
        return best

    def _has_room(self, fit: Fit) -> bool:
        return fit.architecture.n_rules < self.settings.max_rules and self._may_add(fit)

    def _is_better(self, fit: Fit, best: Fit) -> bool:
        is_idle = self.sample.is_draft and fit.noise.variance > _DRAFT_RATE * best.noise.variance
        return not is_idle and preferred(best, fit) is not best

    def _pruned(self, fit: Fit) -> Fit:
        while fit.architecture.n_rules > 1 and self.work < self._budget and not self.is_abandoned:
            smaller = self._removed(fit)
            if preferred(fit, smaller) is fit:
                break
            fit = smaller
        return fit

    def _to_size(self, fit: Fit, n_rules: int) -> Fit:
        while fit.architecture.n_rules < n_rules and not is_exact(fit):
            fit = self._added(fit)
        # An early rule may have settled badly. One more, then one fewer, can replace it.
        for _ in range(n_rules):
            if is_exact(fit) or not self._may_add(fit):
                break
            swapped = self._removed(self._added(fit))
            if swapped.score < fit.score + _MARGIN:
                break
            fit = swapped
        return fit

    def _may_add(self, fit: Fit) -> bool:
        larger = replace(fit.architecture, n_rules=fit.architecture.n_rules + 1)
        if larger.n_rules == 1:
            return True
        steps = _CANDIDATES * _TRIAL_STEPS + _SETTLING_STEPS
        work = self.work + steps * step_work(larger.size, len(self.sample))
        return larger.size <= MOST_PARAMETERS and work < self._budget

    def _added(self, fit: Fit) -> Fit:
        n_rules, settings = fit.architecture.n_rules + 1, self.settings
        most = settings.max_rules if settings.n_rules == "auto" else settings.n_rules + 1
        self.executor.progress(f"Growing rule {n_rules}", (n_rules - 1) / (most + 1))
        if not self._may_add(fit):  # the user asked for more rules than can be searched for
            return _with_rule(fit, self.sample, settings, self.rng, informed=True)
        calls = [
            (fit, self.sample, settings, rng, bool((number + n_rules) % 2))
            for number, rng in enumerate(self.rng.spawn(_CANDIDATES))
        ]
        best = max(self.executor.run(_tried_rule, calls), key=_score)
        self._spend(best, _CANDIDATES * _TRIAL_STEPS)
        return self._settled(best)

    def _removed(self, fit: Fit) -> Fit:
        problem = fit.linear_problem(self.sample)
        rules = without_weakest_rule(fit.rules, problem.linearize(fit.theta[problem.free]))
        return self._settled(solve_linear(fit.with_rules(rules), self.sample))

    def _settled(self, fit: Fit) -> Fit:
        """Tune `fit`, and go on for as long as its error is falling fast."""
        for _ in range(_SETTLING_ROUNDS):
            before = fit
            fit = tune(fit, self.sample, self.settings, _SETTLING_STEPS, "grow")
            self._spend(fit, len(fit.history) - len(before.history))
            is_slow = fit.noise.variance > _FALLING_FAST * before.noise.variance
            if is_slow or self.work > self._budget:
                break
        return fit

    def _spend(self, fit: Fit, steps: int) -> None:
        self.work += steps * step_work(fit.architecture.size, len(self.sample))
