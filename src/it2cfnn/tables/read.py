"""Read a user's table as it was saved."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.tables.formats import arrays, delimited
from it2cfnn.tables.reading import MAX_BYTES, Reading

_ARCHIVES = (b"\x1f\x8b", b"BZh91", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")


def read_table(
    path: str | os.PathLike[str],
    *,
    missing: str | float | Iterable[str | float] = (),
    separator: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, space-separated text, a workbook, Parquet, `.mat` or `.npy`.

    Numbers come back as floats, dates as datetimes, times of day as timedeltas, and missing
    cells as NaN. The format and its dialect are detected. Where a file is ambiguous, the error
    or warning names a command-line flag; the argument of the same name settles it here.

    Parameters
    ----------
    path : str or path
        The file.
    missing : str, float or a list of them, optional
        Further codes that mark a missing value, such as -200.
    separator : str, optional
        One character, or "tab", "space" or "none".
    decimal : {".", ","}, optional
        The decimal mark.
    dates : {"day-first", "month-first", "year-first"}, optional
        The order of a date's parts.
    header : int, optional
        The line with the column names, counted from 1; 0 if there is none.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as "cp1251".
    sheet : str, optional
        The sheet of a workbook, or the variable of a `.mat` file.

    Returns
    -------
    DataFrame
        The table. ``attrs["notices"]`` says what was skipped or changed in reading it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from it2cfnn import read_table
    >>> _ = Path("log.csv").write_text("flow;level\\n1,5;20\\n2,5;-200\\n")
    >>> read_table("log.csv", missing=-200)
       flow  level
    0   1.5   20.0
    1   2.5    NaN
    """
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    marks = tuple(str(code).strip() for code in codes)
    reading = Reading(marks, separator, decimal, dates, header, encoding, sheet)
    try:
        table = _read_any(_read_bytes(Path(path).expanduser()), Path(path).suffix.lower(), reading)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    # For the commands, which report them, and for the model, which remembers its codes.
    table.attrs.update(notices=tuple(reading.notices), missing=marks)
    return table


def _read_bytes(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:
            data = b""
            while len(data) <= MAX_BYTES and (part := pipe.read(max(len(data), 1 << 20))):
                data += part
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    _check_size(len(data))
    return data


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"The file holds more than {MAX_BYTES / 1e9:g} GB. Save a part of it.")


def _read_any(data: bytes, suffix: str, reading: Reading) -> pd.DataFrame:
    """Go by the content, since a ".xls" file is often text and a ".csv" file a workbook."""
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or suffix == ".parquet"):
        return arrays.read_parquet(data, reading)
    if data.startswith(b"\x93NUMPY") or _holds_arrays(data):
        return arrays.read_npy(data, reading)
    # The oldest .mat format has no signature.
    if data.startswith((b"MATLAB 5", b"MATLAB 7")) or (suffix == ".mat" and b"\0" in data[:20]):
        return arrays.read_mat(data, reading)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from it2cfnn.tables.formats.workbooks import read_workbook

        return read_workbook(data, reading)
    if data.startswith(_ARCHIVES):
        raise InputError("The file is compressed. Unpack it first.")
    return delimited.read_delimited(data, reading)


def _holds_arrays(data: bytes) -> bool:
    """Whether this is NumPy's .npz. Workbooks are ZIP files too, and have the same size limit."""
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile as error:
        raise InputError("The file is damaged or cut short. Save it again.") from error
    _check_size(sum(member.file_size for member in members))
    return all(member.filename.endswith(".npy") for member in members)
