"""Apply a fitted model to a user's table, row for row."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError, InputWarning
from it2cfnn.model.encoding import Encoding
from it2cfnn.model.fitted import bands_of, forecaster_of, has_rules, states_of
from it2cfnn.series import timeline
from it2cfnn.tables import columns, time_columns
from it2cfnn.tables.frames import fill_gaps
from it2cfnn.tables.layout import Dialect, TableLayout
from it2cfnn.tables.reshaping import reshaped
from it2cfnn.text import counted, name_key
from it2cfnn.workflows.dating import dated, dates_reported


@dataclass(frozen=True)
class EncodedTable:
    """A table as a model reads it. Only a series has `y` and `line`, and is put in time order."""

    layout: TableLayout
    X: pd.DataFrame
    notices: list[str]
    y: pd.DataFrame | None = None
    line: timeline.Timeline | None = None
    filled: np.ndarray | bool = False  # for each row, whether a target was filled in

    def series(self, model: Any) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """y and X for a series model. One that has no calendar takes the grid as it stands."""
        assert self.y is not None
        y, X = self._dated if model.fitted_.calendar else dated(None, self.y, self.X)
        if model.fitted_.calendar and not isinstance(y.index, pd.DatetimeIndex):
            raise InputError(
                "The model uses the calendar. Give one recording, with a column of dates."
            )
        return y, X

    @cached_property
    def _dated(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        return dated(self.line, self.y, self.X)

    def usable(self, model: Any) -> tuple[np.ndarray, Any]:
        """Which rows a regressor can answer, and those rows as it takes them."""
        takes_gaps = _encoding(model) is not None and not self.layout.levels
        rows = self.X.notna().all(axis=1).to_numpy() | takes_gaps
        names, X = getattr(model, "feature_names_in_", None), self.X[rows]
        return rows, X.to_numpy() if names is None else X.set_axis(list(names), axis=1)


@dataclass(frozen=True)
class Answers:
    table: pd.DataFrame
    notices: list[str]


def is_series_model(model: Any) -> bool:
    return hasattr(model, "forecast")


def _encoding(model: Any) -> Encoding | None:
    """That of a regressor which takes text and missing cells. Those of format 1 do not."""
    return getattr(getattr(model, "fitted_", None), "encoding", None)


def target_names(model: Any) -> list[str]:
    """What its predictions are called."""
    if layout := getattr(model, "layout_", None):
        return layout.targets
    if is_series_model(model):
        return model.output_names_
    count = np.size(model.n_rules_)
    unnamed = [f"prediction{n + 1}" for n in range(count)] if count > 1 else ["prediction"]
    return model.target_names_ or unnamed


def known_levels(model: Any) -> dict[str, list[str]]:
    """Of each input that holds text, by its name."""
    layout, fitted = getattr(model, "layout_", None), model.fitted_
    if is_series_model(model) or not fitted.encoding:
        return dict(layout.levels) if layout else {}
    own = {fitted.features[place]: levels for place, levels in fitted.encoding.levels.items()}
    return own | (layout.levels if layout else {})


def read_rows(model: Any, table: pd.DataFrame, fill: int | None = None) -> EncodedTable:
    """`fill` is the longest gap to fill in a series, by default as in training."""
    table = table.rename(columns=str)
    layout = getattr(model, "layout_", None) or _layout_from_names(model, table)
    layout = layout if fill is None else layout.model_copy(update={"fill": fill})
    if layout.dialect is None:
        table = columns.with_whole_percentages(table)
    notices = list(table.attrs.get("notices", ()))
    X = columns.encode_inputs(table, layout, notices)
    if not is_series_model(model):
        return EncodedTable(layout, X, notices)
    y = columns.encode_targets(table, layout)
    line = time_columns.place_rows(table, _with_own_time(layout, table, notices), notices)
    timeline.refuse_other_step(line)
    X, y, filled = fill_gaps(line.spread(X), line.spread(y), layout.fill, notices)
    return EncodedTable(layout, X, notices, y, line, filled)


def _with_own_time(layout: TableLayout, table: pd.DataFrame, notices: list[str]) -> TableLayout:
    """A later file may lack the training file's columns of times and of runs."""
    keys, taken = set(map(name_key, table.columns)), layout.targets + layout.inputs
    if layout.runs and name_key(layout.runs) not in keys:
        layout = layout.model_copy(update={"runs": None})
    if set(map(name_key, layout.time)) <= keys:
        return layout
    time = time_columns.find_time(table, None, taken)
    time_columns.refuse_unread_time(table, time, taken)
    order = f"ordered by {time[0]!r}" if time else "taken as oldest first, evenly spaced"
    notices.append(f"There is no column {layout.time[-1]!r}: the rows are {order}.")
    return layout.model_copy(update={"time": time, "step": None})


def _layout_from_names(model: Any, table: pd.DataFrame) -> TableLayout:
    """For a model that was fitted in Python, not from a file."""
    if is_series_model(model):
        targets, inputs = list(model.output_names_), list(model.input_names_)
        if targets == ["y"] and not inputs and len(table.columns) == 1:
            targets = list(table.columns)
        time = time_columns.find_time(table, None, targets + inputs)
        time_columns.refuse_unread_time(table, time, targets + inputs)
        step = model.fitted_.clock.step if model.fitted_.clock else None
        return TableLayout(targets=targets, inputs=inputs, time=time, step=step, dialect=Dialect())
    names = getattr(model, "feature_names_in_", None)
    encoding = _encoding(model)
    places = list(encoding.levels) if encoding else []
    inputs = (
        _by_position(table, model.n_features_in_, bool(places)) if names is None else list(names)
    )
    targets, text = target_names(model), [inputs[place] for place in places]
    return TableLayout(targets=targets, inputs=inputs, text=text, dialect=Dialect())


