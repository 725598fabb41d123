"""From a recording to the tasks of the orders that are to be tried."""

from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.dynamics.horizons import Horizons
from it2cfnn.dynamics.signals import Delays, Units, delayed, without_spikes
from it2cfnn.dynamics.state_runs import WARM_UP
from it2cfnn.errors import InputError
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import Feedback, LaggedRows
from it2cfnn.settings.regressor import Settings
from it2cfnn.settings.state_space import StateSettings, check_state_settings
from it2cfnn.training.execution import Executor
from it2cfnn.training.lag_search.feedback import find_loops
from it2cfnn.training.lag_search.problem import LagProblem
from it2cfnn.training.lag_search.relevance import Loops, complete_rows
from it2cfnn.training.states.dead_times import guess_onsets
from it2cfnn.training.states.step_tests import StepResponse
from it2cfnn.training.states.task import StateTask

ORDERS = (1, 2, 3, 4, 6, 8)
# The dead times of a simple response also stand in for further lags, and so suit low orders.
_ORDERS_OF_A_RESPONSE = (1, 2, 3)
FEWEST_ROWS = 60
# An order is tried only if each weight of its linear part has so many readings.
_READINGS_PER_WEIGHT = 12
# The first rows of a recording only set the state: so many, or this share of them.
_SETTING_ROWS, _SETTING_SHARE = 10, 0.05


class StateProblem(NamedTuple):
    recording: Recording  # in standard units
    units: Units
    # One or two guesses at the lag at which each input first acts. None if it never does.
    onsets: list[Delays]
    loops: Loops
    reach: int  # the longest dead time that was looked for
    response: StepResponse | None

    @classmethod
    def of(cls, recording: Recording, max_lag: int | None) -> "StateProblem":
        if not recording.X.shape[1]:
            raise InputError(
                "StateSpace needs inputs to drive it. Give X, or use NARX for a series."
            )
        if (count := len(complete_rows(np.hstack(recording), ()))) < FEWEST_ROWS:
            raise InputError(
                f"StateSpace needs {FEWEST_ROWS} complete rows, not {count}. Use NARX."
            )
        units, loops = Units.of(recording), find_loops(*recording)
        standard = units.standard(recording)
        given = standard, None, None, max_lag, None, Settings(), 0, Executor.progress, (), True
        problem = LagProblem(*given, loops)
        response = StepResponse.of(problem)
        onsets = [response.delays] if response else guess_onsets(problem)
        return cls(standard, units, onsets, loops, problem.reach, response)

    def delays(self, onsets: Delays, n_states: int) -> Delays:
        """A faint onset may be missed, so a short dead time is left to the states."""

        def delay(number: int, onset: int) -> int:
            # The present value of a controller's output is its answer to the plant.
            return max((onset - 1) * (2 * (onset - 1) >= n_states), number in self.loops.fed_back)

        return tuple(None if o is None else int(delay(i, o)) for i, o in enumerate(onsets))

    def tasks(self, settings: StateSettings, wanted: Indices) -> list[StateTask]:
        """They learn the outputs of the `wanted` rows, as far as the state is known there."""
        (y, X), p = self.recording, self.recording.y.shape[1]
        is_free = settings.n_states == "auto" and settings.n_rules in ("auto", 0)
        response = self.response if is_free else None
        shapes = self._shapes(settings.n_states, response)
        drives = {shape: delayed(X, shape[1]) for shape in shapes}
        rows = np.intersect1d(self._settled_rows(np.hstack(list(drives.values()))), wanted)
        if len(rows) < FEWEST_ROWS // 2:
            raise InputError(
                "The rows have too many gaps to fit states to. Fill some, or use NARX."
            )
        measured = y if settings.loss == "squared" else without_spikes(y)
        steps = None if settings.horizon == "auto" else int(settings.horizon)
        trained, judged = Horizons.of(y[rows], steps)
        # Each run has its rows of warm-up, so shorter ones would cost more than they show.
        horizons = Horizons(max(trained, WARM_UP), judged)
        series = LaggedRows(np.empty((len(rows), 0)), y[rows], rows, Feedback((), p))
        about = rows, series, self.units.scales[:p], horizons
        shared = check_state_settings(settings), response
        return [
            StateTask(y, measured, drive, *about, n, delays, shapes[n, delays], *shared)
            for (n, delays), drive in drives.items()
            if n == next(iter(shapes))[0]
            or (n + p) * (n + drive.shape[1]) * _READINGS_PER_WEIGHT <= len(rows) * p
        ]

    def _shapes(
        self, n_states: int | str, response: StepResponse | None
    ) -> dict[tuple[int, Delays], Delays]:
        """The orders and delays to try, each with the onsets that it comes from."""
        shapes = {(response.n_states, response.delays): response.delays} if response else {}
        if response and not response.recipe.has_rivals:
            return shapes
        for onsets, orders in zip(self.onsets, (ORDERS, _ORDERS_OF_A_RESPONSE), strict=False):
            for order in orders if n_states == "auto" else (int(n_states),):
                shapes.setdefault((order, self.delays(onsets, order)), onsets)
        return shapes

    def _settled_rows(self, drive: Array) -> Indices:
        measured = complete_rows(self.recording.y, ())
        setting = min(_SETTING_ROWS, int(_SETTING_SHARE * len(measured)))
        return np.intersect1d(complete_rows(drive, range(setting + 1)), measured)
