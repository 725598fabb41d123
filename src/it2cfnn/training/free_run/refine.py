"""Refine and select networks on the error of their free runs, in the user's units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices, interquartile_range
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.execution import Progress
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.consensus import with_consensus
from it2cfnn.training.free_run.objective import System
from it2cfnn.training.free_run.runs import standardize_series
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.free_run.selection import Selection
from it2cfnn.training.proposals import without_idle_rules
from it2cfnn.training.settings import Settings

# With fewer rows, too few are held out to tell one free run from another.
FEWEST_ROWS = 50
# A rule that never adds this many standard deviations of the output, nor this share of the usual
# one-step error, does nothing.
_NEGLIGIBLE, _IDLE_SHARE = 1e-5, 1e-3
# A row is a gross outlier at this many median errors, unless over this share of rows would be.
_GROSS, _MOST_GROSS = 12.0, 0.1
# Keeps these random numbers apart from those that the one-step fit drew from the same seed.
_STREAM = 3


class Refinement(NamedTuple):
    networks: list[Rules]
    horizon: int
    optimism: float  # the free-run error to expect on new inputs, over that on the training rows
    held_out: Indices  # positions of the rows that `judged` did not learn from
    judged: list[Rules]  # `networks`, before they learned from those rows


def refine(
    networks: Sequence[Rules],
    optimism: Array,
    series: LaggedRows,
    horizon: int | None,
    settings: Settings,
    seed: int,
    progress: Progress,
    is_thorough: bool = False,
) -> Refinement | None:
    """Networks that run free better than `networks`, or None if held-out rows show none.

    The error of `networks` on new rows is `optimism` times that on `series`. A `horizon` of None
    is chosen from the data. A choice that `is_thorough` is repeated on other held-out rows.
    """
    kept = np.ones(len(series), dtype=bool)
    if settings.loss != "squared":
        predicted = np.column_stack([predict(rules, series.features) for rules in networks])
        kept = ~gross_outliers(predicted, series)
    series = series.without(~kept)
    if len(series) < FEWEST_ROWS or not (np.diff(series.rows) == 1).any():
        return None
    series, scalings, offsets = standardize_series(series)
    standard = [each.to_standard(rules) for each, rules in zip(scalings, networks, strict=True)]
    one_step = Candidate.of(standard, System((), series.feedback, offsets))
    schedule = Schedule.of(series, horizon, settings)
    # A wild candidate may overflow. Its errors are then huge, and it loses.
    with np.errstate(all="ignore"):
        rng = np.random.default_rng([seed, _STREAM])
        winner = Selection(schedule, rng, progress).run(one_step, optimism)
        if winner is not None and is_thorough:
            winner = with_consensus(winner, schedule, rng, progress)
    if winner is None:
        return None
    found = winner.final.networks
    if settings.n_rules == "auto":
        each = zip(found, (series.targets + offsets).T, strict=True)
        found = [_without_idle(rules, series.features, targets) for rules, targets in each]
    # A line that replaces short rules is printed whole, and gains short ones online.
    found = [
        rules if rules.n_rules else replace(rules, switches=old.switches)
        for rules, old in zip(found, networks, strict=True)
    ]
    final, judged = (
        [each.to_user(rules) for each, rules in zip(scalings, group, strict=True)]
        for group in (found, winner.judged.networks)
    )
    held_out = np.flatnonzero(kept)[schedule.held_out > 0]
    return Refinement(final, schedule.horizon, winner.optimism, held_out, judged)


def _without_idle(rules: Rules, features: Array, targets: Array) -> Rules:
    """A finely sampled plant adds up tiny steps, so tiny rules may carry all of its friction."""
    usual_error = float(np.median(np.abs(predict(rules, features) - targets)))
    return without_idle_rules(rules, features, min(_NEGLIGIBLE, _IDLE_SHARE * usual_error))


def gross_outliers(predicted: Array, series: LaggedRows) -> np.ndarray:
    """Rare rows that miss by far more than usual, and the rows that hold them as a lag."""
    misses = np.abs(predicted - series.targets)
    gross = (
        misses > np.maximum(_GROSS * np.median(misses, axis=0), interquartile_range(series.targets))
    ).any(axis=1)
    if gross.mean() > _MOST_GROSS:
        return np.zeros(len(series), dtype=bool)
    spoiled = series.rows[gross][:, None] + np.array([0, *series.feedback.lags])
    return np.isin(series.rows, spoiled)
