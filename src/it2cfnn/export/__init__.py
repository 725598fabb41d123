"""A fitted model as C or ONNX, to run where Python does not."""

import os
from pathlib import Path
from typing import Any

from sklearn.exceptions import NotFittedError

from it2cfnn.errors import InputError
from it2cfnn.export.c_code import write_c, write_states_c
from it2cfnn.model.fitted import fitted_model, states_of


def export(model: Any, to: str, path: str | os.PathLike[str]) -> list[Path]:
    """Write `model` in the format `to`. Returns the files written."""
    try:
        if states_of(model):
            if to != "c":
                raise InputError(f"StateSpace cannot be exported to {to!r}. Choose c.")
            return write_states_c(model.fitted_, Path(path))
        fitted = fitted_model(model, "cannot be exported")
    except NotFittedError as error:
        raise InputError(str(error)) from None
    if to == "c":
        return write_c(fitted, Path(path))
    if to != "onnx":
        raise InputError(f"A model cannot be exported to {to!r}. Choose c or onnx.")
    try:
        from it2cfnn.export.onnx_graph import write_onnx
    except ModuleNotFoundError as error:
        raise InputError(
            f"Export to ONNX needs the package {error.name}. Install it with: pip install onnx"
        ) from error
    return write_onnx(fitted, Path(path))
