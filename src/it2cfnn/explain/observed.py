"""Data as the rules see it. `data` is always what `fit` takes: (X, y), or (y, X) for a NARX."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.explain.outputs import Model, Subject, subjects
from it2cfnn.network.rules import Array
from it2cfnn.series.recordings import is_several, read_records

Data = tuple[Any, ...]


@dataclass(frozen=True)
class Observed:
    """One entry for each row given. What is not known is NaN."""

    inputs: Array  # (rows, n), lagged for a series
    actual: Array
    target: Array  # `actual` after a series' transform
    index: pd.Index

    @property
    def complete(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.inputs).all(axis=1))


def observe(model: Model, subject: Subject, data: Data) -> Observed:
    if len(data) not in (1, 2):
        order = "y and perhaps X" if isinstance(model, NARX) else "X and perhaps y"
        raise InputError(f"Give the data as `fit` takes it, {order}, and the rest by keyword.")
    first, second = data[0], data[1] if len(data) == 2 else None
    if isinstance(model, NARX):
        if is_several(first):
            raise InputError("y is a list of recordings. Give one at a time.")
        (record,) = read_records(first, second, model._outputs, model._inputs)
        actual, target = record.y, model.plan_.transformed(record.y)
        inputs = model.plan_.features(target, record.X)
        inputs[: model.plan_.history] = np.nan
    else:
        inputs = checked_inputs(model, first)
        actual = target = _targets(second, len(inputs), [each.name for each in subjects(model)])
    labelled = isinstance(first, pd.DataFrame | pd.Series)
    index = first.index if labelled else pd.RangeIndex(len(inputs))
    return Observed(inputs, actual[:, subject.position], target[:, subject.position], index)


def predicted_band(model: Model, subject: Subject, data: Data, coverage: float) -> Array:
    """The prediction, and the low and high ends of its interval: (3, rows)."""
    given = data if isinstance(model, NARX) else data[:1]
    asked: Any = model
    parts = (asked.predict(*given), *asked.predict_interval(*given, coverage=coverage))
    return np.array([np.reshape(part, (len(part), -1))[:, subject.position] for part in parts])


def _targets(y: Any, n_rows: int, names: list[str]) -> Array:
    if y is None:
        return np.full((n_rows, len(names)), np.nan)
    if isinstance(y, pd.DataFrame) and set(names) <= set(y.columns):
        y = y[names]
    values = np.asarray(y, dtype=float)
    if len(values) != n_rows or values.size != n_rows * len(names):
        raise InputError(f"y has shape {values.shape}. Give {n_rows} rows of {names}.")
    return values.reshape(n_rows, -1)
