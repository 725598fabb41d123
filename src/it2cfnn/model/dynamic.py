"""What all models of a series or a plant know and can do, whatever makes their steps."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from it2cfnn.arrays import Array
from it2cfnn.dynamics.forecaster import Forecaster
from it2cfnn.dynamics.held_inputs import Dynamics
from it2cfnn.errors import InputError, InputWarning
from it2cfnn.model.base import Model, Observation
from it2cfnn.model.profile import Profile
from it2cfnn.model.program import Memory, Signal
from it2cfnn.model.readings import RuleReading
from it2cfnn.series.calendar import CALENDAR_COLUMNS, calendar_table, season_lengths, whole_seasons
from it2cfnn.series.choice import LagChoice, Search
from it2cfnn.series.dates import Clock, Placed
from it2cfnn.series.forecast import (
    bridged,
    check_steps,
    known_features,
    read_future,
    read_past,
    refuse_diverged,
)
from it2cfnn.series.frames import dates_of
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.ranges import KnownRange, OutOfRangeWarning, doubts, run_offs, widened
from it2cfnn.series.recordings import Columns, Recording, Recordings, is_several, read_recordings
from it2cfnn.series.wall_clock import WallClock
from it2cfnn.uncertainty.bands import ErrorGrowth
from it2cfnn.uncertainty.intervals import interval_levels, two_sided

# From `DynamicModel.run` up to whoever called `forecast`.
_CALLER = 3
# A future input is too quick if it jumps by so many times its largest change in training.
_QUICK = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicModel(Model):
    """Its `forecaster` estimates the state from a past, steps, and observes."""

    is_dynamic = True

    plan: LagPlan
    outputs: Columns
    inputs: Columns  # those of `plan`: the user's own, then the calendar's
    flat: bool  # y had one axis, and so have forecasts
    tail: Recording  # the last rows learned from, as many as `memory`
    target_range: Array  # lowest and highest, (2, output); empty until a row has been learned
    horizon: int = 1  # of the free runs that the rules were trained on
    error_growth: ErrorGrowth | None = None  # None unless free runs were measured
    calendar: tuple[str, ...] = ()
    search: Search | None = None  # None if the user gave the lags
    clock: Clock | None = None  # when `tail` ends, if the rows had dates
    input_range: Array | None = None  # like `target_range`; None in a file of format 1
    profile: Profile | None = None

    @property
    @abstractmethod
    def forecaster(self) -> Forecaster: ...

    @abstractmethod
    def held_inputs(self) -> Dynamics:
        """The plant while its inputs are held, for steady states and linear models."""

    @property
    def readings(self) -> Sequence[RuleReading]:
        """If its rules are on hidden states, each in terms of a measured signal."""
        return ()

    def as_dynamic(self) -> Self:
        return self

    @property
    def output_names(self) -> list[str]:
        return self.outputs.names

    @property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        return self.plan.bounds

    @property
    def target_names(self) -> list[str]:
        return self.plan.target_names(self.outputs.names)

    @property
    def choice(self) -> LagChoice:
        return LagChoice(self.plan, self.calendar, self.search)

    @property
    def memory(self) -> int:
        """How many rows before its start a forecast draws on."""
        return self.forecaster.memory

    @classmethod
    def before(cls, data: Recordings, choice: LagChoice, **own: Any) -> Self:
        """With the columns of `data`, which include the calendar, and none of its rows."""
        nothing = data.each[0].last(0)
        empty: dict[str, Any] = {
            "tail": nothing,
            "target_range": nothing.y,
            "input_range": nothing.X,
        }
        return cls(
            outputs=data.outputs,
            inputs=data.inputs,
            flat=data.flat,
            **choice._asdict(),
            **empty,
            **own,
        )

    def after(self, data: Recordings, targets: Array, clock: Clock | None) -> Self:
        inputs = self.input_range
        if inputs is not None:
            inputs = widened(inputs, np.concatenate([recording.X for recording in data.each]))
        return replace(
            self,
            tail=data.each[-1].last(self.memory),
            target_range=widened(self.target_range, targets),
            input_range=inputs,
            clock=clock,
            profile=None,
        )

    def after_whole(self, data: Recordings, targets: Array) -> Self:
        """After a fit, which has all its rows at once."""
        y, X = data.joined()
        profile = Profile.of(y, X[:, : len(self.own_inputs.names)], is_series=True)
        return replace(self.after(data, targets, data.clock), profile=profile)

    @property
    def own_inputs(self) -> Columns:
        """Those that the user gives as X."""
        count = len(self.inputs.names) - len(self.calendar)
        return Columns(self.inputs.names[:count], self.inputs.named)

    @property
    def calendar_formulas(self) -> dict[str, str]:
        """For each of the last inputs, how to work it out from a C `struct tm` in local time."""
        return {name: CALENDAR_COLUMNS[name].formula for name in self.calendar}

    @property
    def seasons(self) -> list[int]:
        """Lengths that a seasonal naive forecast might use."""
        lags = self.plan.y_lags
        apart = [lag for lag in lags if not set(range(1, lag)) <= set(lags)]
        dated = whole_seasons(season_lengths(self.clock.step if self.clock else None).values())
        found = self.search.seasons if self.search else apart
        return sorted({season for season in (*found, *dated) if season > 1})

    @property
    def doubts(self) -> tuple[str, ...]:
        return self.search.doubts if self.search else ()

    def read(self, y: Any, X: Any) -> Recordings:
        data = read_recordings(y, X, (self.outputs, self.own_inputs), self.clock)
        return data.with_calendar(self.calendar)

    def observed(self, first: Any, second: Any = None) -> Observation:
        if is_several(first):
            raise InputError("y is a list of recordings. Give one at a time.")
        data = self.read(first, second)
        levels = data.each[0].y
        tables = (self.forecaster.features(data.each[0]), levels, self.plan.transformed(levels))
        features, actual, targets = (data.as_given(0, table) for table in tables)
        return Observation(features, features, actual, targets)

    def observed_band(self, first: Any, second: Any, coverage: float) -> Array:
        data = self.read(first, second)
        return np.array(
            [self.one_step(data, level)[0] for level in (None, *interval_levels(coverage))]
        )

    def one_step(self, data: Recordings, quantile: float | None = None) -> list[Array]:
        """For each recording, the predictions or else that quantile."""
        shift = (lambda rows: self.offsets(rows, np.array([quantile]))[0]) if quantile else None
        levels = (self.forecaster.one_step(each, shift) for each in data.each)
        return [data.as_given(number, each) for number, each in enumerate(levels)]

    def forecast_band(self, levels: Array, visited: Array, coverage: float) -> Array:
        """The low and the high end: two of `forecast_quantiles`."""
        return self.forecast_quantiles(levels, visited, interval_levels(coverage))

    def forecast_quantiles(self, levels: Array, visited: Array, quantiles: Array) -> Array:
        """(quantile, step, output) round a forecast's `levels`, which are (step, output).

        `visited` are that run's rows of features. Several runs have their own axis after the steps.
        """
        plan, visited = self.plan, visited.reshape(len(visited), -1, visited.shape[-1])
        symmetric = two_sided(partial(self._symmetric_band, visited), quantiles)
        # As errors add up, their spread grows but the shift that their skew gives a quantile stays
        # the same (Cornish and Fisher, 1938). So the first step's shift serves every step.
        first = two_sided(partial(self.half_widths, visited[0]), quantiles)
        offsets = symmetric + (self.offsets(visited[0], quantiles) - first)[:, None]
        offsets = np.sort(offsets, axis=0)[np.argsort(np.argsort(quantiles))]
        additive = plan.to_additive(levels) + offsets.reshape(len(quantiles), *levels.shape)
        return plan.from_additive(additive).clip(*plan.bounds)

    def _symmetric_band(self, visited: Array, coverage: float) -> Array:
        """Its half-widths, (step, run, output), which never narrow."""
        half = self._half_widths_ahead(visited, coverage)
        if unsure := self.search and self.search.unsure_inputs:
            # An input of unknown gain may move an output by as many deviations as it moves itself.
            moves, y_scales = self._moves(visited, unsure)
            unknown = np.abs(moves).max(axis=-1, initial=0.0, keepdims=True) * y_scales
            half = np.hypot(half, ndtri((1 + coverage) / 2) * unknown)
        return np.maximum.accumulate(half, axis=0)

    @abstractmethod
    def _half_widths_ahead(self, visited: Array, coverage: float) -> Array:
        """(step, run, output)."""

    @abstractmethod
    def _moves(self, visited: Array, inputs: tuple[int, ...]) -> tuple[Array, Array]:
        """The features that come from these inputs, in standard units, and the outputs' scales."""

    def _memory_of(self, signals: list[Signal], **more: Any) -> Memory:
        return Memory(self.inputs.names, self.calendar_formulas, signals, tail=self.tail, **more)

    def read_on(self, y: Any, X: Any) -> tuple[Recordings, Clock | None]:
        """One recording that goes on from `tail`, with `tail` before it, and when it ends."""
        data = read_recordings(y, X, (self.outputs, self.own_inputs), self.clock)
        (placed,), clock, past = data.placed, self.clock, self.tail
        if placed is None and clock:
            (levels, drive), count = data.each[0], len(data.each[0].y)
            later = clock._replace(undated=clock.undated + count)
            if self.calendar and count:
                dates = clock.following(count)
                drive = np.hstack([drive, calendar_table(self.calendar, dates)])
                data, later = (
                    data._replace(each=[Recording(levels, drive)]),
                    Clock(dates[-1], clock.step),
                )
            return data._replace(each=[past.followed_by(data.each[0])] if count else [past]), later
        data = data.with_calendar(self.calendar)
        if placed and clock and len(placed.dates):
            ahead = clock.steps_to(placed.dates[placed.slots == 0], "y")[0]
            # Rows that do not come later begin a new stream.
            absent = min(ahead - 1, len(past.y)) if ahead > 0 else len(past.y)
            past = past.followed_by(past.gap(absent))
            if placed.step is None and ahead > 0:
                placed = Placed.of(placed.dates.insert(0, clock.now), None, "y")
        data = data._replace(each=[past.followed_by(data.each[0])])
        return data, (placed and placed.clock) or clock

    def run(self, steps: int, y_past: Any, X_past: Any, X_future: Any) -> tuple[Array, Array]:
        """The levels (step, output) of a forecast, and the rows of features that it visited."""
        steps, own, (past, clock) = check_steps(steps), self.own_inputs, self._past(y_past, X_past)
        future = read_future(self.plan, own, self.calendar, X_future, steps, clock)
        if (clock is None or dates_of(X_future) is None) and self._holds_the_past(
            steps, X_past, X_future
        ):
            warnings.warn(
                "X_future seems to be the whole table, past and all, and its rows are taken by "
                "position. Give it from the first step on, or give y and X dates.",
                InputWarning,
                stacklevel=_CALLER,
            )
        wall = (
            WallClock.of(clock, len(past.y), steps) if self.search and self.search.seasons else None
        )
        if wall:
            past, future = Recording(past.y[wall.past], past.X[wall.past]), future[wall.future]
        past, lagged, said = self._start(past, future)
        sources = self.known_ranges()
        said += (known := list(doubts(lagged, sources))) + self._too_quick(future)
        for doubt in said:
            warnings.warn(doubt, OutOfRangeWarning, stacklevel=_CALLER)
        levels, visited = self._run_from(past, future)
        refuse_diverged(levels)
        if wall:
            levels, visited = levels[wall.steps], visited[wall.steps]
        for doubt in () if known else run_offs(levels, sources[: levels.shape[1]]):
            warnings.warn(doubt, OutOfRangeWarning, stacklevel=_CALLER)
        return levels, visited

    def start(self, y_past: Any, X_past: Any) -> tuple[Recording, Array]:
        """The rows that a forecast starts from, and the features of its first step.

        Those features that are the step's own inputs mean nothing.
        """
        future = np.zeros((1, len(self.inputs.names)))
        past, _, said = self._start(self._past(y_past, X_past)[0], future)
        for doubt in said:
            warnings.warn(doubt, OutOfRangeWarning, stacklevel=_CALLER)
        return past, self._run_from(past, future)[1][0]

    def _past(self, y_past: Any, X_past: Any) -> tuple[Recording, Clock | None]:
        """The given rows or else the last that were learned, and when they end."""
        if y_past is None:
            if X_past is not None:
                raise InputError("X_past is given without y_past. Give both, or neither.")
            return self.tail, self.clock
        given = self.own_inputs, y_past, X_past, self.clock, self.memory
        past, clock = read_past(self.plan, self.outputs, *given)
        # No lag reaches the calendar's past.
        return Recording(past.y, np.pad(past.X, ((0, 0), (0, len(self.calendar))))), clock

    def _run_from(self, past: Recording, future: Array) -> tuple[Array, Array]:
        whole = past.gap(self.memory - len(past.y)).followed_by(past)
        whole = whole.followed_by(past.gap(len(future))._replace(X=future))
        levels, visited = self.forecaster.runs(whole, self.memory + np.arange(len(future))[:, None])
        return levels[:, 0], visited[:, 0]

    def _holds_the_past(self, steps: int, X_past: Any, X_future: Any) -> bool:
        """Whether it begins with the inputs that came before the forecast, and is longer."""
        if X_future is None or len(future := self.own_inputs.read(X_future, "X_future")) <= steps:
            return False
        if X_past is not None:
            past = self.own_inputs.read(X_past, "X_past")
            return np.array_equal(future[: len(past)], past, True) and bool(
                np.ptp(past, axis=0).any()
            )
        if self.profile is None or self.input_range is None:
            return False
        # Only the last rows are known, and the range of all.
        count, own = len(self.profile.fingerprints), slice(future.shape[1])
        last, known = self.tail.X[:, own], self.input_range[:, own]
        is_alike = len(future) > count and np.array_equal(
            future[count - len(last) : count], last, True
        )
        return (
            is_alike
            and np.array_equal(widened(known[:0], future[:count]), known)
            and bool(np.ptp(known, axis=0).any())
        )

    def _start(self, past: Recording, future: Array) -> tuple[Recording, Array, list[str]]:
        """Lags that the user has not chosen must not stop a forecast, so they bridge a gap."""
        try:
            return past, known_features(self.plan, self.outputs, self.inputs, past, future), []
        except InputError:
            if not self.search or (whole := bridged(past, self.plan)) is None:
                raise
        said = (
            "The rows before the forecast have a gap, which a straight line has bridged. Trust "
            "the forecast less."
        )
        return whole, known_features(self.plan, self.outputs, self.inputs, whole, future), [said]

    def _too_quick(self, future: Array) -> list[str]:
        """A controller moves its input gently, so its log shows little of a quick response."""
        said = []
        for number in self.search.fed_back if self.search and self.profile else ():
            assert self.profile is not None
            usual = self.profile.limits[len(self.outputs.names) + number].largest_jump
            if (jump := np.nanmax(np.abs(np.diff(future[:, number])), initial=0)) > _QUICK * usual:
                said.append(
                    f"{self.inputs.names[number]!r} jumps by {jump:.3g}, and its controller moved "
                    f"it by at most {usual:.3g} in a row. The response to such a jump is a guess."
                )
        return said

    def known_ranges(self) -> list[KnownRange]:
        """Of each output, and then of each of the user's inputs."""
        plan, names = self.plan, self.target_names
        sources = [
            KnownRange(name, plan.y_lags, low, high, is_input=False, is_level=not plan.transform)
            for name, (low, high) in zip(names, self.target_range.T, strict=True)
        ]
        if self.input_range is not None and len(self.input_range):
            each = zip(self.own_inputs.names, plan.x_lags, self.input_range.T, strict=False)
            sources += [KnownRange(name, lags, a, b, True, True) for name, lags, (a, b) in each]
        return sources
