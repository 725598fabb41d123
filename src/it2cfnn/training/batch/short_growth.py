"""Growth whose steps free a few terms, in place of adding a rule that has them all."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

import numpy as np

from it2cfnn.network.rules import Rules
from it2cfnn.training.batch.growth import Growth, is_exact, linear_fit, preferred, with_trend
from it2cfnn.training.joint import Fit, tune
from it2cfnn.training.prior import for_short_rules
from it2cfnn.training.short.dictionary import Dictionary
from it2cfnn.training.short.moves import MOST_TERMS, Size
from it2cfnn.training.short.pruning import with_fewer_terms
from it2cfnn.training.short.selection import DAMPING, with_more_terms
from it2cfnn.training.short.start import as_short

# Growth ends after this many rounds in a row that gain less than this much log evidence.
_PATIENCE, _LEAST_GAIN = 4, 1.0
# In a draft, those rounds must also bring the variance down to this share.
_DRAFT_RATE = 0.95
# A round makes one move, and one more for every so many terms. Fewer choose better, more slowly.
_TERMS_PER_MOVE = 5
# Accepted steps after adding and after removing. Up to this many times as many are tried.
_ADDING_STEPS, _REMOVING_STEPS, _TRIES = 3, 2, 3
# A round that loses this much log evidence is undone.
_LARGEST_LOSS = 5.0
# A full network may outgrow its limits by this much for a moment, to trade old terms for new.
_OVERSHOOT = Size(terms=3, rules=1)


@dataclass
class ShortGrowth(Growth):
    """Sets are of type 1 while they are searched for, which halves the work."""

    switches: np.ndarray = field(kw_only=True)
    most_terms: float = field(default=inf, kw_only=True)
    _tried: set[tuple[int, ...]] = field(default_factory=set, init=False)

    @cached_property
    def _dictionary(self) -> Dictionary:
        return Dictionary.of(self.sample.columns, self.switches)

    @cached_property
    def _largest(self) -> Size:
        allowed = Size.allowed_by(self.settings)
        return Size(min(allowed.terms, self.most_terms), allowed.rules)

    def run(self, dof: float) -> Fit:
        line = linear_fit(self.sample, self.settings, dof)
        line = replace(line, prior=for_short_rules(line.prior))
        rules = as_short(line.rules, self.switches, self.sample)
        fit = self._stepped(line, rules, _ADDING_STEPS)
        self.path.append(lean := self._pruned(fit))
        fit = self._extended(with_trend(lean), _PATIENCE)
        return fit if fit.rules.n_rules else lean

    def resume(self, fit: Fit) -> Fit:
        return self._extended(self._pruned(fit), _PATIENCE // 2)

    def _has_room(self, fit: Fit) -> bool:
        return self._largest.terms > 0 and self.work < self._budget

    def _is_better(self, fit: Fit, best: Fit) -> bool:
        is_likelier = preferred(best, replace(fit, score=fit.score - _LEAST_GAIN)) is not best
        is_idle = self.sample.is_draft and fit.noise.variance > _DRAFT_RATE * best.noise.variance
        if is_better := is_likelier and not is_idle:
            self._tried.clear()
        return is_better

    def _added(self, fit: Fit) -> Fit:
        terms, largest = fit.rules.n_terms, self._largest
        self.executor.progress(f"Growing short rules: {terms} terms", terms / (terms + MOST_TERMS))
        allowed = Size(largest.terms + _OVERSHOOT.terms, largest.rules + _OVERSHOOT.rules)
        objective, count = fit.objective(self.sample), 1 + terms // _TERMS_PER_MOVE
        more = with_more_terms(objective, fit.theta, self._dictionary, allowed, count, self._tried)
        if more is None:
            return fit
        longer = self._stepped(fit, more, _ADDING_STEPS)
        return self._pruned(longer) if longer.score > fit.score - _LARGEST_LOSS else fit

    def _pruned(self, fit: Fit) -> Fit:
        while fewer := with_fewer_terms(fit.objective(self.sample), fit.theta, self._largest):
            shorter = self._stepped(fit, fewer, _REMOVING_STEPS)
            if self._largest.holds(fit.rules):
                is_as_good = is_exact(shorter) or shorter.score > fit.score - _LARGEST_LOSS / 2
                return shorter if is_as_good else fit
            if self._largest.holds((fit := shorter).rules):
                break
        return fit

    def _stepped(self, fit: Fit, rules: Rules, steps: int) -> Fit:
        damping = max(DAMPING * fit.noise.variance, fit.damping or 0.0)
        moved = replace(fit.with_rules(rules), damping=damping)
        moved = tune(moved, self.sample, self.settings, _TRIES * steps, "grow", steps)
        self._spend(moved, _TRIES * steps)
        return moved
