"""Free-run error and interval coverage on simulated plants: `python -m benchmarks.free_run`."""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from benchmarks.plants import PLANTS
from benchmarks.publish import markdown_table
from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.arrays import rms
from it2cfnn.series.forecast import DivergedError
from it2cfnn.series.ranges import OutOfRangeWarning
from it2cfnn.text import counted

BAND_STEPS = (slice(1, 10), slice(10, 100))


class Case(NamedTuple):
    y: np.ndarray
    u: np.ndarray
    n_train: int
    y_lags: range
    x_lags: range

    def narx(self, estimator, horizon="auto"):
        return NARX(estimator, self.y_lags, self.x_lags, horizon=horizon)

    @property
    def training(self):
        return self.y[: self.n_train], self.u[: self.n_train]

    def rmse(self, predicted):
        return rms(predicted - self.y[self.n_train :])

    def free_run(self, model):
        future = self.u[self.n_train :]
        try:
            return self.rmse(model.forecast(len(future), X_future=future))
        except DivergedError:
            return np.inf


class Result(NamedTuple):
    linear: float
    unrefined: float
    refined: float
    coverage: list[float]


def measure(case: Case, seed: int) -> Result:
    linear = case.narx(LinearRegression()).fit(*case.training)
    unrefined = case.narx(IT2CFNNRegressor(random_state=seed), horizon=1).fit(*case.training)
    refined = case.narx(unrefined.estimator).fit(*case.training)
    return Result(*map(case.free_run, (linear, unrefined, refined)), coverage(case, refined))


def coverage(case: Case, model: NARX) -> list[float]:
    """Of 90% intervals on the test rows: one step ahead, then in each span of `BAND_STEPS`."""
    y, u, steps = case.y, case.u, BAND_STEPS[-1].stop
    low, high = model.predict_interval(y, u)
    one_step = ((low <= y) & (y <= high))[case.n_train :].mean()
    inside = []
    for now in np.linspace(case.n_train, len(y) - steps, 40).astype(int):
        low, high = model.forecast_interval(steps, y[:now], u[:now], u[now:])
        inside.append((low <= y[now : now + steps]) & (y[now : now + steps] <= high))
    return [one_step, *(np.array(inside)[:, span].mean() for span in BAND_STEPS)]


def spread(values, digits=2) -> str:
    low, high = (f"{v:.{digits}f}".replace("inf", "diverges") for v in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def row_of(name: str, runs: list[Result]) -> list[str]:
    shares = np.mean([run.coverage for run in runs], axis=0)
    return [
        name,
        spread([run.unrefined / run.linear for run in runs]),
        spread([run.refined / run.linear for run in runs]),
        *(f"{share:.0%}" for share in shares),
    ]


def simulated(name: str, seed: int) -> Case:
    plant = PLANTS[name]
    return Case(*plant.record(seed), plant.n_train, plant.y_lags, plant.x_lags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    rows = [row_of(name, [measure(simulated(name, s), s) for s in seeds]) for name in PLANTS]
    spans = (f"Steps {span.start + 1} to {span.stop}" for span in BAND_STEPS)
    table = markdown_table(["Plant", "`horizon=1`", "By default", "Step 1", *spans], rows)
    print(f"{table}\n\nFrom {counted(len(seeds), 'seed')}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", OutOfRangeWarning)
    with threadpool_limits(1):
        main()
