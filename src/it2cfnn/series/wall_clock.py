"""Run a forecast by the local clock, so that "a day ago" is the same hour across a change of it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array, Indices
from it2cfnn.series.dates import Clock
from it2cfnn.series.timeline import DAY


class WallClock(NamedTuple):
    """The rows of a grid of local times. The hour that spring skips repeats the row before it."""

    past: Indices  # for each of its rows before the start, the row of the true past
    future: Indices  # and for each of its steps, the true step
    steps: Indices  # for each true step, its own

    @classmethod
    def of(cls, clock: Clock | None, n_past: int, n_steps: int) -> "WallClock | None":
        """None unless the clocks change within those rows."""
        step = clock and clock.step
        if not (clock and step and clock.last.tz and step.unit == "second" and step.size < DAY):
            return None
        ahead = np.arange(1 - n_past, n_steps + 1)
        dates = clock.now + pd.to_timedelta(ahead * step.size, unit="s")
        offsets: Array = (dates.tz_localize(None) - dates.tz_convert(None)).total_seconds().values
        shifts = np.rint((offsets - offsets[n_past - 1]) / step.size).astype(np.intp)
        if not shifts.any():
            return None
        past, future = np.split(ahead + shifts, [n_past])
        future = future.clip(1)
        return cls(
            _rows_at(past, ahead[:n_past]),
            _rows_at(future, np.arange(future.max()) + 1),
            future - 1,
        )


def _rows_at(places: Indices, wanted: Indices) -> Indices:
    """For each wanted place, the last row that is there, or else the one before it."""
    order = np.argsort(places, kind="stable")
    return order[(np.searchsorted(places[order], wanted, side="right") - 1).clip(0)]
