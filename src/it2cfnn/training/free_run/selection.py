"""Make the candidates that compete with the one-step fit, and pick the best free run.

One is that fit itself, refined on ever longer runs. The others start from the linear model with
the best free run, and gain one rule after another along several independent lines.
"""

from dataclasses import replace

import numpy as np

from it2cfnn.network.rules import Array, Rules
from it2cfnn.training.free_run.candidate import Candidate, descend, persistence
from it2cfnn.training.free_run.runs import Runs, Series
from it2cfnn.training.free_run.validation import Entry, Judge, held_out_rows, scores
from it2cfnn.training.settings import Progress, Settings

_TRAINED_HORIZON, _JUDGED_HORIZON = 200, 500
_ROWS_PER_STEP = (4000, 8000)
# These bound a step's time and memory. Larger networks are judged as they are.
_MOST_PARAMETERS, _MOST_SENSITIVITIES = 2000, 20_000_000
# One line for each: the size that it expects of a rule. Large rules suit a slow plant that
# averages a fast input, and would not get started under the usual prior.
_RULE_SIZES = (1.0, 1.0, 10.0)
_ONE_STEP_LINE, _LINEAR_LINE = -1, -2
_ROUNDS, _FINAL_ROUNDS = 6, 3
# The one-step fit gives way only to an error this much lower.
_CLEAR_GAIN = 0.98
# A rule must lower the score by this share, plus so many over the count of independent errors.
_RULE_PRICE, _PARAMETERS_PER_RULE = 0.02, 6.0
# A line that scores this much worse than the best goes on from the best instead.
_ASTRAY = 2.0
# How much larger the base's slopes are expected to be than a new rule's.
_BASE_OVER_RULE = 10.0


