"""Free-run error, interval coverage and forecast speed of NARX: `python -m benchmarks.free_run`.

Give the path of the DaISy heat exchanger (columns `q` and `th`) to include it.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from benchmarks.plants import PLANTS
from benchmarks.publish import SHARED, machine, markdown_table, publish
from it2cfnn import NARX, IT2CFNNRegressor, read_table
from it2cfnn.estimators.narx import fit_around
from it2cfnn.series.forecast import DivergedError

PAGE = "forecasting.md"
EXCHANGER = SHARED / "practice" / "exchanger.csv"
BAND_STEPS = (slice(1, 10), slice(10, 50), slice(50, 100))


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
        return float(np.sqrt(np.mean(np.square(predicted - self.y[self.n_train :]))))

    def free_run(self, model):
        future = self.u[self.n_train :]
        try:
            return self.rmse(model.forecast(len(future), X_future=future))
        except DivergedError:
            return np.inf

    def one_step(self, model):
        return self.rmse(model.predict(self.y, self.u)[self.n_train :])


class Result(NamedTuple):
    linear: float
    unrefined: float
    refined: float
    one_step_ratio: float
    n_rules: int
    seconds: float
    coverage: list[float]


def measure(case: Case, seed: int) -> Result:
    linear = case.narx(LinearRegression()).fit(*case.training)
    started = time.process_time()
    unrefined = case.narx(IT2CFNNRegressor(random_state=seed), horizon=1).fit(*case.training)
    refined = fit_around(case.narx(unrefined.estimator), unrefined.estimator_, *case.training)
    seconds = time.process_time() - started
    return Result(
        *map(case.free_run, (linear, unrefined, refined)),
        case.one_step(refined) / case.one_step(linear),
        int(np.max(refined.estimator_.n_rules_)),
        seconds,
        coverage(case, refined),
    )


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


def frols_errors(case: Case) -> Iterator[tuple[int, float]]:
    """SysIdentPy's polynomial models, with the number of terms chosen by its own criterion."""
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    y, u, start = case.y[:, None], case.u[:, None], case.n_train - max(case.y_lags)
    for degree in (2, 3):
        model = FROLS(
            ylag=list(case.y_lags),
            xlag=list(case.x_lags),
            basis_function=Polynomial(degree=degree),
            estimator=LeastSquares(),
            order_selection=True,
            n_info_values=30,
        )
        model.fit(X=u[: case.n_train], y=y[: case.n_train])
        with np.errstate(all="ignore"):
            run = model.predict(X=u[start:], y=y[start : case.n_train])
        yield degree, case.rmse(run[max(case.y_lags) :, 0])


def step_microseconds(case: Case, steps: int = 5000) -> float:
    model = case.narx(IT2CFNNRegressor(3, random_state=0), horizon=1).fit(*case.training)
    future, timings = np.resize(case.u, steps), []
    for _ in range(5):
        started = time.process_time()
        model.forecast(steps, X_future=future)
        timings.append(time.process_time() - started)
    return 1e6 * min(timings) / steps


def spread(values, digits=2) -> str:
    low, high = (f"{v:.{digits}f}".replace("inf", "diverges") for v in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def publish_exchanger(case: Case, results: list[Result]) -> None:
    rows = [["Linear ARX", f"{results[0].linear:.3f}"]]
    rows += [[f"SysIdentPy FROLS, degree {d}", f"{error:.3f}"] for d, error in frols_errors(case)]
    rows.append(["`NARX`, `horizon=1`", spread([r.unrefined for r in results], 3)])
    rows.append(["`NARX`", spread([r.refined for r in results], 3)])
    publish(PAGE, "exchanger", markdown_table(["Model", "Free-run RMSE"], rows))


def publish_plants(results: dict[str, list[Result]], n_seeds: int) -> None:
    header = ["Plant", "Free run, `horizon=1`", "Free run", "One step", "Rules", "TrainingJob (s)"]
    rows = [
        [
            name,
            spread([r.unrefined / r.linear for r in runs]),
            spread([r.refined / r.linear for r in runs]),
            spread([r.one_step_ratio for r in runs]),
            spread([r.n_rules for r in runs], 0),
            spread([r.seconds for r in runs], 0),
        ]
        for name, runs in results.items()
    ]
    note = f"\n\nLowest to highest of {n_seeds} seeds. One thread of {machine()}."
    publish(PAGE, "plants", markdown_table(header, rows) + note)


def publish_coverage(results: dict[str, list[Result]]) -> None:
    header = ["Plant", "One step", *(f"Steps {s.start + 1} to {s.stop}" for s in BAND_STEPS)]
    rows = [
        [name, *(f"{share:.0%}" for share in np.mean([r.coverage for r in runs], axis=0))]
        for name, runs in results.items()
    ]
    publish(PAGE, "coverage", markdown_table(header, rows))


def simulated(name: str, seed: int) -> Case:
    plant = PLANTS[name]
    return Case(*plant.record(seed), plant.n_train, plant.y_lags, plant.x_lags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("exchanger", nargs="?", type=Path, default=EXCHANGER)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    seeds, results = range(arguments.seeds), {}
    if arguments.exchanger.exists():
        table, lags = read_table(arguments.exchanger), range(1, 6)
        case = Case(table["th"].to_numpy(), table["q"].to_numpy(), 3000, lags, lags)
        results["Heat exchanger (measured)"] = runs = [measure(case, seed) for seed in seeds]
        publish_exchanger(case, runs)
    for name in PLANTS:
        results[name] = [measure(simulated(name, seed), seed) for seed in seeds]
    publish_plants(results, len(seeds))
    publish_coverage(results)
    speed = step_microseconds(simulated("Saturating valve", 0))
    publish(
        PAGE, "step", f"One forecast step with 3 rules and 6 lagged values takes {speed:.0f} µs."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
