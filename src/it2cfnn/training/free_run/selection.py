"""Make the candidates that compete with the one-step fit, and pick the best free run.

One is that fit itself, refined on ever longer runs. The others start from the linear model with
the best free run, and gain one rule after another along several independent lineages.
"""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.splits import interleaved_blocks
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.execution import Progress
from it2cfnn.training.free_run.candidate import Candidate, descend, persistence
from it2cfnn.training.free_run.runs import Runs, cut_runs
from it2cfnn.training.free_run.validation import Validated, Validator, scores
from it2cfnn.training.proposals import Placement, with_new_rule
from it2cfnn.training.settings import Settings, architecture_for

# Steps in a run that is trained on, and in one that is judged. Longer runs show slower errors,
# and take longer: steps go one at a time. A short record gives each at most this share of itself.
_TRAINED_HORIZON, _JUDGED_HORIZON = 200, 500
_TRAINED_SHARE, _JUDGED_SHARE = 1 / 3, 2 / 3
# A new candidate first trains on runs this many times shorter.
_WARM_UPS = (20, 4)
# The runs of one step hold this many rows, but no row more often than so many times.
_ROWS_PER_STEP, _MOST_PASSES = (4000, 8000), 6
# These bound a step's time and memory. Larger networks are judged as they are.
_MOST_PARAMETERS, _MOST_SENSITIVITIES = 2000, 20_000_000
# One lineage for each: the size that it expects of a rule. Large rules suit a slow plant that
# averages a fast input, and would not get started under the usual prior.
_RULE_SIZES = (1.0, 1.0, 10.0)
# A free run's error shows late, and not where it was made, so trying more places would not help.
_PLACEMENT = Placement(tries=1, log_narrowness=(-0.55, -0.55), focus=1)
# The lineages that do not grow.
_ONE_STEP, _LINEAR = -1, -2
# Rounds of steps for each candidate, and for the winner on all rows.
_ROUNDS, _FINAL_ROUNDS = 6, 3
# The one-step fit gives way only to an error this much lower.
_CLEAR_GAIN = 0.98
# A rule must lower the score by this share, plus so many over the count of independent errors.
_RULE_PRICE, _PARAMETERS_PER_RULE = 0.02, 6.0
# A lineage that scores this much worse than the best goes on from the best instead.
_ASTRAY = 2.0
# How much larger the base's slopes are expected to be than a new rule's.
_BASE_OVER_RULE = 10.0
# Where the progress bar stands after growth, and before the last descent.
_GROWTH_SHARE, _CHOICE_SHARE = 0.7, 0.9


