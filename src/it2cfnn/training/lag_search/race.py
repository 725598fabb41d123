"""Trials of many plans on one fold, and of the leading ones on more.

One trial's error holds the luck of its start and of its held-out rows. A short record has the most
luck in it, and the cheapest trials, so the work that is left over goes into repeating them.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Indices
from it2cfnn.evaluation.splits import END_FOLD, N_FOLDS
from it2cfnn.series.lags import LagPlan
from it2cfnn.training.free_run.schedule import work_budget
from it2cfnn.training.free_run.trial import try_lags
from it2cfnn.training.lag_search.linear import rows_of
from it2cfnn.training.lag_search.problem import LagProblem

# So many leading plans go on to a further fold.
_FINALISTS = 3
# The say of the record's end, beside that of all its blocks.
_END_WEIGHT = 0.4
# The search's share of the work that the choice of a network may take.
_SEARCH_SHARE = 0.6


class Race:
    """Every plan is tried on `rows`, in runs of `horizons`."""

    def __init__(self, problem: LagProblem, rows: Indices, horizons: tuple[int, int]) -> None:
        self._problem, self._rows, self._horizons = problem, rows, horizons
        self._errors: dict[LagPlan, list[float]] = {}
        self._prices: dict[LagPlan, float] = {}
        self._work, self._budget = 0.0, _SEARCH_SHARE * work_budget(len(rows))

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        return self._work / self._budget

    def enter(self, plan: LagPlan, price: float) -> float:
        """Its score on the first fold: the logarithm of its error, plus `price`."""
        self._prices.setdefault(plan, price)
        return self._score(plan, 1)

    def leader(self) -> LagPlan:
        return self._ranked(self._errors, 1)[0]

    def winner(self, seeded: Iterable[LagPlan]) -> LagPlan:
        """The `seeded` plans reach the second fold, however they did on the first."""
        field = self._ranked(self._errors, 1)
        room = 2 * _FINALISTS if self.spent < 0.5 else _FINALISTS - (self.spent > 1)
        field = self._ranked(dict.fromkeys([*field[:room], *seeded]), END_FOLD + 1)
        for n_folds in range(END_FOLD + 2, N_FOLDS + 2):
            if self.spent < 1:
                field = self._ranked(field[: _FINALISTS + (self.spent < 0.5)], n_folds)
        return field[0]

    def _ranked(self, plans: Iterable[LagPlan], n_folds: int) -> list[LagPlan]:
        return sorted(plans, key=lambda plan: self._score(plan, n_folds))

    def _score(self, plan: LagPlan, n_folds: int) -> float:
        problem, errors = self._problem, self._errors.setdefault(plan, [])
        while len(errors) < n_folds:
            problem.progress("Lags: trials", 1 - 1 / (1.2 + 3 * self.spent))
            series = rows_of(plan, problem.recording, self._rows)
            settings = replace(problem.settings, base="linear")
            error, work = try_lags(series, self._horizons, len(errors), settings, problem.seed)
            errors.append(error)
            self._work += work
        return over_folds(errors[:n_folds]) + self._prices[plan]


def over_folds(errors: list[float]) -> float:
    """The logarithm of the RMS of the errors on the first few of `plant_folds`.

    A mean of logarithms would let one lucky fold make up for a bad one.
    """
    squares = np.square(errors)
    if len(squares) <= END_FOLD:
        return float(np.log(squares.mean()) / 2)
    end, blocks = squares[END_FOLD], np.delete(squares, END_FOLD).mean()
    return float(np.log(_END_WEIGHT * end + (1 - _END_WEIGHT) * blocks) / 2)
