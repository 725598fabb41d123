"""A fitted model as C or ONNX, to run where Python does not."""

import os
from pathlib import Path
from typing import Any

from it2cfnn.errors import InputError
from it2cfnn.export.c_code import write_c
from it2cfnn.export.deployed import Deployed


def export(model: Any, to: str, path: str | os.PathLike[str]) -> list[Path]:
    """Write `model` in the format `to`. Returns the files written."""
    if to == "c":
        return write_c(Deployed.of(model), Path(path))
    if to != "onnx":
        raise InputError(f"A model cannot be exported to {to!r}. Choose c or onnx.")
    try:
        from it2cfnn.export.onnx_graph import write_onnx
    except ModuleNotFoundError as error:
        raise InputError(
            f"Export to ONNX needs the package {error.name}. Install it with: pip install onnx"
        ) from error
    return write_onnx(Deployed.of(model), Path(path))
