"""Check what users hand to NARX, and bring it into one shape."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.series.lags import Design, LagPlan
from it2cfnn.text import numbered


class Recording(NamedTuple):
    """One recording: outputs and inputs, both (row, column), with NaN in gaps."""

    y: Array
    X: Array

    def last(self, n_rows: int) -> "Recording":
        start = max(len(self.y) - n_rows, 0)
        return Recording(self.y[start:].copy(), self.X[start:].copy())

    def followed_by(self, later: "Recording") -> "Recording":
        return Recording(np.concatenate([self.y, later.y]), np.concatenate([self.X, later.X]))


class Columns(NamedTuple):
    """The columns of y or of X. Names that we made up are not held against a later table."""

    names: list[str]
    named: bool

    @classmethod
    def of(cls, values: Any, label: str) -> "Columns":
        if values is None:
            return cls([], named=False)
        names = column_names(values)
        if names is not None:
            return cls(names, named=True)
        return cls(numbered(label.lower(), _numbers(values, label).shape[1]), named=False)

    def read(self, values: Any, label: str) -> Array:
        """`values` as (row, column) numbers, matched by name where both sides have names."""
        if _is_labelled_row(values, self.names):
            values = as_row(values)
        given = column_names(values)
        if self.named and given is not None and given != self.names:
            missing = [name for name in self.names if name not in given]
            if missing:
                raise InputError(
                    f"{label} lacks the column {missing[0]!r}; it has {given}. "
                    f"Give the columns the model was fitted on: {self.names}."
                )
            values = values[self.names]
        array = _numbers(values, label)
        width = len(self.names)
        if array.shape == (width, 1) and np.ndim(values) == 1:
            array = array.T  # One row of several columns.
        if array.shape[1] != width:
            raise InputError(
                f"{label} has {array.shape[1]} columns, but the model uses {width}. "
                f"Give {self.names}."
            )
        if np.isinf(array).any():
            name = self.names[np.isinf(array).any(axis=0).argmax()]
            raise InputError(f"{label} holds infinity in {name!r}. Mark gaps with NaN.")
        return array


def as_row(values: Any) -> Any:
    """One value for each column, as a table of one row."""
    return values.to_frame().T if hasattr(values, "to_frame") else np.atleast_2d(values)


def is_several(y: Any) -> bool:
    """Whether `y` is a list of recordings, rather than of numbers."""
    return isinstance(y, list | tuple) and len(y) > 0 and np.ndim(y[0]) > 0


def paired(y: Any, X: Any) -> list[tuple[Any, Any]]:
    """The outputs and inputs of each recording, as given."""
    if y is None:
        raise InputError("y is None. Give the recorded outputs.")
    if not is_several(y):
        return [(y, X)]
    if X is None:
        return [(outputs, None) for outputs in y]
    if not isinstance(X, list | tuple) or len(X) != len(y):
        raise InputError(f"y is a list of {len(y)} recordings. Give X as a list of as many.")
    return list(zip(y, X, strict=True))


class Recordings(NamedTuple):
    """All that one call was given."""

    outputs: Columns
    inputs: Columns
    each: list[Recording]
    flat: bool  # the first y had one axis

    def design(self, plan: LagPlan) -> Design:
        """The rows of all recordings, numbered so that no two recordings' rows are consecutive."""
        designs, offset = [], 0
        for recording in self.each:
            design = plan.design(*recording)
            designs.append(design._replace(rows=design.rows + offset))
            offset += len(recording.y) + 1
        return Design(*(np.concatenate(parts) for parts in zip(*designs, strict=True)))


def read_recordings(y: Any, X: Any, known: tuple[Columns, Columns] | None = None) -> Recordings:
    """Check y and X against a model's `known` outputs and inputs, or take theirs from the first."""
    pairs = paired(y, X)
    outputs, inputs = known or _columns_of(*pairs[0])
    if X is None and inputs.names:
        raise InputError(f"The model uses the inputs {inputs.names}. Give them as X.")
    if X is not None and not inputs.names:
        raise InputError("The model was fitted without inputs. Leave X out.")
    each = []
    for given_y, given_x in pairs:
        levels = outputs.read(given_y, "y")
        drive = np.empty((len(levels), 0)) if X is None else inputs.read(given_x, "X")
        if len(drive) != len(levels):
            raise InputError(
                f"y has {len(levels)} rows and X has {len(drive)}. Give both for the same times."
            )
        each.append(Recording(levels, drive))
    return Recordings(outputs, inputs, each, flat=np.ndim(pairs[0][0]) < 2)


def _columns_of(y: Any, X: Any) -> tuple[Columns, Columns]:
    if np.size(y) == 1 and np.ndim(X) == 1 and np.size(X) > 1:
        X = as_row(X)
    outputs, inputs = Columns.of(y, "y"), Columns.of(X, "X")
    repeated = [name for name, n in Counter(outputs.names + inputs.names).items() if n > 1]
    if repeated:
        raise InputError(
            f"Two columns of y and X are called {repeated[0]!r}. Rename or drop one of them."
        )
    if not outputs.names:
        raise InputError("y has no columns. Give at least one output.")
    return outputs, inputs


def _is_labelled_row(values: Any, names: Sequence[str]) -> bool:
    """Such as `frame.iloc[t]`."""
    return hasattr(values, "to_frame") and all(name in values.index for name in names)


def column_names(values: Any) -> list[str] | None:
    """Those of a table, or the name of one column, if they are all text."""
    names: list[Any] = (
        list(values.columns) if hasattr(values, "columns") else [getattr(values, "name", None)]
    )
    return names if all(isinstance(name, str) for name in names) else None


def _numbers(values: Any, label: str) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype == object and hasattr(values, "to_numpy"):
            array = values.to_numpy(dtype=float, na_value=np.nan)
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{label} is not a table of real numbers ({error}). Drop or encode other columns."
        ) from error
    if array.ndim > 2:
        raise InputError(
            f"{label} has {array.ndim} dimensions. Give rows by columns, or a list of recordings."
        )
    return array if array.ndim == 2 else array.reshape(-1, 1)
