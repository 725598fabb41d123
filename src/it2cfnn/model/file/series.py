"""A NARX's section of a model file."""

from math import inf, isinf
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from it2cfnn.arrays import Array
from it2cfnn.model.file.profile import StoredProfile
from it2cfnn.model.file.regressor import StoredRegressor
from it2cfnn.model.file.sections import Stored, StoredArray
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.calendar import CALENDAR_COLUMNS, wanted_parts
from it2cfnn.series.choice import Search
from it2cfnn.series.dates import Clock
from it2cfnn.series.lag_settings import is_auto
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Columns, Recording
from it2cfnn.series.timeline import TimeStep
from it2cfnn.training.settings import as_range
from it2cfnn.trials import Trial
from it2cfnn.uncertainty.bands import COVERAGES, ErrorGrowth

_RowsWithGaps = list[list[float | None]]


class StoredColumns(Stored):
    names: list[str]
    named: bool  # by the user, not by us
    last_rows: _RowsWithGaps  # what the next row's lags need

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(row) != len(self.names) for row in self.last_rows):
            raise ValueError("each of last_rows needs one value for each name")
        return self

    @classmethod
    def of(cls, columns: Columns, values: Array) -> Self:
        rows = [[None if np.isnan(value) else value for value in row] for row in values.tolist()]
        return cls(names=columns.names, named=columns.named, last_rows=rows)

    def values(self) -> Array:
        return np.array(self.last_rows, dtype=float).reshape(len(self.last_rows), len(self.names))


class StoredErrorGrowth(Stored):
    steps: StoredArray
    quantiles: StoredArray

    def check(self, n_outputs: int) -> None:
        count = max(self.steps.size, 1)
        self.expect(steps=(count,), quantiles=(count, len(COVERAGES), n_outputs))
        if (np.diff(self.steps, prepend=0) <= 0).any() or (self.quantiles < 0).any():
            raise ValueError("growth needs rising steps, and no negative quantile")


class StoredNarxSettings(Stored):
    """Those arguments of NARX that the lags do not tell. One that is absent has its default."""

    horizon: Literal["auto"] | PositiveInt = "auto"
    max_lag: PositiveInt | None = None
    calendar: str | bool | list[str] | None = "auto"

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted_parts(self.calendar)
        return self


class StoredSearch(Stored):
    steps: PositiveInt
    seasons: tuple[PositiveInt, ...]
    is_plant: bool
    trials: tuple[Trial, ...]
    dead_times: tuple[NonNegativeInt | None, ...]
    recipe: Literal["step response", "smoothed changes"] | None = None
    structures: tuple[tuple[int, ...], ...] = ()
    has_rivals: bool = False
    fed_back: tuple[NonNegativeInt, ...] = ()
    setpoints: tuple[NonNegativeInt, ...] = ()
    unsure_inputs: tuple[NonNegativeInt, ...] = ()
    far_dead_time: PositiveInt | None = None
    doubts: tuple[str, ...] = ()
    given: list[Literal["x_lags", "transform"]]  # the arguments that were not left to it

    def restored(self) -> Search:
        return Search(*(getattr(self, name) for name in Search._fields))


class StoredClock(Stored):
    last: str  # ISO 8601
    zone: str | None  # by name, which tells when the clocks change; else `last` has the offset
    step: TimeStep | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            is_date = not pd.isna(self.restored().last)
        except (LookupError, TypeError, OSError):
            is_date = False
        if not is_date:
            raise ValueError("last must be a date, in a known time zone")
        return self

    @classmethod
    def of(cls, clock: Clock) -> Self:
        now = clock.now
        zone = getattr(now.tz, "key", None) or getattr(now.tz, "zone", None)
        return cls(last=now.isoformat(), zone=zone, step=clock.step)

    def restored(self) -> Clock:
        last = pd.Timestamp(self.last)
        return Clock(last.tz_convert(ZoneInfo(self.zone)) if self.zone else last, self.step)


