"""Turn the user's X, y and weights into checked arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import _check_sample_weight, check_array, validate_data

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.series.recordings import column_names


@dataclass(frozen=True)
class TrainingRows:
    X: Array
    targets: Array  # (rows, outputs)
    weights: Array | None
    target_names: list[str] | None
    flat: bool  # y had one axis, and so will predictions


def checked_inputs(estimator: BaseEstimator, X: Any, reset: bool = False) -> Array:
    names = getattr(estimator, "feature_names_in_", None)
    if names is None:
        is_named_alike = type(X) is np.ndarray
    else:
        is_named_alike = hasattr(X, "columns") and list(X.columns) == list(names)
    ready = _doubles(X) if is_named_alike and not reset else None
    if ready is not None and ready.shape[1:] == (estimator.n_features_in_,):
        X = ready
    else:
        _refuse_text(X, "Input")
        X = validate_data(estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
    _refuse_gaps(X, "Input", getattr(estimator, "feature_names_in_", None))
    return X


def checked_rows(
    estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any, reset: bool = True
) -> TrainingRows:
    if y is None:
        raise InputError("IT2CFNNRegressor requires y to be passed, but the target y is None.")
    X = checked_inputs(estimator, X, reset)
    names = column_names(y)
    if (ready := _doubles(y)) is not None:
        y = ready
    else:
        _refuse_text(y, "Target")
        y = check_array(y, dtype=float, ensure_2d=False, ensure_all_finite=False, input_name="y")
    if len(y) != len(X):
        raise InputError(f"X has {len(X)} rows but y has {len(y)}. Give one target for each row.")
    targets = y.reshape(len(y), -1)
    _refuse_gaps(targets, "Target", names)
    if sample_weight is not None:
        sample_weight = _check_sample_weight(
            sample_weight, X, dtype=np.float64, ensure_non_negative=True
        )
    return TrainingRows(X, targets, sample_weight, names, flat=y.ndim == 1)


def _doubles(values: Any) -> Array | None:
    """`values`, if they need none of scikit-learn's checks, which outlast a one-row update."""
    if hasattr(values, "iloc"):
        values = values.to_numpy()
    elif type(values) is list and all(isinstance(value, float) for value in values):
        values = np.array(values)
    is_ready = type(values) is np.ndarray and values.dtype == np.float64 and values.size > 0
    return values if is_ready and values.ndim in (1, 2) else None


def _refuse_text(table: Any, role: str) -> None:
    if not hasattr(table, "columns") or not hasattr(table, "items"):
        return
    for name, column in table.items():
        if column.dtype.kind in "biufc":
            continue
        try:
            if column.dtype.kind not in "Mm":
                column.astype(float)
                continue
        except (TypeError, ValueError):
            pass
        raise InputError(f"{role} column {name!r} is not numeric. Encode it or leave it out.")


def _refuse_gaps(values: Array, role: str, names: Any) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        label = column if names is None else repr(names[column])
        kind = "NaN" if np.isnan(values[row, column]) else "infinity"
        raise InputError(
            f"{role} column {label} holds {kind}, first in row {row} (counting from 0). "
            "Drop or fill those rows."
        )
