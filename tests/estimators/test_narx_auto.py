"""Automatic lags, and the backtest that judges them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.estimators.narx import choose_lags
from it2cfnn.explain.figures.predictions import plot_backtest
from it2cfnn.training.lag_search.relevance import OneStepTests


def quick():
    return IT2CFNNRegressor(max_rules=1, max_iter=10, random_state=0)


def auto(estimator=None, **settings):
    return NARX(estimator or quick(), y_lags="auto", **settings)


def noise(n, seed=1):
    return np.random.default_rng(seed).normal(size=n)


def delayed(values, lag):
    return np.r_[np.zeros(lag), values[: len(values) - lag]]


def hourly(days=42):
    time = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    pattern = np.sin(2 * np.pi * time.hour / 24) * np.where(time.day_of_week >= 5, 1, 4)
    return pd.Series(20 + pattern + 0.3 * noise(len(time)), time, name="load")


def test_a_plants_dead_time_feed_through_and_useless_input_are_found():
    X = pd.DataFrame(noise((600, 3), 0), columns=["slow", "idle", "direct"])
    y = lfilter([1], [1, -0.7], delayed(X["slow"], 17) + X["direct"]) + 0.05 * noise(600)
    model = auto(LinearRegression()).fit(y[:500], X[:500])
    slow, idle, direct = model.x_lags_
    assert (slow[0], idle, direct[0]) == (17, [], 0)
    assert model.plan_.history <= 50
    assert np.std(model.forecast(100, X_future=X[500:]) - y[500:]) < 0.1
    assert "idle showed no effect, and is left out." in model.fitted_.findings()


def test_inputs_that_act_only_through_a_square_or_a_product_are_kept():
    X = noise((800, 4), 0)
    y = delayed(X[:, 0] ** 2, 3) + delayed(X[:, 1] * X[:, 2], 1) + 0.2 * noise(800)
    windows = OneStepTests(y[:, None], X, [1, 2], 10).windows()
    assert windows[0].start == 3
    assert (windows[1].start, windows[2].start, len(windows[3])) == (1, 1, 0)


def test_what_the_user_gives_holds():
    u = noise(300, 0)
    y = lfilter([0, 1], [1, -1.5, 0.7], u) + 0.05 * noise(300)
    narx = auto(x_lags=[1, 4], transform="diff", max_lag=4)
    plan = choose_lags(narx, y, u).plan
    assert (plan.x_lags, plan.transform, plan.history) == (((1, 4),), "diff", 4)
    assert not hasattr(narx, "estimator_")


def test_a_season_is_found_without_dates():
    y = np.resize(noise(29, 0), 600) + 0.2 * noise(600)
    choice = choose_lags(auto(), y)
    assert 29 in choice.plan.y_lags
    assert choice.search.seasons == (29,)
    assert choose_lags(auto(max_lag=10), y).plan.history <= 10
    assert choose_lags(auto(horizon=5), y).search.steps == 5


def test_only_a_wandering_series_is_differenced():
    assert choose_lags(auto(), np.cumsum(0.3 + noise(500))).plan.transform == "diff"
    assert choose_lags(auto(), lfilter([1], [1, -0.6], noise(500))).plan.transform is None


def test_dates_bring_their_calendar_and_the_model_keeps_it(tmp_path):
    y = hourly()
    model = auto().fit(y[:-72])
    assert {"hour sin", "hour cos", "is weekend"} <= set(model.calendar_)
    assert list(model.fitted_.calendar_formulas) == model.calendar_
    # These days are a Friday, a Saturday and a Sunday.
    assert np.std(model.forecast(72) - y[-72:]) < 0.5
    model.save(tmp_path / "load.json")
    loaded = load(tmp_path / "load.json")
    assert (loaded.y_lags, loaded.x_lags, loaded.y_lags_) == ("auto", None, model.y_lags_)
    assert loaded.fitted_.findings() == model.fitted_.findings()
    np.testing.assert_allclose(loaded.forecast(24), model.forecast(24, y_past=y[:-72]))
    assert choose_lags(auto(calendar=False), y).calendar == ()
    assert choose_lags(NARX(), y).calendar == ()


@pytest.mark.parametrize("n_rows", [24, 70])
@pytest.mark.parametrize("kind", ["constant", "gaps", "recordings", "outputs"])
@pytest.mark.parametrize("has_input", [False, True])
def test_awkward_records_get_lags(n_rows, kind, has_input):
    u = noise(n_rows, 0)
    y, X = lfilter([0, 1], [1, -0.5], u), u if has_input else None
    if kind == "constant":
        y = np.full(n_rows, 3.0)
    elif kind == "gaps":
        y, X = (
            None if v is None else np.insert(v, range(5, n_rows - 9, 9), np.nan) for v in (y, X)
        )
    elif kind == "recordings":
        y, X = np.split(y, 2), np.split(u, 2) if has_input else None
    else:
        y = np.column_stack([y, noise(n_rows)])
    model = auto(LinearRegression()).fit(y, X)
    assert np.isfinite(model.forecast(3, X_future=np.zeros(3) if has_input else None)).all()


@pytest.mark.parametrize(
    ("settings", "n_rows", "message"),
    [({}, 10, "cannot be chosen from 10"), ({"max_lag": 0}, 99, "max_lag must be")],
)
def test_refusals(settings, n_rows, message):
    with pytest.raises(ValueError, match=message):
        auto(**settings).fit(noise(n_rows))


def test_a_backtest_scores_unseen_rows_beside_the_baselines():
    y = pd.Series(np.arange(200.0) + np.resize([0, 9, 0, 0], 200))
    y[160:] += 0.5 * np.arange(40)  # the trend changes where the held-out rows begin
    model = NARX(LinearRegression(), [4])
    table = model.backtest(y, steps=8)
    assert list(table) == ["model", "linear", "no change", "seasonal naive"]
    assert table.loc[8].to_numpy() == pytest.approx([4, 4, 12, 12], rel=0.05)
    assert table["model"].to_numpy() == pytest.approx(table["linear"].to_numpy())
    assert not hasattr(model, "estimator_")
    assert len(plot_backtest(table).lines) == 4
    pyplot.close("all")
    with pytest.raises(ValueError, match="fewer steps"):
        model.backtest(y, steps=41)


def test_a_backtest_of_several_outputs_agrees_with_forecasts():
    y = pd.DataFrame(np.exp(0.05 * noise((100, 2)).cumsum(axis=0)), columns=["a", "b"])
    model = NARX(LinearRegression(), transform="log-diff")
    table, early = model.backtest(y, steps=20), model.fit(y[:80])
    np.testing.assert_allclose(table["b", "model"], np.abs(early.forecast(20) - y[80:])["b"])
