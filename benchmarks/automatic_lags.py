"""NARX with automatic lags, beside its rivals: `python -m benchmarks.automatic_lags`.

The four pinned data sets are fetched. The others are left out unless their files are at hand,
and SysIdentPy unless it is installed. With `--resume FILE`, what FILE holds is used as it is.
"""

import argparse
import json
import time
import warnings
from importlib.util import find_spec
from math import comb
from pathlib import Path

import numpy as np
from scipy.signal import lfilter, lfiltic
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from benchmarks.lag_cases import READERS, PlantCase, SeriesCase
from benchmarks.publish import machine, markdown_table, publish
from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.files import write_whole
from it2cfnn.network.least_squares import LinearModel
from it2cfnn.series.forecast import DivergedError
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.ranges import OutOfRangeWarning

ARX_ORDERS = (1, 2, 3, 4, 6, 8, 10, 14, 20)
# FROLS forms every product of two lagged values on every row, so both are limited.
FROLS_ROWS, FROLS_VALUES = 5000, 20


def error_or_inf(case, model) -> float:
    try:
        return case.error_of(model)
    except DivergedError:
        return np.inf


def ours(cases, seed: int) -> list[list[float]]:
    """The error of each case, and the processor time of the fit. The cases share their rows."""
    regressor, started = IT2CFNNRegressor(random_state=seed), time.process_time()
    model = NARX(regressor, "auto", max_lag=getattr(cases[0], "max_lag", None))
    model.fit(*cases[0].train)
    seconds = time.process_time() - started
    return [[error_or_inf(case, model), seconds] for case in cases]


def arx_run(train, test, orders: tuple[int, int], start: int) -> np.ndarray:
    """The first output's free run under least squares, with input lags from 0."""
    (a, b), n_inputs = orders, train[1].shape[1]
    plan = LagPlan(range(1, a + 1), (range(b + 1),) * n_inputs)
    design = plan.design(train[0][:, 0], train[1])
    line = LinearModel.fit(design.inputs, design.targets[:, 0])
    features, poles = plan.features(test[0][:, :1], test[1])[start:], np.r_[1, -line.slopes[:a]]
    drive = features[:, a:] @ line.slopes[a:] + line.intercept
    return lfilter([1], poles, drive, zi=lfiltic([1], poles, features[0, :a]))[0]


def arx(case: PlantCase) -> list[float]:
    """The error, and the orders that ran best on the last 30% of the training rows."""
    (y, u), longest = case.train, case.max_lag or max(ARX_ORDERS)
    cut = int(0.7 * len(y))
    early, late = (y[:cut], u[:cut]), (y[cut - longest :], u[cut - longest :])

    def held_out(orders):
        errors = arx_run(early, late, orders, longest) - y[cut:, 0]
        return np.nan_to_num(np.square(errors).mean(), nan=np.inf)

    allowed = [order for order in ARX_ORDERS if order <= longest]
    orders = min(((a, b) for a in allowed for b in allowed), key=held_out)
    return [case.rmse(arx_run(case.train, case.test, orders, case.start)), *orders]


def best_frols(case: PlantCase, a: int, b: int) -> float:
    """Degree 2 on ARX's orders or, given one input, degree 3 on three lags: the better in test."""
    cubic = frols(case, 3, 3, degree=3) if case.train[1].shape[1] == 1 else np.inf
    return min(frols(case, a, b, degree=2), cubic)


