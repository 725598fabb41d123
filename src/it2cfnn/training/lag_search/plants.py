"""The lags of a plant: its dead times by tests, and its orders by small networks' free runs.

The orders that suit a linear model are only a first guess. A nonlinear plant may need fewer, or
show a linear model nothing at all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from it2cfnn.evaluation.splits import END_FOLD, plant_folds
from it2cfnn.series.lags import LagPlan
from it2cfnn.training.free_run.schedule import plant_horizons
from it2cfnn.training.lag_search.linear import LinearScores, union
from it2cfnn.training.lag_search.problem import FEWEST_SEARCHED, ORDERS, LagProblem
from it2cfnn.training.lag_search.race import Race, over_folds
from it2cfnn.training.lag_search.relevance import OneStepTests

# Lags of the output under the tests of the inputs. More leave whiter errors, and fewer rows.
_TESTED_ORDER = 10
# Each lagged value must lower the error by this share.
_FEATURE_PRICE = 0.007
# Changes are modelled only if the error is then this much lower, as their errors never fade.
_DIFFERENCE_PRICE = 0.2
# A plant may hold an integrator if a disturbance takes this share of a run to fade.
_SLOW = 0.5
# The tests miss a faint onset, so this many earlier lags are tried, or are the rule where an
# effect is faint. To depart from the rule must gain this share.
_EARLY, _EARLY_PRICE = 4, 0.03
# Orders stop rising once one has brought nothing. Under each of these shares of the budget, one
# more may fail.
_PATIENT_SHARES = (0.25, 0.5)
# No further orders are tried after this share.
_OVERDRAFT = 1.2
# From this order of the output on, lower ones are tried with the same inputs.
_HIGH_ORDER = 4
# The linear models see this many rows of a long record.
_SCREENED_ROWS = 25_000


class Orders(NamedTuple):
    output: int
    inputs: int  # lags of each, from its dead time on
    transform: str | None
    early: int = 0  # and so many before it
    is_plain: bool = False  # every input acts at once, whatever the tests have found


class PlantSearch:
    def __init__(self, problem: LagProblem) -> None:
        self._problem, self._reach = problem, problem.reach
        self.is_driven, self.steps, self._early = True, 1, 0
        inputs = problem.recording.X.T
        self._at_once = [0 if np.nanmax(column) > np.nanmin(column) else None for column in inputs]
        self._dead_times = self._found_dead_times()
        self._fixed = [lag for lags in problem.x_lags or () for lag in lags]
        self._orders: dict[LagPlan, Orders] = {}

    def best(self) -> LagPlan:
        problem, given = self._problem, self._problem.transform
        grid = [Orders(a, b, given, self._early) for a in ORDERS for b in ORDERS]
        grid += [Orders(a, b + 1, given, is_plain=True) for a in ORDERS for b in ORDERS]
        grid = list(filter(self._is_allowed, grid))
        self._rows = problem.rows_with([*range(max(self._reach, 2) + 1), *self._fixed])
        if len(grid) < 2 or len(self._rows) < FEWEST_SEARCHED // 2:
            return self._plan(Orders(1, 1, given))
        levels = problem.recording.y[self._rows]
        horizons = (problem.horizon,) * 2 if problem.horizon else plant_horizons(levels)
        self.steps, self._race = horizons[1], Race(problem, self._rows, horizons)
        lines, is_slow = self._best_linear(grid)
        for line in lines:
            self._score(line)
        self._climb(given)
        if is_slow and given is None and self._reach > 1:
            self._climb("diff")
        if any(self._dead_times) and not self._leader().is_plain:
            self._score(self._leader()._replace(early=_EARLY - self._early))
        # The output's order and the inputs' part from here on.
        self._walk(lambda last: last._replace(inputs=_step(last.inputs - 1, 1) + 1))
        places = 1 if self._leader().output < _HIGH_ORDER else -2
        self._walk(lambda last: last._replace(output=_step(last.output, places)))
        return self._race.winner(map(self._plan, lines))

    def _found_dead_times(self) -> list[int | None]:
        """None for an input that does not matter."""
        problem = self._problem
        if problem.x_lags is not None:
            return []
        problem.progress("Lags: dead times", 0.0)
        y, X = problem.recording
        order = min(_TESTED_ORDER, self._reach)
        tests = OneStepTests(y, X, range(1, order + 1), self._reach)
        windows = tests.windows()
        self._early = _EARLY * tests.is_faint()
        if not any(windows):
            # Too few rows to tell, or an effect that the tests cannot see.
            self.is_driven = False
            return self._at_once
        return [window.start if window else None for window in windows]

    def _plan(self, orders: Orders) -> LagPlan:
        order, width, transform, early, is_plain = orders
        x_lags = self._problem.x_lags or tuple(
            ()
            if first is None
            else tuple(range(self._reach + 1)[max(first - early, 0) : first + width])
            for first in (self._at_once if is_plain else self._dead_times)
        )
        longest = max(self._reach - (transform is not None), 1)
        return LagPlan(tuple(range(1, min(order, longest) + 1)), x_lags, transform)

    def _is_allowed(self, orders: Orders) -> bool:
        # However many inputs there are, the lowest orders are tried.
        most = max(
            self._problem.most_features,
            self._problem.size(self._plan(Orders(2, 3, None, self._early))),
        )
        return self._problem.size(self._plan(orders)) <= most

    def _best_linear(self, grid: list[Orders]) -> tuple[list[Orders], bool]:
        """The orders whose linear models run best, and whether the plant nearly integrates."""
        self._problem.progress("Lags: linear models", 0.1)
        rows, plans = self._rows[-_SCREENED_ROWS:], {self._plan(each): each for each in grid[::-1]}
        folds = plant_folds(len(rows))[: END_FOLD + 1]
        scores = LinearScores(union(list(plans)), self._problem.recording, rows, folds, self.steps)
        errors = {plan: [scores.error(plan, [n]) for n in range(len(folds))] for plan in plans}
        prices = {plan: self._price(plan, orders) for plan, orders in plans.items()}
        best = min(plans, key=lambda plan: over_folds(errors[plan]) + prices[plan])
        ahead = min(plans, key=lambda plan: np.log(errors[plan][END_FOLD]) + prices[plan])
        fullest = max(
            plans, key=lambda plan: (len(plan.y_lags) <= _TESTED_ORDER, self._problem.size(plan))
        )
        decay = min(scores.slowest_decay(plan) for plan in (best, fullest))
        steps = plant_horizons(self._problem.recording.y[rows])[0]
        return [plans[best], plans[ahead]], decay * _SLOW * steps < 1

    def _climb(self, transform: str | None) -> None:
        """Try ever higher orders, while they help."""
        best, misses = np.inf, 0
        for order in ORDERS[1:] if transform is None else ORDERS:
            orders = Orders(order, order + 1, transform, self._early)
            patience = 1 + sum(self._race.spent < share for share in _PATIENT_SHARES)
            if misses >= patience or not self._is_allowed(orders):
                return
            score = self._score(orders)
            best, misses = (score, 0) if score < best else (best, misses + 1)

    def _walk(self, step: Callable[[Orders], Orders]) -> None:
        """Step on from the leader, for as long as that gives a new one."""
        last = None
        while (leader := self._leader()) != last and self._race.spent < _OVERDRAFT:
            self._score(step(last := leader))

    def _score(self, orders: Orders) -> float:
        if not self._is_allowed(orders):
            return np.inf
        plan = self._plan(orders)
        self._orders.setdefault(plan, orders)
        return self._race.enter(plan, self._price(plan, orders))

    def _price(self, plan: LagPlan, orders: Orders) -> float:
        is_usual = plan == self._plan(orders._replace(early=self._early, is_plain=False))
        return (
            _FEATURE_PRICE * self._problem.size(plan)
            + _DIFFERENCE_PRICE * (plan.transform is not None)
            + _EARLY_PRICE * (not is_usual)
        )

    def _leader(self) -> Orders:
        return self._orders[self._race.leader()]


def _step(order: int, places: int) -> int:
    """So many places along `ORDERS` from the one nearest to `order`."""
    nearest = int(np.abs(np.array(ORDERS) - order).argmin())
    return ORDERS[int(np.clip(nearest + places, 0, len(ORDERS) - 1))]
