"""Quick operations on a column of text cells in Arrow."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Cells = pa.ChunkedArray

HEAD = 200


def to_mask(flags: pa.ChunkedArray) -> np.ndarray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def matches(cells: Cells, pattern: str) -> np.ndarray:
    return to_mask(pc.match_substring_regex(cells, pattern))


def matches_among(cells: Cells, candidates: np.ndarray, pattern: str) -> np.ndarray:
    """`matches`, trying only the cells that a cheaper test has left."""
    found = np.zeros(len(cells), dtype=bool)
    if candidates.any():
        found[candidates] = matches(cells.filter(candidates), pattern)
    return found


def nulled(cells: Cells, absent: pa.ChunkedArray) -> Cells:
    return pc.if_else(absent, None, cells) if pc.any(absent).as_py() else cells


def cast_or_none(cells: Cells, to: pa.DataType) -> pa.ChunkedArray | None:
    """Arrow is slow to fail on many cells, so a few go first and the rest in chunks."""
    try:
        cells[:HEAD].cast(to)
        return pa.chunked_array([chunk.cast(to) for chunk in cells.chunks], to)
    except pa.ArrowInvalid:
        return None


def contains(cells: Cells, text: str) -> bool:
    # Searching the raw bytes is far quicker, but they may include text that is in no cell.
    return any(
        text.encode() in _text_of(chunk)
        and any(pc.any(pc.match_substring(part, text)).as_py() for part in (chunk[:HEAD], chunk))
        for chunk in cells.chunks
    )


def commas_to_points(cells: Cells) -> Cells:
    """Several times quicker than Arrow's replacement, since no cell changes its length."""
    chunks = []
    for chunk in cells.chunks:
        text = pa.py_buffer(_text_of(chunk).translate(bytes.maketrans(b",", b".")))
        buffers = [*chunk.buffers()[:2], text]
        chunks.append(pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset))
    return pa.chunked_array(chunks, cells.type)


def _text_of(chunk: pa.Array) -> bytes:
    return bytes(chunk.buffers()[2] or b"")