def _by_position(table: pd.DataFrame, count: int, with_text: bool) -> list[str]:
    names = [name for name in table.columns if with_text or columns.holds_numbers(table[name])]
    if len(names) != count:
        raise InputError(
            f"The model was fitted on {counted(count, 'unnamed input')} but the table has "
            f"{counted(len(names), 'usable column')}. Give just the inputs, in training order."
        )
    return names


def predict_rows(model: Any, rows: EncodedTable, coverage: float | None = None) -> pd.DataFrame:
    """One row of answers for each row of the table, in the table's order."""
    if rows.line is not None:
        with dates_reported():
            parts = [rows.line.gather(part) for part in _ask(model, rows.series(model), coverage)]
        return label_answers(parts, rows.layout.targets)
    usable, X = rows.usable(model)
    filled = np.full((1 if coverage is None else 3, len(rows.X), len(rows.layout.targets)), np.nan)
    if usable.any():
        filled[:, usable] = _ask(model, (X,), coverage)
    return label_answers(list(filled), rows.layout.targets)


def predict_table(model: Any, table: pd.DataFrame, coverage: float | None = None) -> pd.DataFrame:
    """One row of predictions for each row of `table`, NaN where a needed value is missing.

    There is a column for each target and, with `coverage`, `<target>_low` and `<target>_high`.
    A model of resampled readings answers for each step of them, and the index gives its time.
    """
    table = stepwise(model, table)
    return predict_rows(model, read_rows(model, table), coverage).set_axis(table.index)


def stepwise(model: Any, table: pd.DataFrame) -> pd.DataFrame:
    """Resampled as the model's training file was, with each step's time as its index."""
    dialect = getattr(getattr(model, "layout_", None), "dialect", None)
    if not (dialect and dialect.resample) or table.attrs.get("is_resampled"):
        return table
    table = time_columns.with_read_times(table.rename(columns=str), model.layout_.time)
    table = reshaped(table, Dialect(resample=dialect.resample, timezone=dialect.timezone), [])
    return table.set_axis(pd.Index(table.iloc[:, 0]).rename(None))


def predict_and_report(
    model: Any, table: pd.DataFrame, coverage: float | None = None, fill: int | None = None
) -> Answers:
    """Predictions for a person: beside a series' times, with notices on doubtful rows."""
    rows = read_rows(model, table, fill)
    answers, notices = predict_rows(model, rows, coverage), list(rows.notices)
    if blank := int(answers.isna().any(axis=1).sum()):
        cause = "the history that the lags need" if rows.line else "a usable value for an input"
        notices.append(
            f"No prediction for {blank:,} of {counted(len(answers), 'row')}: they lack {cause}."
        )
    notices += _reach_notices(model, rows, answers.notna().all(axis=1).to_numpy())
    if rows.line is not None and rows.line.times is not None:
        times = rows.line.as_written(rows.line.times)
        answers.insert(0, times.name, times, allow_duplicates=True)
    return Answers(answers, notices)


def _reach_notices(model: Any, rows: EncodedTable, answered: np.ndarray) -> list[str]:
    if not answered.any() or not (
        states_of(model) or has_rules(getattr(model, "estimator_", model))
    ):
        return []
    outside = int(rows_out_of_reach(model, rows)[answered].sum())
    return [
        f"Outside the training data's reach: {outside:,} of {counted(answered.sum(), 'row')}."
        + (" Trust their predictions less." if outside else "")
    ]


def rows_out_of_reach(model: Any, rows: EncodedTable) -> np.ndarray:
    """For each row of the table. One that cannot be predicted is not."""
    if rows.line is None:
        usable, inputs = rows.usable(model)
        judge = model
    else:
        with dates_reported():
            seen = model.fitted_.observed(forecaster_of(model), *rows.series(model))[0]
        usable = np.isfinite(features := rows.line.gather(seen)).all(axis=1)
        inputs, judge = features[usable], bands_of(model, "cannot tell its reach")
    outside = np.zeros(len(usable), dtype=bool)
    if usable.any():
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            outside[usable] = judge.out_of_reach(inputs)
    return outside


def _ask(model: Any, data: tuple[Any, ...], coverage: float | None) -> list[np.ndarray]:
    """The prediction and, if asked for, both ends of its interval: each (rows, outputs)."""
    # The prediction itself gives the warnings on these rows.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        ends = () if coverage is None else model.predict_interval(*data, coverage=coverage)
    return [np.reshape(part, (len(data[0]), -1)) for part in (model.predict(*data), *ends)]


def label_answers(parts: list[np.ndarray], targets: list[str]) -> pd.DataFrame:
    suffixes = ("", "_low", "_high")[: len(parts)]
    names = [f"{target}{suffix}" for target in targets for suffix in suffixes]
    return pd.DataFrame(np.stack(parts, axis=2).reshape(-1, len(names)), columns=names)
