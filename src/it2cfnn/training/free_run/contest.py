"""Make candidates on one fold, and find the one whose held-out free run is best.

One is linear ARX. The others start from the linear models with the best free run, and gain one
rule after another along several lineages.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.training.execution import Progress
from it2cfnn.training.free_run.candidate import STEPS_PER_ROUND, Candidate, persistence
from it2cfnn.training.free_run.lineages import (
    least_squares,
    whitened,
    with_new_rules,
    with_small_slopes,
)
from it2cfnn.training.free_run.schedule import Schedule, work_per_row
from it2cfnn.training.free_run.validation import Validated, Validator, scores, sure_gain


class Lineage(NamedTuple):
    is_whitened: bool
    # Large rules suit a slow plant that averages a fast input, and would not get started under
    # the usual prior.
    rule_size: float
    # A rule first trains on short runs. Friction, say, is lost in the drift of long ones.
    warms_up: bool


_LINEAGES = (Lineage(True, 3.0, True), Lineage(False, 1.0, False), Lineage(False, 10.0, False))
# The lineages that do not grow.
ONE_STEP, LINEAR = -1, -2
# Larger networks are judged as they are.
MOST_REFINED_PARAMETERS = 2000
# Rounds of steps for each candidate, and the fewest and most for the winner on all rows.
ROUNDS, _FINAL_ROUNDS = 6, (4, 16)
# Made-up inputs decide only among held-out errors within this factor of the lowest.
_CLOSE = 1.5
# But a score this many times the lowest means that the model runs away, and rules it out.
RUNAWAY = 4.0
# They widen the bands by at most this factor.
_MOST_OPTIMISM = 2.0
# A rule must lower the score by this share, plus so many over the count of independent errors.
# That count is the line's, and understates it once there are rules: hence the limit among those.
RULE_PRICE, _PARAMETERS_PER_RULE, _DEAREST_RULE = 0.02, 6.0, 0.12
# A lineage that scores this much worse than the best goes on from the best instead. A first
# rule that scores this much worse than the line ends the growth.
ASTRAY, _HARMFUL = 2.0, 1.1
# Rules have clearly paid once they bring the line's error down to this share.
_PAID = 0.25
# Shares of the budget: after the first, only the best lineage grows, and after the second none.
_ALL_GROW, _ONE_GROWS = 0.4, 0.8
# The share of the budget for refining the one-step fit, and again for the winner on all rows.
_SINGLE_SHARE = 0.5
# Where the progress bar stands after growth, and before the last descent.
GROWTH_SHARE, _CHOICE_SHARE = 0.7, 0.9


class Winner(NamedTuple):
    final: Candidate  # trained on all rows
    judged: Candidate  # as it was before it saw the held-out ones
    optimism: float


class Contest:
    """The first of `_entries` is the model to beat, and the second is linear ARX."""

    def __init__(self, schedule: Schedule, rng: np.random.Generator, progress: Progress) -> None:
        self._schedule, self._rng, self._progress = schedule, rng, progress
        self._settings = schedule.settings
        self._validator = Validator(schedule, rng)
        self._entries: list[Validated] = []
        self._rule_price = RULE_PRICE

    def best(self, offsets: Array) -> Candidate | None:
        """Trained on all rows. None if the settings allow no candidate."""
        self._enter(least_squares(self._schedule, offsets), LINEAR)
        self._enter_lines_and_rules(offsets)
        at = self._best_challenger()
        return None if at is None else self._on_all_rows(at)[0].final

    def _enter(self, candidate: Candidate, lineage: int) -> None:
        self._entries.append(self._validator.enter(candidate, lineage))

    def _enter_lines_and_rules(self, offsets: Array) -> Candidate:
        """Gives the line with small slopes."""
        schedule = self._schedule
        self._progress("Free runs: linear model", 0.0)
        arx = least_squares(schedule, offsets)
        free = schedule.on_growing_horizons(whitened(schedule, arx), ROUNDS)
        small = with_small_slopes(schedule, free, ROUNDS)
        for line in (arx, free, small):
            self._enter(line, LINEAR)
        # Rules do not grow on a line that refinement has spoiled.
        errors = [entry.error for entry in self._entries[1:]]
        if errors[1] > ASTRAY * errors[0]:
            free = whitened(schedule, arx)
        if errors[2] > ASTRAY * min(errors):
            small = Candidate.of(free.networks, arx.system)
        self._rule_price = rule_price(schedule, free)
        if self._settings.base is not None:
            on_lags = replace(small, selects_inputs=True)
            self._grow([free if lineage.is_whitened else on_lags for lineage in _LINEAGES])
        return small

    def _best_challenger(self, is_short: bool = False) -> int | None:
        """The position of the best entry after the first that the settings allow."""
        entries, found = self._entries, scores(self._entries)
        allowed = [at for at, entry in enumerate(entries) if at and self._is_allowed(entry)]
        allowed = [at for at in allowed if not (is_short and entries[at].candidate.has_full_rules)]
        if not allowed:
            return None
        allowed = [at for at in allowed if found[at] <= RUNAWAY * found[allowed].min()]
        charges = np.exp(self._next_rule_price * np.array([e.candidate.n_rules for e in entries]))
        priced = charges * [entry.error for entry in entries]
        close = [at for at in allowed if priced[at] <= _CLOSE * priced[allowed].min()]
        best = min(close, key=lambda at: found[at] * charges[at] * priced[at])
        lines = [at for at in allowed if entries[at].lineage == LINEAR]
        line = min(lines, key=lambda at: entries[at].error, default=best)
        if 1 in lines and sure_gain(entries[line], entries[1]) < RULE_PRICE:
            line = 1  # ARX, which a refined line must beat too
        return best if sure_gain(entries[best], entries[line]) >= self._rule_price else line

    @property
    def _next_rule_price(self) -> float:
        return min(self._rule_price, _DEAREST_RULE)

    def _is_allowed(self, entry: Validated) -> bool:
        if entry.lineage == ONE_STEP or entry.candidate.is_short:
            return True
        wanted = self._settings.n_rules
        return self._settings.base is not None and wanted in ("auto", entry.candidate.n_rules)

    def _grow(self, lines: list[Candidate]) -> None:
        """Enter generations, each a rule larger, until one is not worth its rule or its work."""
        schedule, wanted = self._schedule, self._settings.n_rules
        growing = {
            number: line.expecting_rules(line.consequent_precisions(schedule.runs(line)) / size**2)
            for number, (line, (_, size, _)) in enumerate(zip(lines, _LINEAGES, strict=True))
        }
        misses, line_error = 0, min(entry.error for entry in self._entries[1:])
        for n_rules in range(1, 1 + (self._settings.max_rules if wanted == "auto" else wanted)):
            self._progress(f"Free runs: rule {n_rules}", GROWTH_SHARE * n_rules / (n_rules + 2))
            for number, candidate in growing.items():
                start = with_new_rules(schedule, candidate, self._rng)
                if len(start.theta) > MOST_REFINED_PARAMETERS:
                    return
                warms_up = _LINEAGES[number].warms_up
                train = schedule.on_growing_horizons if warms_up else schedule.descend
                growing[number] = train(start, ROUNDS)
                self._enter(growing[number], number)
            newest, ratio = self._latest_gain(len(growing))
            spent = schedule.work / schedule.budget
            misses = 0 if ratio * np.exp(self._next_rule_price) < 1 else misses + 1
            # A rule may have been unlucky. But a first one that does harm has overfitted, and a
            # later one gets a second try only where rules have clearly paid.
            has_paid = min(entry.error for entry in self._entries[1:]) < _PAID * line_error
            may_retry = ratio < _HARMFUL if n_rules == 1 else has_paid and spent < _ALL_GROW
            if wanted == "auto" and (spent > _ONE_GROWS or misses > may_retry):
                return
            leader = list(growing)[newest.argmin()]
            astray = dict(zip(growing, newest > ASTRAY * newest.min(), strict=True))
            kept = [leader] if spent > _ALL_GROW else growing
            growing = {number: growing[leader if astray[number] else number] for number in kept}

    def _latest_gain(self, count: int) -> tuple[Array, float]:
        """The scores of the last `count` entries, and their best over that of those before."""
        found, errors = scores(self._entries)[1:], np.array([e.error for e in self._entries[1:]])
        by_score, by_error = (each[-count:].min() / each[:-count].min() for each in (found, errors))
        return found[-count:], min(by_score, by_error * _CLOSE**0.5)

    def _affordable_rows(self, candidate: Candidate) -> float:
        """Summed over all rounds."""
        work = _SINGLE_SHARE * self._schedule.budget
        return work / (STEPS_PER_ROUND * work_per_row(candidate))

    def _on_all_rows(self, at: int) -> tuple[Winner, float]:
        """Let the winner learn from the held-out rows too, unless its long runs suffer.

        Also gives its error on all rows.
        """
        self._progress("Free runs: all rows", _CHOICE_SHARE)
        schedule, (winner, lineage) = self._schedule, self._entries[at][:2]
        if at == 1:
            final = least_squares(schedule, winner.system.offsets, all_rows=True)
        else:
            affordable = self._affordable_rows(winner)
            runs = schedule.all_rows(winner, affordable / _FINAL_ROUNDS[0])
            rounds = int(np.clip(affordable / runs.weights.size, *_FINAL_ROUNDS))
            final = schedule.descend(winner, rounds, runs)
        pair = [self._validator.enter(c, lineage, all_rows=True) for c in (final, winner)]
        found = scores(self._entries + pair)[-2:]
        best = pair[found.argmin()]
        optimism = min(float(found.min() / best.error), _MOST_OPTIMISM)
        return Winner(best.candidate, winner, optimism), best.error


def rule_price(schedule: Schedule, line: Candidate) -> float:
    """By how much a rule must lower the logarithm of the error."""
    runs = schedule.runs(line)
    alike = persistence(line.system.run(line.theta, runs)[0], runs.weights).mean()
    return RULE_PRICE + _PARAMETERS_PER_RULE * alike / len(schedule.series)