def frols(case: PlantCase, a: int, b: int, degree: int) -> float:
    """SysIdentPy's polynomial model, sized by its own criterion."""
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    (y, u), n_inputs = (part[:FROLS_ROWS] for part in case.train), case.train[1].shape[1]
    a, b = (max(min(order, FROLS_VALUES // (1 + n_inputs)), 2) for order in (a, b))
    lags = list(range(1, b + 1))
    model = FROLS(
        ylag=a,
        xlag=lags if n_inputs == 1 else [lags] * n_inputs,
        basis_function=Polynomial(degree=degree),
        estimator=LeastSquares(),
        order_selection=True,
        n_info_values=min(30, comb(a + b * n_inputs + degree, degree)),
    )
    # It takes no lag 0, so it is given the inputs one row early.
    model.fit(X=u[1:], y=y[:-1, :1])
    (y, u), first = case.test, case.start - max(a, b)
    run = model.predict(X=np.vstack([u[first + 1 :], u[-1:]]), y=y[first : case.start, :1])
    return float(np.nan_to_num(case.rmse(run[max(a, b) :]), nan=np.inf, posinf=np.inf))


def series_rivals(case: SeriesCase) -> list[float]:
    """The best seasonal naive forecast, then ARX and boosting on lags picked by hand."""
    y, ahead = case.y.to_numpy(), np.arange(case.steps)
    errors = [min(case.rmse(lambda now, s=s: y[now - s + ahead % s]) for s in case.seasons)]
    lags = [1, 2, *(season + side for season in case.seasons for side in (-1, 0, 1))]
    calendar = ["hour", "weekday"] if 24 in case.seasons else ["year"]
    for regressor in (LinearRegression(), HistGradientBoostingRegressor(random_state=0)):
        model = NARX(regressor, lags, None if case.X is None else [0], calendar=calendar)
        errors.append(error_or_inf(case, model.fit(*case.train)))
    return errors


class Results(dict):
    """Each measurement by name, written to `path` as it is made."""

    def __init__(self, path: Path | None):
        super().__init__(json.loads(path.read_text()) if path and path.exists() else {})
        self.path = path

    def of(self, name: str, measure, *arguments):
        if name not in self:
            self[name] = measure(*arguments)
            print(name, self[name], flush=True)
            if self.path:
                write_whole(self.path, json.dumps(self, indent=1))
        return self[name]


def shown(error: float) -> str:
    if not np.isfinite(error):
        return "diverges"
    return np.format_float_positional(error, 3, fractional=False, trim="-")


def rows_for(cases, seeds: int, results: Results):
    while f"{cases[0].name}, {seeds}" in results:
        seeds += 1
    runs = np.array([results.of(f"{cases[0].name}, {s}", ours, cases, s) for s in range(seeds)])
    for case, (errors, seconds) in zip(cases, runs.transpose(1, 2, 0), strict=True):
        row = [case.name, shown(np.median(errors)), shown(errors.max()), seeds]
        if isinstance(case, SeriesCase):
            row += map(shown, results.of(f"{case.name}, rivals", series_rivals, case))
        else:
            error, *orders = results.of(f"{case.name}, ARX", arx, case)
            peer = f"{case.name}, SysIdentPy"
            has_peer = peer in results or find_spec("sysidentpy")
            polynomial = shown(results.of(peer, best_frols, case, *orders)) if has_peer else ""
            row += [shown(error), polynomial, case.published]
        yield type(case), [*row, f"{np.median(seconds):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="measure only these data sets, and write no table")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--resume", type=Path)
    arguments = parser.parse_args()
    results, tables = Results(arguments.resume), {PlantCase: [], SeriesCase: []}
    for name in arguments.names or READERS:
        by_rows = {}
        for case in READERS[name](name):
            by_rows.setdefault(getattr(case, "data_set", name), []).append(case)
        for cases in by_rows.values():
            for kind, row in rows_for(cases, arguments.seeds, results):
                tables[kind].append(row)
    if arguments.names:
        return
    rivals = {
        PlantCase: ("Plant", "ARX", "SysIdentPy", "Published"),
        SeriesCase: ("Series", "Seasonal naive", "ARX", "Boosting"),
    }
    text = [
        markdown_table([title, "`NARX`", "Worst", "Seeds", *others, "Fit (s)"], tables[kind])
        for kind, (title, *others) in rivals.items()
        if tables[kind]
    ]
    note = f"Medians over the seeds. Processor time on one thread of {machine()}."
    publish("automatic", "\n\n".join([*text, note]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", OutOfRangeWarning)
    with threadpool_limits(1), np.errstate(all="ignore"):
        main()
