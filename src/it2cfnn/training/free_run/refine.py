"""Refine and select networks on the error of their free runs, in the user's units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from it2cfnn.network.forward import contributions, predict
from it2cfnn.network.rules import Rules
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.objective import System
from it2cfnn.training.free_run.runs import Series, Units
from it2cfnn.training.free_run.selection import Contest
from it2cfnn.training.settings import Progress, Settings

_FEWEST_ROWS = 50
# A rule that never adds this many standard deviations of the output does nothing.
_NEGLIGIBLE = 1e-5


class Refinement(NamedTuple):
    networks: list[Rules]
    horizon: int
    optimism: float  # the free-run error to expect on new inputs, over that on the training rows


def refine(
    networks: Sequence[Rules],
    series: Series,
    horizon: int | None,
    settings: Settings,
    seed: int,
    progress: Progress,
) -> Refinement | None:
    """Networks that run free better than `networks`, or None if held-out rows show none.

    A `horizon` of None is chosen from the data.
    """
    if settings.loss != "squared":
        series = series.without(_gross_outliers(networks, series))
    if len(series) < _FEWEST_ROWS or not (np.diff(series.rows) == 1).any():
        return None
    units = Units.of(series)
    standard = [units.scaling(i).to_standard(rules) for i, rules in enumerate(networks)]
    one_step = Candidate.of(standard, System((), series.feedback, units.y_mean / units.y_scale))
    series = units.standard(series)
    # A wild candidate may overflow. Its errors are then huge, and it loses.
    with np.errstate(all="ignore"):
        contest = Contest(series, horizon, settings, np.random.default_rng([seed, 3]), progress)
        result = contest.run(one_step)
    if result is None:
        return None
    winner, optimism = result
    found = winner.networks
    if settings.n_rules == "auto":
        found = [_without_idle_rules(rules, series) for rules in found]
    restored = [units.scaling(i).to_user(rules) for i, rules in enumerate(found)]
    return Refinement(restored, contest.horizon, optimism)


def _without_idle_rules(rules: Rules, series: Series) -> Rules:
    if rules.base_slopes is None:
        return rules
    return rules.select(np.abs(contributions(rules, series.features)).max(axis=0) >= _NEGLIGIBLE)


def _gross_outliers(networks: Sequence[Rules], series: Series) -> np.ndarray:
    """Rare rows that miss by far more than usual, and the rows that hold them as a lag."""
    predicted = np.column_stack([predict(rules, series.features) for rules in networks])
    misses = np.abs(predicted - series.targets)
    spread = np.diff(np.quantile(series.targets, [0.25, 0.75], axis=0), axis=0)[0]
    gross = (misses > np.maximum(12 * np.median(misses, axis=0), spread)).any(axis=1)
    if gross.mean() > 0.1:
        return np.zeros(len(series), dtype=bool)
    spoiled = series.rows[gross][:, None] + np.array([0, *series.feedback.lags])
    return np.isin(series.rows, spoiled)