class Selection:
    """`series` is in standard units. The first entry of `_entries` is the one-step fit."""

    def __init__(
        self,
        series: LaggedRows,
        horizon: int | None,
        settings: Settings,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._series, self._settings, self._rng, self._progress = series, settings, rng, progress
        self.horizon = min(
            horizon or min(_TRAINED_HORIZON, int(_TRAINED_SHARE * len(series))), len(series)
        )
        held_out = interleaved_blocks(len(series))
        self._trained_on = 1 - held_out
        longest = horizon or min(_JUDGED_HORIZON, int(_JUDGED_SHARE * len(series)))
        self._validator = Validator(series, longest, held_out, rng)
        self._entries: list[Validated] = []
        self._rule_price = _RULE_PRICE

    def run(self, one_step: Candidate) -> tuple[Candidate, float] | None:
        """The winner and its optimism, or None if the one-step fit holds its place."""
        self._enter(one_step, _ONE_STEP)
        self._progress("Free runs: linear model", 0.0)
        linear = self._best_linear(one_step)
        self._enter(linear, _LINEAR)
        if self._settings.base is not None:
            self._grow(linear)
        if one_step.n_rules and len(one_step.theta) <= _MOST_PARAMETERS:
            self._progress("Free runs: the one-step fit", _GROWTH_SHARE)
            start = replace(one_step, drive_precisions=linear.drive_precisions)
            self._enter(self._on_growing_horizons(start), _ONE_STEP)
        best = self._best_challenger()
        return None if best is None else self._on_all_rows(best)

    def _enter(self, candidate: Candidate, lineage: int) -> None:
        self._entries.append(self._validator.enter(candidate, lineage))

    def _best_challenger(self) -> int | None:
        """The position of the best entry that the settings allow, if it beats the one-step fit."""
        found, bar = scores(self._entries), _CLEAR_GAIN * self._entries[0].error
        prices = {
            at: found[at] * np.exp(self._rule_price * entry.candidate.n_rules)
            for at, entry in enumerate(self._entries)
            if self._is_allowed(entry) and entry.error < bar and found[at] < found[0]
        }
        return min(prices, key=prices.__getitem__, default=None)

    def _is_allowed(self, entry: Validated) -> bool:
        if entry.lineage == _ONE_STEP:
            return True
        wanted = self._settings.n_rules
        return self._settings.base is not None and wanted in ("auto", entry.candidate.n_rules)

    def _grow(self, linear: Candidate) -> None:
        """Enter generations, each a rule larger, until one is not worth its rule."""
        wanted, runs = self._settings.n_rules, self._runs(linear, self.horizon, self._trained_on)
        alike = persistence(linear.system.run(linear.theta, runs)[0], runs.weights).mean()
        self._rule_price += _PARAMETERS_PER_RULE * alike / len(self._series)
        natural = linear.consequent_precisions(runs)
        lineages = [linear.expecting_rules(natural / size**2) for size in _RULE_SIZES]
        for n_rules in range(1, 1 + (self._settings.max_rules if wanted == "auto" else wanted)):
            self._progress(f"Free runs: rule {n_rules}", _GROWTH_SHARE * n_rules / (n_rules + 2))
            starts = [self._with_new_rules(candidate, runs) for candidate in lineages]
            if len(starts[0].theta) > _MOST_PARAMETERS:
                return
            lineages = [self._descend(start, self.horizon, _ROUNDS) for start in starts]
            for lineage, candidate in enumerate(lineages):
                self._enter(candidate, lineage)
            earlier, newest = np.split(scores(self._entries)[1:], [-len(lineages)])
            worth_it = newest.min() * np.exp(self._rule_price) < earlier.min()
            if wanted == "auto" and n_rules > 1 and not worth_it:
                return
            leader, astray = lineages[newest.argmin()], newest > _ASTRAY * newest.min()
            lineages = [leader if lost else own for own, lost in zip(lineages, astray, strict=True)]

    def _with_new_rules(self, candidate: Candidate, runs: Runs) -> Candidate:
        """One more rule per output, where errors are large: wide, turned at random, and silent."""
        errors, visited = candidate.system.run(candidate.theta, runs)
        columns, weights = visited.reshape(-1, visited.shape[2]).T, runs.weights.ravel()
        networks = [
            with_new_rule(
                rules, columns, own.ravel(), weights, _PLACEMENT, self._settings.epsilon, self._rng
            )
            for rules, own in zip(candidate.networks, errors.transpose(2, 0, 1), strict=True)
        ]
        grown = Candidate.of(networks, candidate.system, candidate.priors)
        return replace(grown, drive_precisions=candidate.drive_precisions)

    def _best_linear(self, like: Candidate) -> Candidate:
        """A first fit shows how slow the plant is, and so how small its slopes should be."""
        first = self._on_growing_horizons(self._least_squares(like))
        runs = self._runs(first, self.horizon, self._trained_on)
        drive = first.consequent_precisions(runs) / _BASE_OVER_RULE**2
        return self._descend(replace(first, drive_precisions=drive), self.horizon, _ROUNDS)

    def _least_squares(self, like: Candidate) -> Candidate:
        """The linear model with the best one-step error, as networks with no rules."""
        kept = self._series.without(self._trained_on == 0)
        line = LinearModel.fit(kept.features, kept.targets + like.system.offsets)
        architecture = architecture_for(self._settings, 0, kept.features.shape[1])
        empty = architecture.blank_rules(self._settings.epsilon)
        networks = [
            replace(empty, base_intercept=intercept, base_slopes=slopes)
            for intercept, slopes in zip(line.intercept, line.slopes.T, strict=True)
        ]
        return Candidate.of(networks, like.system)

    def _on_growing_horizons(self, candidate: Candidate) -> Candidate:
        """Short runs first: their error is smooth even where long runs diverge."""
        for horizon in (self.horizon // times for times in _WARM_UPS):
            if horizon > 1:
                candidate = self._descend(candidate, horizon, rounds=1)
        return self._descend(candidate, self.horizon, _ROUNDS)

    def _on_all_rows(self, at: int) -> tuple[Candidate, float]:
        """Let the winner learn from the held-out rows too, unless its long runs suffer."""
        self._progress("Free runs: all rows", _CHOICE_SHARE)
        winner, lineage = self._entries[at][:2]
        runs = self._runs(winner, self.horizon, np.ones(len(self._series)))
        final = descend(winner, runs, _FINAL_ROUNDS, self._settings)
        pair = [self._validator.enter(c, lineage, all_rows=True) for c in (final, winner)]
        found = scores(self._entries + pair)[-2:]
        best = pair[found.argmin()]
        return best.candidate, float(found.min() / best.error)

    def _descend(self, candidate: Candidate, horizon: int, rounds: int) -> Candidate:
        runs = self._runs(candidate, horizon, self._trained_on)
        return descend(candidate, runs, rounds, self._settings)

    def _runs(self, candidate: Candidate, horizon: int, weights: Array) -> Runs:
        """Overlapping runs keep a model from leaning on the noise in any one run's start."""
        n_rows = min(
            int(np.clip(len(self._series), *_ROWS_PER_STEP)), _MOST_PASSES * len(self._series)
        )
        cells_per_row = len(candidate.theta) * self._series.feedback.n_outputs
        return cut_runs(
            self._series, horizon, min(n_rows, _MOST_SENSITIVITIES // cells_per_row), weights
        )
