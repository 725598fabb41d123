"""After how many rows each input acts. Two ways of guessing fail on different plants."""

import numpy as np

from it2cfnn.errors import InputError
from it2cfnn.training.lag_search.problem import LagProblem
from it2cfnn.training.lag_search.relevance import OneStepTests
from it2cfnn.training.recipes.response import UNUSED, ResponseFit
from it2cfnn.training.states.signals import Delays, smoothed_spikes
from it2cfnn.training.tasks import SEARCH_ROWS

# Lags of the output under the tests of the inputs.
_TESTED_ORDER = 10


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
    return [tested, fitted] if is_other else [tested]
