"""Fit one problem with the defaults, and measure the model against the truth.

Only public names are used, so that an earlier release can be measured too.
"""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from benchmarks.suite.plants import WARM_UP, PlantProblem, Record, draw_plant
from benchmarks.suite.series import SeriesProblem, draw_series
from benchmarks.suite.tables import draw_table
from it2cfnn import NARX, IT2CFNNRegressor

# A run that diverges counts as this many times the output's spread.
DIVERGED = 10.0


def rmse(predicted, actual) -> float:
    return float(np.sqrt(np.nanmean(np.square(np.asarray(predicted) - np.asarray(actual)))))


def share_inside(band, actual) -> float:
    return float(np.mean((band[0] <= actual) & (actual <= band[1])))


def timed_fit(model, *data) -> dict:
    began = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as said:
        model.fit(*data)
    return {"seconds": time.process_time() - began, "warnings": [str(w.message) for w in said]}


def on_table(seed: int, **settings) -> dict:
    table, model = draw_table(seed), IT2CFNNRegressor(random_state=seed, **settings)
    # A release without groups is measured without them.
    groups = [table.groups] * has_fit_parameter(model, "groups")
    fit, y = timed_fit(model, table.X, table.y, table.weights, *groups), table.new_y
    predicted, spoiled = model.predict(table.new_X), y + table.new_outliers
    marked = pd.get_dummies(pd.concat([table.X, table.new_X])).to_numpy(float)
    line = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 3, 13)))
    line.fit(marked[: len(table.y)], table.y)
    return fit | {
        "traits": table.traits,
        "rows": len(table.y),
        "error": rmse(predicted, y),
        "floor": rmse(table.truth, y),
        "linear": rmse(line.predict(marked[len(table.y) :]), y),
        "spread": float(y.std()),
        "reported": model.validation_rmse_,
        "true": rmse(predicted, spoiled),
        "coverage": share_inside(model.predict_interval(table.new_X), spoiled),
        "terms": model.n_terms_,
    }


def on_plant(seed: int, **settings) -> dict:
    plant = draw_plant(seed)
    model = NARX(IT2CFNNRegressor(random_state=seed, **settings), **plant.lags)
    fit, (y, X, truth) = timed_fit(model, *plant.train[:2]), plant.test
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            band = model.forecast_interval(len(y) - WARM_UP, y[:WARM_UP], X[:WARM_UP], X[WARM_UP:])
        fit["warnings"] += [str(each.message) for each in said]
    except ValueError as error:
        band, fit["warnings"] = (np.inf, np.inf), [*fit["warnings"], str(error)]
    return fit | {
        "traits": plant.traits,
        "rows": len(plant.train.y),
        "error": free_run_error(model, plant.test),
        "floor": rmse(truth[WARM_UP:], y[WARM_UP:]),
        "linear": free_run_error(best_arx(plant), plant.test),
        "spread": float(y.std()),
        "reported": model.estimator_.validation_rmse_,
        "true": rmse(model.predict(*plant.again[:2]), plant.again.y),
        "coverage": share_inside(band, y[WARM_UP:]),
        "terms": model.estimator_.n_terms_,
        "lags": [model.y_lags_, model.x_lags_, model.plan_.transform],
    }


def free_run_error(model, record: Record) -> float:
    (y, X, _), worst = record, DIVERGED * float(record.y.std())
    try:
        run = model.forecast(len(y) - WARM_UP, y[:WARM_UP], X[:WARM_UP], X[WARM_UP:])
    except ValueError:
        return worst
    return min(rmse(run, y[WARM_UP:]), worst)


def best_arx(plant: PlantProblem) -> NARX:
    """On the given lags, or else on the orders that run best through the training rows."""
    if plant.lags["y_lags"] != "auto":
        return NARX(LinearRegression(), **plant.lags).fit(*plant.train[:2])
    orders = product((1, 2, 4, 8), (2, 4, 8, 16, 30))
    lines = (NARX(LinearRegression(), range(1, a + 1), range(1, b + 1)) for a, b in orders)
    first_rows = Record(*(part[:500] for part in plant.train))
    fitted = (line.fit(*plant.train[:2]) for line in lines)
    return min(fitted, key=lambda line: free_run_error(line, first_rows))


def on_series(seed: int, **settings) -> dict:
    series = draw_series(seed)
    y, known, steps = series.y, series.y[: series.n_train], series.steps
    model = NARX(IT2CFNNRegressor(random_state=seed, **settings), y_lags="auto")
    fit, actual = timed_fit(model, known), np.array([y[s : s + steps] for s in series.starts])
    lags = sorted({1, 2, *(season + side for season in series.seasons for side in (0, 1))})
    line = NARX(LinearRegression(), lags).fit(known)
    # With a transform, the regressor's own error is that of a change or of its logarithm.
    one_step = [model.plan_.to_additive(np.asarray(each)) for each in (model.predict(y), y)]
    bands = np.array([model.forecast_interval(steps, y[:start]) for start in series.starts])
    return fit | {
        "traits": series.traits,
        "rows": series.n_train,
        "error": forecast_error(model, series, actual),
        "floor": rmse([series.best_forecast(start) for start in series.starts], actual),
        "linear": forecast_error(line, series, actual),
        "spread": float(known.std()),
        "reported": model.estimator_.validation_rmse_,
        "true": rmse(*(each[series.n_train :] for each in one_step)),
        "coverage": share_inside(bands.swapaxes(0, 1), actual),
        "terms": model.estimator_.n_terms_,
        "lags": [model.y_lags_, model.calendar_, model.plan_.transform],
    }


def forecast_error(model, series: SeriesProblem, actual: np.ndarray) -> float:
    forecasts = [model.forecast(series.steps, series.y[:start]) for start in series.starts]
    return min(rmse(forecasts, actual), DIVERGED * float(series.y.std()))


MEASURES = {"tables": on_table, "plants": on_plant, "series": on_series}
