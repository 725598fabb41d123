"""After how many rows each input acts. Two ways of guessing fail on different plants."""

import numpy as np

from it2cfnn.arrays import Array, rms
from it2cfnn.dynamics.signals import Delays, smoothed_spikes
from it2cfnn.errors import InputError
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.series.lags import LagPlan
from it2cfnn.training.lag_search.problem import LagProblem
from it2cfnn.training.lag_search.relevance import OneStepTests, complete_rows
from it2cfnn.training.recipes.response import UNUSED, ResponseFit
from it2cfnn.training.tasks import SEARCH_ROWS

# Lags of the output under the tests of the inputs.
_TESTED_ORDER = 10
# A simple response also takes further lags for dead time. If its onsets raise the error one step
# ahead by more than this factor, the inputs do act earlier.
_HARDLY_WORSE = 1.05


def guess_onsets(problem: LagProblem) -> list[Delays]:
    """That of tests on one-step errors and, if it is clearly another, that of a simple response."""
    (y, X), loops, reach = problem.recording, problem.loops, problem.reach
    y, moves = smoothed_spikes(y), np.nanmax(X, axis=0) > np.nanmin(X, axis=0)
    moves[list(loops.setpoints)] = False
    if not moves.any():
        raise InputError("No input ever moves, so no state can be fitted. Record a step.")
    windows = OneStepTests(y, X, range(1, min(_TESTED_ORDER, reach) + 1), reach, loops).windows()
    tested = tuple(window.start if window else None for window in windows)
    if not any(windows):
        # The tests cannot see every effect.
        tested = tuple(0 if is_moved else None for is_moved in moves)
    fits = (ResponseFit(column, (X * moves)[-SEARCH_ROWS:]) for column in y[-SEARCH_ROWS:].T)
    lags = range(bool(loops.fed_back), reach + 1)
    by_input = zip(*(fit.best(lags).structure.delays for fit in fits), strict=True)
    fitted = tuple(min(set(each) - {UNUSED}, default=None) for each in by_input)
    pairs = zip(tested, fitted, strict=True)
    is_other = any(b is not None and (a is None or abs(a - b) > 1) for a, b in pairs)
    if not is_other:
        return [tested]
    ours, theirs = (_one_step_error(y, X, each, reach) for each in (fitted, tested))
    return [tested, fitted] if ours < _HARDLY_WORSE * theirs else [tested]


def _one_step_error(y: Array, X: Array, onsets: Delays, reach: int) -> float:
    """On the same rows for any onsets."""
    order = min(_TESTED_ORDER, reach)
    x_lags = tuple(() if first is None else tuple(range(first, first + order)) for first in onsets)
    design = LagPlan(tuple(range(1, order + 1)), x_lags).design(y, X)
    kept = np.isin(design.rows, complete_rows(np.hstack([y, X]), range(reach + order)))
    inputs, targets = design.inputs[kept][:SEARCH_ROWS], design.targets[kept][:SEARCH_ROWS]
    return rms(LinearModel.fit(inputs, targets).predict(inputs) - targets) if kept.any() else np.inf
