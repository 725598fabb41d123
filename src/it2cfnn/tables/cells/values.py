"""Give each column of text its type: numbers, times or text."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from it2cfnn.errors import InputError
from it2cfnn.tables.cells import dates, numbers
from it2cfnn.tables.cells.arrow import Cells, nulled, to_mask
from it2cfnn.tables.cells.numbers import Numbers
from it2cfnn.tables.cells.patterns import MISSING, MISSING_TEXT, Kind, kind_of
from it2cfnn.tables.reading import Reading
from it2cfnn.text import counted, listed

# A column is typed when this share of its cells can be read; the rest are reported.
READABLE_SHARE = 0.8
_SAMPLE = 100
_TRUTH = ("false", "true")


def type_columns(columns: dict[str, Cells], reading: Reading) -> dict[str, pd.Series]:
    parsed = {name: _parse(name, cells, reading) for name, cells in columns.items()}
    marks = {m for _, read in parsed.values() if isinstance(read, Numbers) for m in read.marks}
    typed, unread = {}, {}
    for name, (cells, read) in parsed.items():
        if isinstance(read, Numbers):
            if read.unit:
                reading.notices.append(f"Read {name!r} without its unit, {read.unit!r}.")
            read = pd.Series(numbers.settle(name, cells, read, marks, reading), copy=False)
        if read.dtype.kind in "fmM":
            absent = read.isna().to_numpy()
            unread[name] = absent & to_mask(cells.is_valid()) if absent.any() else absent
        # Dates in one chunk are a read-only view of Arrow's memory, and users edit tables.
        typed[name] = finish(name, read, reading).copy(deep=cells.num_chunks < 2)
    _report_unread(unread, columns, reading)
    return typed


def finish(name: str, column: pd.Series, reading: Reading) -> pd.Series:
    """Apply the user's missing-value codes to numbers, and recognise dates stored as numbers."""
    if column.dtype.kind not in "fiub":
        return column
    values = column.to_numpy(dtype=float, na_value=np.nan)
    for code in reading.missing:
        with suppress(ValueError):
            # A code stored in single precision is not quite the number that the user types.
            same = np.float32(code) if column.dtype == np.float32 else float(code)
            values = np.where(values == same, np.nan, values)
    if (as_dates := dates.from_numbers(name, values, reading)) is not None:
        return as_dates
    return column if column.dtype == np.float64 and not reading.missing else pd.Series(values)


def _parse(name: str, raw: Cells, reading: Reading) -> tuple[Cells, Numbers | pd.Series]:
    """The column's cells, null where missing, and what they were read as."""
    raw = nulled(raw, pc.equal(pc.binary_length(raw), 0))
    if (plain := numbers.read_plain(raw)) is not None:
        absent = np.isnan(plain.with_point)
        # Arrow reads "nan" as a number.
        return nulled(raw, pa.array(absent)) if absent.sum() > raw.null_count else raw, plain
    if (stamps := dates.read_iso(raw)) is not None:
        return raw, stamps
    trimmed = pc.utf8_trim_whitespace(raw)
    # Words in nearly every sampled cell settle it, and spare a long column the attempts below.
    wordy = [c for c in _sample(trimmed) if kind_of(c) is Kind.TEXT and c.lower() not in _TRUTH]
    if len(wordy) < 0.9 * _SAMPLE or reading.missing:
        cells = _without(trimmed, MISSING, reading)
        if (values := _read_values(name, cells, reading)) is not None:
            return cells, values
    text = _without(trimmed, MISSING_TEXT, reading)
    return text, _composed(text).to_pandas()


def _sample(cells: Cells) -> list[str]:
    """Cells from all parts of the column."""
    present = cells.drop_null() if cells.null_count else cells
    places = np.linspace(0, len(present) - 1, min(len(present), _SAMPLE)).astype(int)
    return [present[place].as_py() for place in places]


def _read_values(name: str, cells: Cells, reading: Reading) -> Numbers | pd.Series | None:
    """Numbers or times, if enough of the cells are one or the other."""
    if (plain := numbers.read_plain(cells)) is not None:
        return plain
    sample, present = _sample(cells), len(cells) - cells.null_count
    if all(cell.lower() in _TRUTH for cell in sample):
        return pc.index_in(pc.utf8_lower(cells), pa.array(_TRUTH)).cast(pa.float64()).to_pandas()
    kinds = Counter(map(kind_of, sample))
    needed = min(READABLE_SHARE * present, max(2, present - 1))
    if kinds[Kind.NUMBER] > len(sample) / 2:
        dressed = numbers.read_dressed(cells)
        return dressed if np.count_nonzero(~np.isnan(dressed.with_point)) >= needed else None
    if kinds[Kind.TIME] > len(sample) / 2:
        times = dates.read_times(name, cells, reading)
        return times if times.count() >= needed else None
    return None


def _without(cells: Cells, marks: frozenset[str], reading: Reading) -> Cells:
    absent = pa.array(sorted(marks | {code.lower() for code in reading.missing}))
    return nulled(cells, pc.is_in(pc.ascii_lower(cells), absent))


def _composed(text: Cells) -> Cells:
    """macOS stores an accent apart from its letter; the same word must be the same value."""
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    return pa.chunked_array([text.to_pandas().str.normalize("NFC")])


def _report_unread(
    unread: dict[str, np.ndarray], columns: dict[str, Cells], reading: Reading
) -> None:
    if len(unread) > 1:
        for row in np.flatnonzero(np.all(list(unread.values()), axis=0))[:100]:
            words = [columns[name][row].as_py() for name in unread]
            if len(set(words)) == len(words):
                raise InputError(
                    f"Data row {row + 1:,} ({listed(words, 3)}) looks like the header of a second "
                    "table. Keep one table to a file, or name the header's line with --header."
                )
    for name, rows in unread.items():
        if rows.any():
            first = int(np.argmax(rows))
            reading.doubts.append(
                f"Column {name!r}: took {counted(rows.sum(), 'unreadable cell')} as missing, first "
                f"{listed([columns[name][first].as_py()])} in data row {first + 1:,}. "
                "Correct it, or pass it to --missing."
            )
