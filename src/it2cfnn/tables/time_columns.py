"""Find the columns that order a table's rows in time, and read them."""

import re

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.series.timeline import FILE_ORDER, Timeline, TimeStep, place_times
from it2cfnn.tables.columns import find_column, holds_numbers, holds_times
from it2cfnn.text import counted, listed, name_key

_TIME_NAME = re.compile(
    r"(t|ts|k|time|timestamp|datetime|date|epoch|year|day|week|month|hours?|minutes?|sec|seconds?"
    r"|sample|step|period|zeit|datum|temps|tiempo|fecha)([ _]?[(\[].*|[ _](s|ms|sec|min|h))?"
)


def counts_rows(column: pd.Series) -> bool:
    """Whether the column is just 0, 1, 2, ... or 1, 2, 3, ..., in either direction."""
    if not holds_numbers(column) or len(column) < 5:
        return False
    values = column.to_numpy(dtype=float, na_value=np.nan)
    rising = values if values[0] < values[-1] else values[::-1]
    return rising[0] in (0, 1) and np.array_equal(rising, rising[0] + np.arange(len(rising)))


def find_time(table: pd.DataFrame, named: str | None, taken: list[str]) -> list[str]:
    """The column that orders the rows, with its time-of-day column if that is separate."""
    free = [name for name in table.columns if name not in taken]
    dates = [name for name in free if table[name].dtype.kind == "M"]
    clocks = [name for name in free if table[name].dtype.kind == "m"]
    if named is None:
        found = dates or clocks or [name for name in free if _is_numeric_time(table[name])]
    elif name_key(named) == "none":
        found = []
    else:
        found = [find_column(table.columns, named)]
    if found and found[0] in dates and clocks and table[found[0]].dropna().duplicated().any():
        return [found[0], clocks[0]]
    return found[:1]


def _is_numeric_time(column: pd.Series) -> bool:
    if not holds_numbers(column) or not _TIME_NAME.fullmatch(name_key(column.name)):
        return False
    moves = np.sign(column.dropna().astype(float).diff().dropna())
    return bool(abs(moves.mean()) > 0.9) if len(moves) else False


def read_times(table: pd.DataFrame, names: list[str]) -> pd.Series:
    first, *clock = (_as_times(table[find_column(table.columns, name)]) for name in names)
    return (first + clock[0] if clock else first).reset_index(drop=True).rename(first.name)


def _as_times(column: pd.Series) -> pd.Series:
    if holds_times(column) or holds_numbers(column):
        return column
    try:
        return pd.to_datetime(column, format="ISO8601", utc=True).dt.tz_localize(None)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Column {column.name!r} holds {listed(column.dropna()[:1])}, which is not a time. "
            f"Write times like 2024-01-31 18:00; {FILE_ORDER}."
        ) from error


def place_rows(
    table: pd.DataFrame, time: list[str], notices: list[str], step: TimeStep | None = None
) -> Timeline:
    """Order the rows by the columns `time` or, with none, as they stand."""
    if not time:
        return _file_order(table, notices)
    return place_times(read_times(table, time), notices, step)


def _file_order(table: pd.DataFrame, notices: list[str]) -> Timeline:
    # With no times to tell, an empty row inside the file may be a lost reading.
    empty = pd.Series(table.attrs.get("after_empty_rows", {}), dtype=int)
    breaks = empty.reindex(table.index, fill_value=0).to_numpy()
    if breaks.any():
        notices.append(f"Took {counted(breaks.sum(), 'empty row')} as missing readings.")
    return Timeline(np.arange(len(table)) + np.cumsum(breaks))
