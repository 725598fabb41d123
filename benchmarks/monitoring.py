"""How often the monitor catches a broken week, and how often it alarms on a sound one.

Run `python -m benchmarks.monitoring`. Each model learns a log up to its last week. That week is
then checked as it is, and with one fault in the target or in the first input.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.publish import FILES, markdown_table, publish
from benchmarks.suite.plants import draw_plant
from benchmarks.suite.series import draw_series
from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.workflows.monitoring.watch import watch_table

WEEK = 168
# For each practice series: its inputs, and the rows that are learned, are checked and lie between
# two origins. A monthly series is checked a year at a time.
PRACTICE = {
    "vic_elec": (["Temperature", "Holiday"], 2500, WEEK, 790),
    "bike_hourly": (["temp", "workingday"], 2500, WEEK, 490),
    "sunspots": ([], 1200, 12, 160),
    "airline": ([], 96, 12, 12),
}
# Each takes the week's values, and the learned ones of that column.
FAULTS = {
    "stuck": lambda week, learned: np.full(len(week), learned[-1]),
    "scaled by 10": lambda week, learned: 10 * week,
    "shifted by 3 SD": lambda week, learned: week + 3 * learned.std(),
}


class Week(NamedTuple):
    kind: str
    table: pd.DataFrame  # an optional column of times, the target, then the inputs
    n_new: int


def weeks(first: int, count: int) -> Iterator[Week]:
    """Other seeds also move the origins in the practice series."""
    for seed in range(first, first + count):
        traits, (y, X, _), *_ = draw_plant(seed)
        if traits[0] == "lively" and len(y) >= 4 * WEEK:
            names = ["y", *(f"u{i}" for i in range(X.shape[1]))]
            yield Week("generated plants", pd.DataFrame(np.c_[y, X], columns=names), WEEK)
        series = draw_series(seed)
        if size := {"h": WEEK, "D": 7}.get(series.traits[0]):
            table = series.y[: series.n_train + size].rename_axis("time").reset_index()
            yield Week("generated series", table, size)
    for name, (inputs, learned, size, apart) in PRACTICE.items():
        table = pd.read_csv(FILES / "series" / f"{name}.csv", parse_dates=["time"])
        table = table[[*table.columns[:2], *inputs]]
        for end in range(len(table) - first // 3 % apart, learned + size - 1, -apart):
            yield Week("practice series", table[end - learned - size : end], size)


def fitted(week: Week) -> NARX:
    learned = week.table[: -week.n_new]
    learned = learned.set_index("time") if "time" in learned else learned
    X = learned.iloc[:, 1:] if learned.shape[1] > 1 else None
    with warnings.catch_warnings(action="ignore"):
        return NARX(IT2CFNNRegressor(random_state=0), "auto").fit(learned.iloc[:, 0], X)


def versions(week: Week) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "sound", week.table
    for column in [name for name in week.table if name != "time"][:2]:
        values = week.table[column].to_numpy(float)
        learned, new = values[: -week.n_new], values[-week.n_new :]
        for name, fault in FAULTS.items():
            yield name, week.table.assign(**{column: np.r_[learned, fault(new, learned)]})


def alarms(week: Week) -> list[tuple[str, bool]]:
    model = fitted(week)
    return [(name, bool(watch_table(model, table).alarms)) for name, table in versions(week)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=150)
    options = parser.parse_args()
    cases = list(weeks(options.first, options.count))
    found = defaultdict(lambda: defaultdict(list))
    for week, each in zip(cases, Parallel(-1)(map(delayed(alarms), cases)), strict=True):
        for kind, (name, has_alarm) in ((k, pair) for k in (week.kind, "all") for pair in each):
            found[kind][name].append(has_alarm)
    found["all"] = found.pop("all")
    rows = [
        [kind, *(f"{np.mean(each):.0%} of {len(each)}" for each in by_fault.values())]
        for kind, by_fault in found.items()
    ]
    publish("monitoring", markdown_table(["Weeks with an alarm", "sound", *FAULTS], rows))


if __name__ == "__main__":
    main()
