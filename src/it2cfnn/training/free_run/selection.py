"""Set the one-step fit against the winner of a contest, and prefer short rules in a near tie.

The one-step fit also takes part refined on ever longer runs. The contest's rules have every term,
so short ones are grown to imitate the best of them.
"""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.contest import (
    ASTRAY,
    GROWTH_SHARE,
    LINEAR,
    MOST_REFINED_PARAMETERS,
    ONE_STEP,
    ROUNDS,
    RULE_PRICE,
    RUNAWAY,
    Contest,
    Winner,
)
from it2cfnn.training.free_run.imitation import imitations
from it2cfnn.training.free_run.validation import scores
from it2cfnn.training.settings import may_be_short

# A one-step fit that is costly to refine is not, if it errs this much more than another candidate.
_HOPELESS = 1.15
# Its short rules are refined with all their terms set free, if so many rounds can be afforded.
_FEWEST_FULL_ROUNDS = 2
# The one-step fit gives way only to an error this much lower.
_CLEAR_GAIN = 0.98
# Short rules are preferred to full ones within these factors of their error and their score.
_NEAR_TIE, _NEAR_SCORE = 1.04, 1.1
# Where the progress bar stands before short rules.
_SHORT_SHARE = 0.8


class Selection(Contest):
    """The model to beat is the one-step fit."""

    def run(self, one_step: Candidate, optimism: Array) -> Winner | None:
        """None if `one_step` holds its place. It saw the held-out rows, and gains `optimism`."""
        # That one line agrees with another says nothing for either.
        lineage = ONE_STEP if one_step.n_rules else LINEAR
        seen = self._validator.enter(one_step, lineage)
        self._entries.append(seen._replace(squares=seen.squares * optimism**2))
        small = self._enter_lines_and_rules(one_step.system.offsets)
        if one_step.n_rules and len(one_step.theta) <= MOST_REFINED_PARAMETERS:
            full = replace(one_step.with_all_terms(), drive_precisions=small.drive_precisions)
            stays_short = one_step.is_short and self._affordable_rounds(full) < _FEWEST_FULL_ROUNDS
            start = one_step if stays_short else replace(full, selects_inputs=True)
            self._refine_one_step(start, optimism)
        if (best := self._shortened(self._best_challenger(), one_step, optimism)) is None:
            return None
        found = scores(self._entries)
        first, held_out = self._entries[0], self._entries[best].error / self._entries[0].error
        is_sound = found[0] <= RUNAWAY * found[best] and not self._one_step_overfits()
        if is_sound and held_out > ASTRAY:
            return None
        winner, error = self._on_all_rows(best)
        # Held-out rows flatter the one-step fit, which saw them. All rows flatter the winner,
        # which was trained on this very error. The truth lies between.
        on_all_rows = error / self._validator.judged(one_step, all_rows=True).error
        fewer_rules = first.candidate.n_rules - winner.final.n_rules
        bar = _CLEAR_GAIN * np.exp(RULE_PRICE * max(fewer_rules, 0))
        if one_step.has_full_rules and winner.final.is_short:
            bar = max(bar, _NEAR_TIE)
        return winner if np.sqrt(held_out * on_all_rows) < bar or not is_sound else None

    def _one_step_overfits(self) -> bool:
        """Whether its rules lose to a line, once they are trained without the held-out rows."""
        allowed = [entry for entry in self._entries[1:] if self._is_allowed(entry)]
        lines = [entry.error for entry in allowed if entry.lineage == LINEAR]
        refined = [entry.error for entry in allowed if entry.lineage == ONE_STEP]
        return bool(lines and refined and refined[0] > min(lines))

    def _shortened(self, best: int | None, one_step: Candidate, optimism: Array) -> int | None:
        """An entry with short rules in place of `best`, under `max_terms` or in a near tie."""
        settings, entries = self._settings, self._entries
        if best is None or not entries[best].candidate.has_full_rules:
            return best
        if settings.max_terms is None and not may_be_short(settings):
            return best
        self._progress("Free runs: short rules", _SHORT_SHARE)
        teacher, judged = entries[best], self._validator.judged
        pupils = [judged(each) for each in imitations(self._schedule, teacher.candidate, self._rng)]
        enough = _NEAR_TIE * max(teacher.error, min(pupil.error for pupil in pupils))
        pupil = next(pupil.candidate for pupil in pupils if pupil.error <= enough)
        if settings.max_terms is None and judged(pupil).error > ASTRAY * teacher.error:
            return best
        for each in (pupil, self._schedule.descend(pupil, ROUNDS)):
            self._enter(each, teacher.lineage)
        if settings.max_terms is not None:
            if one_step.n_rules:
                self._refine_one_step(one_step, optimism)
            return self._best_challenger(is_short=True)
        found, short = scores(entries), min((-2, -1), key=lambda at: entries[at].error)
        is_tied = entries[short].error < _NEAR_TIE * teacher.error
        return (
            len(entries) + short if is_tied and found[short] < _NEAR_SCORE * found[best] else best
        )

    def _refine_one_step(self, start: Candidate, optimism: Array) -> None:
        schedule, entries = self._schedule, self._entries
        rounds, found = self._affordable_rounds(start), scores(entries)
        rivals = [at for at, entry in enumerate(entries) if self._is_allowed(entry)]
        is_hopeless = bool(rivals) and (
            entries[0].error > _HOPELESS * min(entries[at].error for at in rivals)
            or found[0] > RUNAWAY * found[rivals].min()
        )
        if rounds < ROUNDS and is_hopeless:
            return
        self._progress("Free runs: the one-step fit", GROWTH_SHARE)
        refined = schedule.on_growing_horizons(start, int(np.clip(rounds, 1, ROUNDS)))
        entry = self._validator.enter(refined, ONE_STEP)
        # It has forgotten the held-out rows only in part.
        entries.append(entry._replace(squares=entry.squares * optimism))

    def _affordable_rounds(self, start: Candidate) -> float:
        return self._affordable_rows(start) / self._schedule.runs(start).weights.size
