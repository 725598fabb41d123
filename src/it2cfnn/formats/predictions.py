"""Apply a fitted model to a user's table, row for row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.formats import columns, timeline
from it2cfnn.formats.columns import counted
from it2cfnn.formats.layout import TableLayout


@dataclass(frozen=True)
class Answers:
    table: pd.DataFrame
    notices: list[str]


def is_series_model(model: Any) -> bool:
    return hasattr(model, "forecast")


def layout_of(model: Any, table: pd.DataFrame) -> TableLayout:
    """The model's own layout or, for a model fitted in Python, one made from its names."""
    if (layout := getattr(model, "layout_", None)) is not None:
        return layout
    if is_series_model(model):
        targets, inputs = list(model.output_names_), list(model.input_names_)
        time = timeline.find_time(table, None, targets + inputs)
        return TableLayout(targets=targets, inputs=inputs, time=time)
    names = getattr(model, "feature_names_in_", None)
    inputs = _by_position(table, model.n_features_in_) if names is None else list(names)
    return TableLayout(targets=list(model.target_names_), inputs=inputs)


def _by_position(table: pd.DataFrame, count: int) -> list[str]:
    names = [name for name in table.columns if columns.holds_numbers(table[name])]
    if len(names) != count:
        raise InputError(
            f"The model was fitted on {counted(count, 'unnamed input')} but the table has "
            f"{counted(len(names), 'numeric column')}. Give just the inputs, in training order."
        )
    return names


def predict_rows(model: Any, table: pd.DataFrame, coverage: float | None = None) -> Answers:
    table = table.rename(columns=str)
    layout = layout_of(model, table)
    notices = list(table.attrs.get("notices", ()))
    X = columns.encode_inputs(table, layout, notices)
    if is_series_model(model):
        line = timeline.place_rows(table, layout.time, notices, layout.step)
        y = line.spread(columns.encode_targets(table, layout))
        grid = (y, line.spread(X) if layout.inputs else None)
        parts = [line.gather(part) for part in _ask(model, grid, coverage)]
    else:
        parts = _predict_complete(model, X, len(layout.targets), coverage)
    return Answers(label_answers(parts, layout.targets).set_axis(table.index), notices)


def _ask(model: Any, data: tuple[Any, ...], coverage: float | None) -> list[np.ndarray]:
    """The prediction and, if asked for, both ends of its interval: each (rows, outputs)."""
    ends = () if coverage is None else model.predict_interval(*data, coverage=coverage)
    return [np.asarray(part).reshape(len(data[0]), -1) for part in (model.predict(*data), *ends)]


def _predict_complete(
    model: Any, X: pd.DataFrame, outputs: int, coverage: float | None
) -> list[np.ndarray]:
    complete = X.notna().all(axis=1).to_numpy()
    parts = np.full((1 if coverage is None else 3, len(X), outputs), np.nan)
    if complete.any():
        rows = X[complete] if hasattr(model, "feature_names_in_") else X[complete].to_numpy()
        parts[:, complete] = _ask(model, (rows,), coverage)
    return list(parts)


def label_answers(parts: list[np.ndarray], targets: list[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            f"{name}{suffix}": part[:, output]
            for output, name in enumerate(targets)
            for suffix, part in zip(("", "_low", "_high"), parts, strict=False)
        }
    )
