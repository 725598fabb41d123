"""Write a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from it2cfnn.errors import InputError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content`, creating its folder. Text is written as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            # A device or a pipe must be written to, never replaced.
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(data)
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
