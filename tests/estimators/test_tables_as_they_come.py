"""Repeated rows, text, gaps, wild cells and bounds."""

import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor
from it2cfnn.errors import InputError, InputWarning
from tests.networks import assert_same, hill_data, rmse
from tests.tables_of_rules import charges

pytestmark = pytest.mark.filterwarnings("error::it2cfnn.errors.InputWarning")


def fitted(X, y, sample_weight=None, **settings):
    return IT2CFNNRegressor(random_state=0, **settings).fit(X, y, sample_weight)


CORNERS = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
XOR = np.array([0.0, 1, 1, 0])


@pytest.mark.parametrize(
    ("rows", "weights"),
    [
        (np.random.default_rng(0).integers(4, size=2000), None),
        (np.arange(40) % 4, None),
        (np.arange(2000) % 4, np.full(2000, 1 / 2000)),
        (np.arange(4), np.full(4, 500)),
    ],
    ids=["at random", "balanced", "weights that sum to 1", "counts as weights"],
)
def test_repeated_rows_are_evidence(rows, weights):
    assert fitted(CORNERS[rows], XOR[rows], weights).predict(CORNERS) == pytest.approx(
        XOR, abs=0.02
    )


@pytest.mark.parametrize("levels", [[-1.0, 1.0], [0.3, 2.9, 1.1, 0.7]])
def test_a_few_settings_that_are_each_repeated_often_are_learned(levels):
    at = np.random.default_rng(0).integers(len(levels), size=400)
    model = fitted(at[:, None] * 1.0, np.array(levels)[at])
    assert model.predict(np.arange(len(levels))[:, None] * 1.0) == pytest.approx(levels, abs=0.02)


@pytest.mark.parametrize("kind", ["counts", "passes"])
def test_counts_by_hour_and_pass_rates_are_learned(kind):
    rng, hours = np.random.default_rng(0), np.arange(24.0)[:, None]
    rate = 0.1 + 0.8 * np.exp(-np.square(hours[:, 0] - 17) / 8)
    at = rng.integers(24, size=3000)
    y = rng.poisson(rate[at]) if kind == "counts" else rng.random(3000) < rate[at]
    assert rmse(fitted(hours[at], y.astype(float)).predict(hours), rate) < 0.25 * rate.std()


@pytest.mark.parametrize("digits", [0, 8])
def test_a_table_pasted_twice_gives_the_same_model(digits):
    X, y = (values.round(digits) for values in hill_data(80))
    once, twice = fitted(X, y, max_terms=4), fitted(np.tile(X, (2, 1)), np.tile(y, 2), max_terms=4)
    assert_same(twice.predict(X), once.predict(X))


def test_large_weights_on_measurements_are_no_evidence():
    X, y = hill_data(80)
    weights = np.random.default_rng(0).integers(1, 1000, 80)
    counts, shares = (fitted(X, y, w, max_terms=4) for w in (weights, weights / weights.sum()))
    assert counts.predict(X) == pytest.approx(shares.predict(X), abs=1e-3)


@pytest.fixture(scope="module")
def table():
    X, y = charges()
    X.loc[::5, "age"], X.loc[::7, "region"] = np.nan, None
    y = y + 20 * X["age"].isna()
    return X, y, fitted(X, y, max_terms=6)


def test_gaps_are_learned_from_and_explained(table):
    X, y, model = table
    predicted = model.predict(X)
    assert abs(np.mean((predicted - y)[::5])) < 1.0
    assert "[age is missing]" in model.summary()
    assert_same(model.explain(X).sum(axis=1), predicted)
    low, high = model.predict_interval(X)
    assert 0.8 < np.mean((low <= y) & (y <= high)) < 0.99


@pytest.mark.parametrize(
    "form",
    [
        lambda X: X.astype({"region": "category", "age": "Float64"}),
        lambda X: X.to_numpy(),
        lambda X: X.to_numpy().tolist(),
    ],
)
def test_text_may_come_in_any_form(table, form):
    X, y, model = table
    assert_same(fitted(form(X), y, max_terms=6).predict(form(X)), model.predict(X))


def test_an_unseen_level_and_a_new_gap_get_a_prediction_and_a_notice(table):
    X, _, model = table
    row = X[1:2]
    usual = model.predict(pd.concat([row.assign(region=level) for level in ("east", "south")]))
    with pytest.warns(InputWarning, match="'region' holds 'moon'"):
        assert usual[0] <= model.predict(row.assign(region="moon"))[0] <= usual[1]
    with pytest.warns(InputWarning, match="'load' are missing"):
        assert np.isfinite(model.predict(row.assign(load=np.nan))).all()
    assert_same(model.predict(row.assign(region=" EAST")), usual[:1])


def test_many_levels_are_scored_without_leaking_the_target():
    rng = np.random.default_rng(0)
    effects, at, x = rng.normal(0, 3, 150), rng.integers(150, size=3000), rng.normal(size=3000)
    X = pd.DataFrame({"shop": at.astype(str), "x": x, "receipt": rng.integers(1000, size=3000)})
    X = X.astype({"shop": "category", "receipt": "category"})
    y = effects[at] + x + rng.normal(0, 1, 3000)
    model = fitted(X[:2000], y[:2000], max_terms=4)
    error = rmse(model.predict(X[2000:]), y[2000:])
    assert error < 1.15
    assert model.validation_rmse_ == pytest.approx(error, rel=0.15)
    assert model.feature_importances_[2] < 0.08


def test_dates_are_refused_by_name():
    X, y = charges(30)
    with pytest.raises(InputError, match="'day' is not numeric"):
        fitted(X.assign(day=pd.date_range("2024-01-01", periods=30)), y)


def test_a_wild_cell_is_tamed_and_a_trend_goes_on():
    rng = np.random.default_rng(0)
    size = rng.uniform(4, 9, 300)
    X = pd.DataFrame({"x": size, "y": size + rng.normal(0, 0.1, 300), "t": rng.uniform(0, 10, 300)})
    model = fitted(X, X @ [1.0, 2.0, 1.0] + rng.normal(0, 0.01, 300))
    trend = pd.DataFrame({"x": [30.0, 90, 6], "y": [30.0, 99, 6], "t": [5.0, 5, 60]})
    assert model.predict(trend) == pytest.approx([95, 293, 78], rel=0.01)
    wild = pd.DataFrame({"x": [8.0, 6], "y": [58.9, 6], "t": [5.0, -9999]})
    with pytest.warns(InputWarning, match="'y', 't' is wildly unlike the training rows in 2 rows"):
        assert model.predict(wild) == pytest.approx([29, 18], abs=3)
    assert model.out_of_reach(wild).all()


def test_bounds_hold_predictions_and_intervals():
    X, y = hill_data()
    free, held = (fitted(X, y, n_rules=1, bounds=bounds) for bounds in (None, (0, 1.5)))
    assert free.predict(X).min() < 0 and free.predict(X).max() > 1.5
    assert_same(held.predict(X), free.predict(X).clip(0, 1.5))
    low, high = held.predict_interval(X)
    assert (low.min(), high.max()) == (0, 1.5)
    assert_same(held.explain(X).sum(axis=1), held.predict(X))


@pytest.mark.parametrize("bounds", [0, (1, 0), (0,), ("0", None), (np.nan, 1)], ids=str)
def test_impossible_bounds_are_named(bounds):
    with pytest.raises(InputError, match="bounds must be"):
        fitted(*hill_data(20), bounds=bounds)
