"""Compile an exported model, and call it."""

import ctypes
import shutil
import subprocess

import pytest

from it2cfnn.export import export

STRICT = ["-std=c99", "-O1", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]


def compiled(source, *flags):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    library = source.with_suffix(".so")
    command = ["cc", *STRICT, *flags, "-shared", "-fPIC", source, "-o", library, "-lm"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return ctypes.CDLL(str(library))


def in_c(model, folder):
    export(model, "c", folder / "model.c")
    return compiled(folder / "model.c")


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)