class StoredNarx(Stored):
    kind: Literal["narx"] = "narx"
    y_lags: list[int]
    x_lags: list[list[int]]
    transform: Literal["diff", "log-diff"] | None
    settings: StoredNarxSettings
    refined_horizon: PositiveInt
    outputs: StoredColumns
    inputs: StoredColumns
    flat: bool  # forecasts have one axis
    target_range: StoredArray
    error_growth: StoredErrorGrowth | None  # None for a model that partial_fit started
    regressor: StoredRegressor
    calendar: tuple[str, ...] = ()  # the last of the inputs
    search: StoredSearch | None = None
    clock: StoredClock | None = None
    input_range: StoredArray | None = None
    profile: StoredProfile | None = None
    largest_change: PositiveFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_outputs, networks = len(self.outputs.names), self.regressor.outputs
        if len(self.x_lags) != len(self.inputs.names):
            raise ValueError("there must be one list of lags for each input")
        n_features = len(self._plan().feature_names(self.outputs.names, self.inputs.names))
        if (len(networks), networks[0].rules.n_inputs) != (n_outputs, n_features):
            raise ValueError("the regressor does not fit the outputs and the lags")
        if len(self.outputs.last_rows) != len(self.inputs.last_rows):
            raise ValueError("outputs and inputs differ in their number of last_rows")
        names, count = self.inputs.names, len(self.calendar)
        if count and (
            tuple(names[-count:]) != self.calendar or set(self.calendar) - {*CALENDAR_COLUMNS}
        ):
            raise ValueError("calendar must name the last inputs, each a column of the calendar")
        self.expect(target_range=(2, n_outputs), input_range=(2, len(names)))
        if self.error_growth:
            self.error_growth.check(n_outputs)
        if self.profile:
            self.profile.check(n_outputs + len(names) - count)
        return self

    @classmethod
    def of(cls, series: FittedSeries, settings: Any, regressor: StoredRegressor) -> Self:
        given = [name for name in ("x_lags", "transform") if _is_given(getattr(settings, name))]
        has_range = series.input_range is not None and len(series.input_range)
        return cls.model_validate(
            {name: getattr(series.plan, name) for name in ("y_lags", "x_lags", "transform")}
            | {
                "settings": settings,
                "refined_horizon": series.horizon,
                "outputs": StoredColumns.of(series.outputs, series.tail.y),
                "inputs": StoredColumns.of(series.inputs, series.tail.X),
                "flat": series.flat,
                "target_range": series.target_range,
                "error_growth": series.error_growth,
                "regressor": regressor,
                "calendar": series.calendar,
                "largest_change": None if isinf(largest := series.plan.largest_change) else largest,
                "search": series.search and series.search._asdict() | {"given": given},
                "clock": series.clock and StoredClock.of(series.clock),
                "input_range": series.input_range if has_range else None,
                "profile": series.profile and StoredProfile.of(series.profile),
            }
        )

    def restored(self) -> FittedSeries:
        return FittedSeries(
            self._plan(),
            Columns(self.outputs.names, self.outputs.named),
            Columns(self.inputs.names, self.inputs.named),
            self.flat,
            Recording(self.outputs.values(), self.inputs.values()),
            self.target_range,
            self.refined_horizon,
            ErrorGrowth(**dict(self.error_growth)) if self.error_growth else None,
            self.calendar,
            self.search.restored() if self.search else None,
            self.clock.restored() if self.clock else None,
            self.input_range,
            self.profile.restored() if self.profile else None,
        )

    def arguments(self) -> dict[str, Any]:
        """Those that the NARX was made with, but for its estimator."""
        x_lags = self.x_lags[: len(self.x_lags) - len(self.calendar)] or None
        lags: dict[str, Any] = {
            "y_lags": self.y_lags,
            "x_lags": x_lags,
            "transform": self.transform,
        }
        if self.search:
            lags = {"y_lags": "auto"} | {name: lags[name] for name in self.search.given}
        return lags | dict(self.settings)

    def _plan(self) -> LagPlan:
        lags = tuple(self.y_lags), tuple(map(tuple, self.x_lags))
        return LagPlan(
            *lags, self.transform, as_range(self.regressor.bounds), self.largest_change or inf
        )


def _is_given(setting: Any) -> bool:
    return setting is not None and not is_auto(setting)
