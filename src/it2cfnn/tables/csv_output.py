"""Write a table as CSV in which no text can turn into a spreadsheet formula."""

import re

import pandas as pd

# Spreadsheets in many countries split on semicolons too, so a formula can start after one.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def as_csv(table: pd.DataFrame) -> str:
    """Numbers keep every digit, and a missing value is an empty cell."""
    safe = pd.DataFrame({place: _cells(cells) for place, (_, cells) in enumerate(table.items())})
    return safe.to_csv(header=list(map(_inert, table.columns)), index=False, lineterminator="\n")


def _cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "m":
        return column.map(_clock, na_action="ignore")
    return column if column.dtype.kind in "fiubM" else column.map(_inert, na_action="ignore")


def _inert(text: object) -> str:
    return _FORMULA.sub(r"\1'", _CONTROL.sub(" ", str(text)))


def _clock(time: pd.Timedelta) -> str:
    minutes, seconds = divmod(time.total_seconds(), 60)
    fraction = f"{seconds:09.6f}".rstrip("0").rstrip(".")
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{fraction}"
