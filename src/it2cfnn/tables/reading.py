"""One reading of one file: what the user settled, the limits, and what there is to tell them."""

import codecs
from dataclasses import dataclass, field

from it2cfnn.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000

DATE_ORDERS = ("day-first", "month-first", "year-first")
# "Separators" that are not one character. The unit separator stands in for none at all.
SPACES, NO_SEPARATOR = " ", "\x1f"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": NO_SEPARATOR}


@dataclass
class Reading:
    missing: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    # What was done as a matter of course, and what the user should check.
    notices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if (
                len(self.separator) != 1
                or not self.separator.isascii()
                or self.separator in '"\r\n'
            ):
                raise InputError("--separator must be one character, or tab, space or none.")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal must be '.' or ','.")
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"--dates must be one of {', '.join(DATE_ORDERS)}.")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise InputError("--header must be the line with the column names, or 0 for none.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                b"0000".decode(self.encoding, "ignore")
            except LookupError:
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Try utf-8, cp1252 or gbk."
                ) from None


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"The table has {rows:,} rows of {columns:,} columns; the limits are {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. Save a part of it."
        )
