"""Run a series model on from the last known output of a user's table."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.series.ranges import OutOfRangeWarning
from it2cfnn.series.timeline import Timeline, times_after
from it2cfnn.text import counted, listed
from it2cfnn.workflows.dating import dates_reported
from it2cfnn.workflows.predictions import Answers, is_series_model, label_answers, read_rows


def forecast_rows(
    model: Any,
    table: pd.DataFrame,
    steps: int | None = None,
    coverage: float | None = None,
    fill: int | None = None,
) -> Answers:
    """The rows after the last known output give the future inputs and, by default, `steps`."""
    if not is_series_model(model):
        raise InputError("The model has no lags to forecast with. Use predict, or fit with --lags.")
    rows = read_rows(model, table, fill)
    assert rows.y is not None and rows.line is not None
    known = np.flatnonzero(rows.y.notna().all(axis=1))
    if not len(known):
        raise InputError(f"No row has {listed(rows.y)}. The file must begin with some history.")
    now = known[-1] + 1
    if steps is None and not (steps := len(rows.y) - now):
        raise InputError("The file has no rows after its last known output. Pass --steps.")
    y, X = rows.series(model)
    data = {"y_past": y.iloc[:now]}
    if X is not None:
        _check_future(model, X.iloc[now:], steps)
        data |= {"X_past": X.iloc[:now], "X_future": X.iloc[now:]}
    answers = label_answers(_run(model, steps, data, coverage), rows.layout.targets)
    times = _future_times(rows.line, now, steps)
    answers.insert(0, times.name, times, allow_duplicates=True)
    return Answers(answers, rows.notices)


def _check_future(model: Any, future: pd.DataFrame, steps: int) -> None:
    delay = min((lag for lags in model.x_lags_ for lag in lags), default=steps)
    used = [name for name, lags in zip(future, model.x_lags_, strict=True) if lags]
    if len(future) < steps - delay:
        raise InputError(
            f"Future inputs are missing: {counted(steps, 'step')} would need {listed(used)} for "
            f"{counted(steps - delay, 'row')} after the last known output, and the file has "
            f"{len(future):,}. Add rows with the inputs filled in and the output empty."
        )


def _run(model: Any, steps: int, data: dict[str, Any], coverage: float | None) -> list[np.ndarray]:
    try:
        with dates_reported():
            parts = [model.forecast(steps, **data)]
            # The band would give the forecast's warnings a second time.
            warnings.simplefilter("ignore", OutOfRangeWarning)
            if coverage is not None:
                parts += model.forecast_interval(steps, **data, coverage=coverage)
    except InputError as error:
        # The user gave a file, and has never heard of NARX's arguments.
        arguments = r"\b(X_past or X_future|[yX]_past|X_future)\b"
        raise InputError(re.sub(arguments, "the file", str(error))) from error
    return [np.reshape(part, (steps, -1)) for part in parts]


def _future_times(line: Timeline, now: int, steps: int) -> pd.Series:
    """The file's own times as far as it has them, then the usual step."""
    if line.times is None or line.step is None:
        return pd.Series(np.arange(1, steps + 1), name="step")
    grid = line.spread(line.times.to_frame()).iloc[:, 0]
    given = grid[now : now + steps]
    if given.isna().any():
        given = given[:0]
    later = times_after(grid.iloc[now + len(given) - 1], line.step, steps)
    if grid.dtype.kind == "m" and grid.max() < pd.Timedelta(days=1):
        later %= pd.Timedelta(days=1)
    times = pd.concat([given, pd.Series(later)], ignore_index=True)[:steps]
    return line.as_written(times.rename(grid.name))
