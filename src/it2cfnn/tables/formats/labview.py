"""Read LabVIEW's measurement files (.lvm): delimited text between blocks of settings."""

import re

import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.tables.formats.decoding import to_utf8
from it2cfnn.tables.formats.delimited import read_delimited
from it2cfnn.tables.reading import Reading

SIGNATURE = b"LabVIEW Measurement"


def read_labview(data: bytes, reading: Reading) -> pd.DataFrame:
    data = to_utf8(data, reading)
    names = re.search(rb"(?m)^X_Value([\t,;]).*\n", data)
    if names is None:
        raise InputError("The LabVIEW file has no X_Value line. Check that it was saved whole.")
    if mark := re.search(rb"(?m)^Decimal_Separator.([.,])", data[: names.start()]):
        reading.decimal = reading.decimal or mark[1].decode()
    # Each later segment may repeat the settings and the names. No row of data starts with a word.
    rows = re.sub(rb"(?m)^(?:(?!NaN|Inf)[A-Za-z*].*|[\t,; \r]*)\n", b"", data[names.end() :])
    reading.separator, reading.header, reading.encoding = names[1].decode(), 1, None
    header = names[0].rstrip().split(names[1])
    # A row has a cell for its comment only where there is one.
    if header[-1] == b"Comment":
        cells = rb"(?m)^((?:[^%b\n]*%b){%d}[^%b\n]*)%b.*" % (
            (names[1], names[1], len(header) - 2, names[1], names[1])
        )
        header, rows = header[:-1], re.sub(cells, rb"\1", rows)
    header = [b"X_Value_%d" % i if i and n == b"X_Value" else n for i, n in enumerate(header)]
    table = read_delimited(names[1].join(header) + b"\n" + rows, reading)
    axes = table.filter(regex=r"^X_Value_\d+$")
    spare = [name for name in axes if axes[name].equals(table["X_Value"])]
    return table.drop(columns=spare + ["X_Value"] * bool(table["X_Value"].isna().all()))
