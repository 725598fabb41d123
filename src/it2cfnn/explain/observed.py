"""Data as the rules see it. `data` is always what `fit` takes: (X, y), or (y, X) for a NARX."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.explain.outputs import AnyOutput, Model, NamedOutput, named_outputs
from it2cfnn.model.encoding import coded_table
from it2cfnn.model.fitted import FittedModel, forecaster_of
from it2cfnn.series.frames import as_pandas
from it2cfnn.series.recordings import Columns, is_several

FitArguments = tuple[Any, ...]


@dataclass(frozen=True)
class Observed:
    """One entry for each row given. What is not known is NaN."""

    cells: Array  # (rows, columns), with the position of its level for a cell of text
    inputs: Array  # (rows, n), encoded or, for a series, lagged
    actual: Array
    target: Array  # `actual` after a series' transform
    index: pd.Index

    @property
    def complete(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.inputs).all(axis=1))


def observe(model: Model, named: AnyOutput, data: FitArguments) -> Observed:
    if len(data) not in (1, 2):
        order = "y and perhaps X" if named.series else "X and perhaps y"
        raise InputError(f"Give the data as `fit` takes it, {order}, and the rest by keyword.")
    first, second = as_pandas(data[0]), as_pandas(data[1]) if len(data) == 2 else None
    if series := named.series:
        if is_several(first):
            raise InputError("y is a list of recordings. Give one at a time.")
        inputs, actual, target = series.observed(forecaster_of(model), first, second)
        cells = inputs
    else:
        assert isinstance(named, NamedOutput)
        cells = _coded(model, named.model, first)
        inputs = named.model.encoding.encode(cells) if named.model.encoding else cells
        actual = target = _targets(
            second, len(inputs), [each.name for each in named_outputs(model)]
        )
    labelled = isinstance(first, pd.DataFrame | pd.Series)
    index = first.index if labelled else pd.RangeIndex(len(inputs))
    return Observed(cells, inputs, actual[:, named.position], target[:, named.position], index)


def predicted_band(model: Model, named: AnyOutput, data: FitArguments, coverage: float) -> Array:
    """The prediction, and the low and high ends of its interval: (3, rows)."""
    given = data if named.series else data[:1]
    parts = (model.predict(*given), *model.predict_interval(*given, coverage=coverage))
    return np.array([np.reshape(part, (len(part), -1))[:, named.position] for part in parts])


def _coded(model: Model, fitted: FittedModel, X: Any) -> Array:
    names, levels = fitted.features, fitted.encoding.levels if fitted.encoding else {}
    if not levels:
        return Columns(names, hasattr(model, "feature_names_in_")).read(X, "X")
    table = X if isinstance(X, pd.DataFrame) else pd.DataFrame(np.asarray(X, dtype=object))
    table = table[names] if set(names) <= set(table.columns) else table
    if table.shape[1] != len(names):
        raise InputError(f"X has {table.shape[1]} columns. Give {names}.")
    return coded_table(table, levels, names)


def _targets(y: Any, n_rows: int, names: list[str]) -> Array:
    if y is None:
        return np.full((n_rows, len(names)), np.nan)
    if isinstance(y, pd.DataFrame) and set(names) <= set(y.columns):
        y = y[names]
    values = np.asarray(y, dtype=float)
    if len(values) != n_rows or values.size != n_rows * len(names):
        raise InputError(f"y has shape {values.shape}. Give {n_rows} rows of {names}.")
    return values.reshape(n_rows, -1)
