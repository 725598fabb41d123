"""The plants and series on which automatic lags are measured, with their splits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.publish import FILES
from it2cfnn.arrays import rms
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.plants import PUBLISHED_CASES
from it2cfnn.experiments.data.sources import read_sources
from it2cfnn.experiments.params import Params
from it2cfnn.experiments.reporting.published import PUBLISHED_FREE_RUN

# Test rows that only set the state, where no split is published.
START = 50
# For each data set: its unit, the factor to that unit, `max_lag`, and the names of its records.
PINNED = {
    "silverbox": ("mV", 1e3, None, ("Silverbox, multisine", "Silverbox, arrow")),
    "wiener_hammerstein": ("mV", 1e3, None, ("Wiener-Hammerstein",)),
    "emps": ("mm", 1e3, 20, ("EMPS",)),
    "coupled_drives": ("", 1.0, 10, ("Coupled drives, 1", "Coupled drives, 2")),
}
PRACTICE_PLANTS = (
    *("bouc_wen", "robot_arm", "heat_exchanger", "cstr", "ball_beam"),
    *("hair_dryer", "winding", "debutanizer", "flutter", "sru"),
)
# The steps ahead, and the seasons.
SERIES = {
    "vic_elec": (24, (24, 168)),
    "bike_hourly": (24, (24, 168)),
    "airline": (12, (12,)),
    "sunspots": (24, (12,)),
}


class PlantCase(NamedTuple):
    """The first `start` test rows set the state. Only the first output is scored."""

    name: str
    data_set: str
    train: tuple[np.ndarray, np.ndarray]
    test: tuple[np.ndarray, np.ndarray]
    start: int
    max_lag: int | None = None
    published: str = ""

    def rmse(self, predicted) -> float:
        errors = np.reshape(predicted, (len(predicted), -1))[:, 0] - self.test[0][self.start :, 0]
        return rms(errors)

    def error_of(self, model) -> float:
        (y, u), start = self.test, self.start
        return self.rmse(model.forecast(len(y) - start, y[:start], u[:start], u[start:]))


class SeriesCase(NamedTuple):
    """The first four fifths train. Forecasts begin at 40 evenly spaced rows of the rest."""

    name: str
    y: pd.Series
    X: pd.DataFrame | None
    steps: int
    seasons: tuple[int, ...]

    @property
    def n_train(self) -> int:
        return int(0.8 * len(self.y))

    @property
    def train(self):
        return self.y[: self.n_train], None if self.X is None else self.X[: self.n_train]

    def rmse(self, forecast) -> float:
        """`forecast` is given the number of rows that are known."""
        starts = np.linspace(self.n_train, len(self.y) - self.steps, 40).astype(int)
        errors = [forecast(now) - self.y.to_numpy()[now : now + self.steps] for now in starts]
        return rms(np.asarray(errors))

    def error_of(self, model) -> float:
        return self.rmse(lambda now: model.forecast(self.steps, self.y[:now], self.X, self.X))


def pinned_plants(name: str) -> Iterator[PlantCase]:
    unit, factor, max_lag, titles = PINNED[name]
    benchmark = Params(benchmarks={name: {"lags": [1]}}).benchmark(name)
    if fetch(name, benchmark).skipped:
        return
    source = next(iter(read_sources(name, benchmark).values()))
    y, u, start = factor * source.y[:, None], source.X, max_lag or START
    for title, (key, case) in zip(titles, PUBLISHED_CASES[name].items(), strict=True):
        (first, last), (begin, end) = case["split"]["train"], case["split"]["test"]
        train, test = slice(first, last + 1), slice(begin - start, end + 1)
        title += f" ({unit})" * bool(unit)
        records = (y[train], u[train]), (y[test], u[test])
        best = f"{factor * PUBLISHED_FREE_RUN[name][key]:.3g}"
        yield PlantCase(title, f"{name} {first}", *records, start, max_lag, best)


def practice_plants(name: str) -> Iterator[PlantCase]:
    if (path := FILES / "plants" / f"{name}.npz").exists():
        title, factor = ("Bouc-Wen (µm)", 1e6) if name == "bouc_wen" else (name, 1.0)
        data = np.load(path)
        records = ((factor * data[f"y_{part}"], data[f"u_{part}"]) for part in ("train", "test"))
        yield PlantCase(title, name, *records, START)


def series(name: str) -> Iterator[SeriesCase]:
    """At most the last 8,760 rows, with every numeric column as an input."""
    if (path := FILES / "series" / f"{name}.csv").exists():
        table = pd.read_csv(path, index_col=0, parse_dates=True).select_dtypes("number")[-8760:]
        X = table.iloc[:, 1:] if table.shape[1] > 1 else None
        yield SeriesCase(name, table.iloc[:, 0], X, *SERIES[name])


READERS = {
    **dict.fromkeys(PINNED, pinned_plants),
    **dict.fromkeys(PRACTICE_PLANTS, practice_plants),
    **dict.fromkeys(SERIES, series),
}
