"""Data as the rules see it. `data` is always what `fit` takes: (X, y), or (y, X) for a NARX."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.explain.outputs import Model, NamedOutput, named_outputs
from it2cfnn.series.recordings import Columns, is_several

FitArguments = tuple[Any, ...]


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


def observe(model: Model, named: NamedOutput, data: FitArguments) -> Observed:
    if len(data) not in (1, 2):
        order = "y and perhaps X" if named.series else "X and perhaps y"
        raise InputError(f"Give the data as `fit` takes it, {order}, and the rest by keyword.")
    first, second = data[0], data[1] if len(data) == 2 else None
    if series := named.series:
        if is_several(first):
            raise InputError("y is a list of recordings. Give one at a time.")
        (recording,) = series.read(first, second).each
        actual, target = recording.y, series.plan.transformed(recording.y)
        inputs = series.plan.one_step_features(*recording)
    else:
        inputs = Columns(named.inputs, hasattr(model, "feature_names_in_")).read(first, "X")
        actual = target = _targets(
            second, len(inputs), [each.name for each in named_outputs(model)]
        )
    labelled = isinstance(first, pd.DataFrame | pd.Series)
    index = first.index if labelled else pd.RangeIndex(len(inputs))
    return Observed(inputs, actual[:, named.position], target[:, named.position], index)


def predicted_band(model: Model, named: NamedOutput, data: FitArguments, coverage: float) -> Array:
    """The prediction, and the low and high ends of its interval: (3, rows)."""
    given = data if named.series else data[:1]
    parts = (model.predict(*given), *model.predict_interval(*given, coverage=coverage))
    return np.array([np.reshape(part, (len(part), -1))[:, named.position] for part in parts])


def _targets(y: Any, n_rows: int, names: list[str]) -> Array:
    if y is None:
        return np.full((n_rows, len(names)), np.nan)
    if isinstance(y, pd.DataFrame) and set(names) <= set(y.columns):
        y = y[names]
    values = np.asarray(y, dtype=float)
    if len(values) != n_rows or values.size != n_rows * len(names):
        raise InputError(f"y has shape {values.shape}. Give {n_rows} rows of {names}.")
    return values.reshape(n_rows, -1)
