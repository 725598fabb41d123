"""The time `read_table` takes for a million rows, beside pandas when told the file's dialect."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.publish import machine, markdown_table
from it2cfnn import read_table

ROWS = 1_000_000
REPEATS = 5
DAY_FIRST = "%d/%m/%Y %H:%M"

Reader = Callable[[Path], pd.DataFrame]


def make_table() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 20, (ROWS, 6)).round(4), columns=list("abcdef"))
    table.insert(0, "time", pd.date_range("2020-01-01", periods=ROWS, freq="min", unit="us"))
    table["site"] = rng.choice(["north", "south", "east"], ROWS)
    return table


def cases(table: pd.DataFrame, path: Path) -> Iterator[tuple[str, pd.DataFrame, Reader]]:
    """Write each file in turn. Yields its name, what it holds, and how pandas reads it."""
    numbers = table.select_dtypes("number")
    numbers.to_csv(path, index=False)
    yield "CSV, six numeric columns", numbers, pd.read_csv
    path.write_bytes(path.read_bytes().replace(b",", b"  "))
    yield "The same, separated by spaces", numbers, partial(pd.read_csv, sep=r"\s+")
    numbers.astype(int).to_csv(path, index=False)
    yield "CSV, six columns of small integers", np.trunc(numbers), pd.read_csv
    gappy = numbers.mask(numbers > 90)
    gappy.to_csv(path, index=False, sep=";", decimal=",", na_rep="n/a")
    german = partial(pd.read_csv, sep=";", decimal=",")
    yield "Semicolons, decimal commas, `n/a`", gappy, german
    large = numbers.assign(a=(100 * numbers["a"]).round(2))
    large.assign(a=large["a"].map("{:,.2f}".format)).to_csv(path, index=False)
    yield "CSV, thousands commas in one column", large, partial(pd.read_csv, thousands=",")
    table.to_csv(path, index=False)
    yield "CSV with ISO times and text", table, partial(pd.read_csv, parse_dates=["time"])
    table.to_csv(path, index=False, sep="\t", date_format=DAY_FIRST, encoding="utf-16")
    options = {"sep": "\t", "encoding": "utf-16", "parse_dates": ["time"], "date_format": DAY_FIRST}
    yield "UTF-16, tabs, day-first times, text", table, partial(pd.read_csv, **options)
    table.to_parquet(path)
    yield "Parquet with times and text", table, pd.read_parquet


def seconds(read: Reader, path: Path, expected: pd.DataFrame) -> np.ndarray:
    """The least elapsed time and processor time of a few runs. Checks what was read."""
    runs = []
    for _ in range(REPEATS):
        start = np.array([time.perf_counter(), time.process_time()])
        table = read(path)
        runs.append([time.perf_counter(), time.process_time()] - start)
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    return np.min(runs, axis=0)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for name, expected, pandas in cases(make_table(), path):
            ours, theirs = (seconds(read, path, expected) for read in (read_table, pandas))
            ratios = [f"{ratio:.2f}" for ratio in ours / theirs]
            rows.append([name, f"{ours[0]:.2f} s", f"{theirs[0]:.2f} s", *ratios])
    header = ["File of 1,000,000 rows", "`read_table`", "pandas", "Ratio", "In processor time"]
    table = markdown_table(header, rows)
    print(f"{table}\n\nOn {machine()}, pandas {pd.__version__}.")


if __name__ == "__main__":
    main()