class Contest:
    """`series` is in standard units. The first entry of `_field` is the one-step fit."""

    def __init__(
        self,
        series: Series,
        horizon: int | None,
        settings: Settings,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._series, self._settings, self._rng, self._progress = series, settings, rng, progress
        self.horizon = min(horizon or min(_TRAINED_HORIZON, len(series) // 3), len(series))
        held_out = held_out_rows(len(series))
        self._trained_on = 1 - held_out
        longest = horizon or min(_JUDGED_HORIZON, 2 * len(series) // 3)
        self._judge = Judge(series, longest, held_out, rng)
        self._field: list[Entry] = []
        self._rule_price = _RULE_PRICE

    def run(self, one_step: Candidate) -> tuple[Candidate, float] | None:
        """The winner and its optimism, or None if the one-step fit holds its place."""
        self._enter(one_step, _ONE_STEP_LINE)
        self._progress("Free runs: linear model", 0.0)
        linear = self._best_linear(one_step)
        self._enter(linear, _LINEAR_LINE)
        if self._settings.base is not None:
            self._grow(linear)
        if one_step.n_rules and len(one_step.theta) <= _MOST_PARAMETERS:
            self._progress("Free runs: the one-step fit", 0.7)
            start = replace(one_step, drive_precisions=linear.drive_precisions)
            self._enter(self._on_growing_horizons(start), _ONE_STEP_LINE)
        best = self._best_challenger()
        return None if best is None else self._on_all_rows(best)

    def _enter(self, candidate: Candidate, line: int) -> None:
        self._field.append(self._judge.enter(candidate, line))

    def _best_challenger(self) -> int | None:
        """The position of the best entry that the settings allow, if it beats the one-step fit."""
        found, bar = scores(self._field), _CLEAR_GAIN * self._field[0].error
        prices = {
            at: found[at] * np.exp(self._rule_price * entry.candidate.n_rules)
            for at, entry in enumerate(self._field)
            if self._is_allowed(entry) and entry.error < bar and found[at] < found[0]
        }
        return min(prices, key=prices.__getitem__, default=None)

    def _is_allowed(self, entry: Entry) -> bool:
        if entry.line == _ONE_STEP_LINE:
            return True
        wanted = self._settings.n_rules
        return self._settings.base is not None and wanted in ("auto", entry.candidate.n_rules)

    def _grow(self, linear: Candidate) -> None:
        """Enter generations, each a rule larger, until one is not worth its rule."""
        wanted, runs = self._settings.n_rules, self._runs(linear, self.horizon, self._trained_on)
        alike = persistence(linear.system.run(linear.theta, runs)[0], runs.weights).mean()
        self._rule_price += _PARAMETERS_PER_RULE * alike / len(self._series)
        natural = linear.precisions_for_new_rules(runs)
        lines = [replace(linear, precisions=natural / [1, s**2, s**2]) for s in _RULE_SIZES]
        for n_rules in range(1, 1 + (self._settings.max_rules if wanted == "auto" else wanted)):
            self._progress(f"Free runs: rule {n_rules}", 0.7 * n_rules / (n_rules + 2))
            starts = [self._with_new_rules(candidate, runs) for candidate in lines]
            if len(starts[0].theta) > _MOST_PARAMETERS:
                return
            lines = [self._descend(start, self.horizon, _ROUNDS) for start in starts]
            for line, candidate in enumerate(lines):
                self._enter(candidate, line)
            earlier, newest = np.split(scores(self._field)[1:], [-len(lines)])
            worth_it = newest.min() * np.exp(self._rule_price) < earlier.min()
            if wanted == "auto" and n_rules > 1 and not worth_it:
                return
            leader, astray = lines[newest.argmin()], newest > _ASTRAY * newest.min()
            lines = [leader if lost else own for own, lost in zip(lines, astray, strict=True)]

    def _with_new_rules(self, candidate: Candidate, runs: Runs) -> Candidate:
        """One more rule per output, where errors are large: wide, turned at random, and silent."""
        errors, visited = candidate.system.run(candidate.theta, runs)
        networks = []
        for output, rules in enumerate(candidate.networks):
            n, f = rules.n_inputs, rules.n_features
            odds = (runs.weights * (np.square(errors[..., output]) + 1e-30)).ravel()
            center = visited.reshape(-1, n)[self._rng.choice(len(odds), p=odds / odds.sum())]
            rotation = np.linalg.qr(self._rng.normal(size=(n, n)))[0]
            new = _silent_rules(center[None], rotation[None, :f] / f**0.5, self._settings)
            networks.append(rules.extended(new))
        grown = Candidate.of(networks, candidate.system, candidate.precisions)
        return replace(grown, drive_precisions=candidate.drive_precisions)

    def _best_linear(self, like: Candidate) -> Candidate:
        """A first fit shows how slow the plant is, and so how small its slopes should be."""
        first = self._on_growing_horizons(self._least_squares(like))
        runs = self._runs(first, self.horizon, self._trained_on)
        drive = first.precisions_for_new_rules(runs)[:, -1] / _BASE_OVER_RULE**2
        return self._descend(replace(first, drive_precisions=drive), self.horizon, _ROUNDS)

    def _least_squares(self, like: Candidate) -> Candidate:
        """The linear model with the best one-step error, as networks with no rules."""
        kept = self._series.without(self._trained_on == 0)
        terms = np.column_stack([np.ones(len(kept)), kept.features])
        weights = np.linalg.lstsq(terms, kept.targets, rcond=1e-8)[0]
        weights[0] += like.system.offsets
        n = kept.features.shape[1]
        f = self._settings.architecture(1, n).n_features
        empty = _silent_rules(np.zeros((0, n)), np.zeros((0, f, n)), self._settings)
        networks = [replace(empty, base_intercept=w[0], base_slopes=w[1:]) for w in weights.T]
        return Candidate.of(networks, like.system)

    def _on_growing_horizons(self, candidate: Candidate) -> Candidate:
        """Short runs first: their error is smooth even where long runs diverge."""
        for horizon in (self.horizon // 20, self.horizon // 4):
            if horizon > 1:
                candidate = self._descend(candidate, horizon, rounds=1)
        return self._descend(candidate, self.horizon, _ROUNDS)

    def _on_all_rows(self, at: int) -> tuple[Candidate, float]:
        """Let the winner learn from the held-out rows too, unless its long runs suffer."""
        self._progress("Free runs: all rows", 0.9)
        winner, line = self._field[at][:2]
        runs = self._runs(winner, self.horizon, np.ones(len(self._series)))
        final = descend(winner, runs, _FINAL_ROUNDS, self._settings)
        pair = [self._judge.enter(c, line, all_rows=True) for c in (final, winner)]
        found = scores(self._field + pair)[-2:]
        best = pair[found.argmin()]
        return best.candidate, float(found.min() / best.error)

    def _descend(self, candidate: Candidate, horizon: int, rounds: int) -> Candidate:
        runs = self._runs(candidate, horizon, self._trained_on)
        return descend(candidate, runs, rounds, self._settings)

    def _runs(self, candidate: Candidate, horizon: int, weights: Array) -> Runs:
        """Overlapping runs keep a model from leaning on the noise in any one run's start."""
        n_rows = min(int(np.clip(len(self._series), *_ROWS_PER_STEP)), 6 * len(self._series))
        cells_per_row = len(candidate.theta) * self._series.feedback.n_outputs
        return self._series.cut(horizon, min(n_rows, _MOST_SENSITIVITIES // cells_per_row), weights)


def _silent_rules(centers: Array, transforms: Array, settings: Settings) -> Rules:
    sets = transforms.shape[:2]
    return Rules(
        centers=centers,
        transforms=transforms,
        beta=np.ones(sets),
        delta=np.full(sets, settings.epsilon),
        alpha=np.full(len(centers), 0.5),
        outputs=np.zeros(len(centers)),
        slopes=np.zeros_like(centers) if settings.consequent == "linear" else None,
    )
