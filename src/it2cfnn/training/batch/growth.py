"""Grow a network one rule at a time, and let the evidence say when to stop."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from it2cfnn.training.joint import Fit, solve_linear, step_work, tune
from it2cfnn.training.noise import SMALLEST_VARIANCE, Noise
from it2cfnn.training.paper.knn_start import blank_rules
from it2cfnn.training.prior import Prior
from it2cfnn.training.proposals import with_new_rule, without_weakest_rule
from it2cfnn.training.sample import Sample, fenced
from it2cfnn.training.settings import MOST_PARAMETERS, Settings, Workshop

_CANDIDATES = 3
_TRIAL_STEPS = 10
_SETTLING_STEPS = 24
# Growth ends after this many additions in a row that do not raise the evidence.
_PATIENCE = 2
# Each further rule must gain this much log evidence.
_MARGIN = 7.0
# See `step_work`. Growth ends at this much for each row, counting at least 300.
_WORK_PER_ROW = 2e8

_score = attrgetter("score")


def empty_fit(sample: Sample, settings: Settings, dof: float) -> Fit:
    """No rules yet, and a base that predicts the target's level."""
    architecture = settings.architecture(0, sample.n_inputs)
    rules = blank_rules(architecture, settings.epsilon)
    level = float(sample.weights @ fenced(sample.target)) / len(sample)
    theta = architecture.pack(replace(rules, base_intercept=level))
    prior = Prior.initial(sample.n_inputs, level, settings.epsilon)
    if not architecture.has_base:
        prior = replace(prior, outputs=1 / (1 + level**2))
    return Fit(architecture, theta, prior, Noise(1.0, dof))


def linear_fit(sample: Sample, settings: Settings, dof: float) -> Fit:
    """The base alone, where there is one: what growth starts from."""
    fit = empty_fit(sample, settings, dof)
    if not fit.architecture.has_base:
        return fit
    return tune(solve_linear(fit, sample), sample, settings, 40, "grow")


def with_trend(line: Fit) -> Fit:
    """`line`, with the prior that rules on top of it start under."""
    if (slopes := line.rules.base_slopes) is None:
        return line
    return replace(line, prior=replace(line.prior, trend=slopes.copy()).loosened())


def is_exact(fit: Fit) -> bool:
    return fit.noise.variance <= 100 * SMALLEST_VARIANCE


def preferred(first: Fit, second: Fit) -> Fit:
    extra_rules = second.architecture.n_rules - first.architecture.n_rules
    if is_exact(first) and is_exact(second):  # the evidence then measures only rounding
        return second if extra_rules < 0 else first
    return second if second.score - _MARGIN * extra_rules > first.score else first


def _tried_rule(
    fit: Fit, sample: Sample, settings: Settings, rng: np.random.Generator, informed: bool
) -> Fit:
    return tune(with_new_rule(fit, sample, rng, informed), sample, settings, _TRIAL_STEPS, "grow")


@dataclass
class Growth:
    sample: Sample
    settings: Settings
    rng: np.random.Generator
    workshop: Workshop
    work: float = 0.0

    @property
    def _budget(self) -> float:
        return _WORK_PER_ROW * max(len(self.sample), 300)

    def run(self, dof: float) -> Fit:
        line = linear_fit(self.sample, self.settings, dof)
        if self.settings.n_rules != "auto":
            fit = self._to_size(with_trend(line), self.settings.n_rules)
            return fit if fit.architecture.n_rules else line
        if line.architecture.has_base:
            # Scored under the prior that its rivals have, or that prior alone would win.
            rival = tune(with_trend(line), self.sample, self.settings, 1, "grow")
            line = replace(line, score=rival.score)
        fit = self._pruned(self._extended(with_trend(line), _PATIENCE))
        return fit if fit.architecture.n_rules else line

    def resume(self, fit: Fit) -> Fit:
        """Go on from a network grown on fewer rows: more rows may support more rules."""
        fit = self._settled(fit)
        if self.settings.n_rules != "auto" or not fit.architecture.n_rules:
            return fit
        return self._extended(fit, patience=1)

    def _extended(self, fit: Fit, patience: int) -> Fit:
        best, failures = fit, 0
        while failures < patience and not is_exact(best) and self._may_add(fit):
            if fit.architecture.n_rules >= self.settings.max_rules:
                break
            fit = self._added(fit)
            best = preferred(best, fit)
            failures = 0 if best is fit else failures + 1
        return best

    def _pruned(self, fit: Fit) -> Fit:
        while fit.architecture.n_rules > 1 and self.work < self._budget:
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
        self.workshop.progress(f"Growing rule {n_rules}", (n_rules - 1) / (most + 1))
        if not self._may_add(fit):  # the user asked for more rules than can be searched for
            return with_new_rule(fit, self.sample, self.rng, informed=True)
        calls = [
            (fit, self.sample, settings, rng, bool((number + n_rules) % 2))
            for number, rng in enumerate(self.rng.spawn(_CANDIDATES))
        ]
        best = max(self.workshop.run(_tried_rule, calls), key=_score)
        self._spend(best, _CANDIDATES * _TRIAL_STEPS)
        return self._settled(best)

    def _removed(self, fit: Fit) -> Fit:
        return self._settled(without_weakest_rule(fit, self.sample))

    def _settled(self, fit: Fit) -> Fit:
        """Tune `fit`, and go on for as long as its error is falling fast."""
        for _ in range(8):
            before = fit
            fit = tune(fit, self.sample, self.settings, _SETTLING_STEPS, "grow")
            self._spend(fit, len(fit.history) - len(before.history))
            if fit.noise.variance > 0.5 * before.noise.variance or self.work > self._budget:
                break
        return fit

    def _spend(self, fit: Fit, steps: int) -> None:
        self.work += steps * step_work(fit.architecture.size, len(self.sample))
