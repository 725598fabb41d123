"""Automatic lags on step tests, closed loops, dated plants, short series and broken ends."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import DoubtWarning
from it2cfnn.estimators.base import refitted
from it2cfnn.estimators.narx import choose_lags
from it2cfnn.evaluation.datasets import SeriesData
from it2cfnn.training.lag_search.feedback import find_loops

pytestmark = pytest.mark.filterwarnings("error::it2cfnn.errors.DoubtWarning")


def auto(**settings):
    return NARX(IT2CFNNRegressor(max_rules=1, max_iter=3, random_state=0), "auto", **settings)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def response(u, gain, delay, *time_constants):
    for pole in np.exp(-1 / np.array(time_constants)):
        u = lfilter([1 - pole], [1, -pole], u)
    return gain * np.r_[np.zeros(delay), u[: len(u) - delay]]


def steady_gain(model, base):
    with warnings.catch_warnings(action="ignore"):
        low, high = (model.forecast(600, X_future=np.full(600, u))[-1] for u in (base, base + 1))
    return high - low


@pytest.mark.parametrize("at", [2, 10, 60])
@pytest.mark.parametrize("time_constants", [(40,), (25, 12)])
def test_one_step_gives_the_gain_and_the_dead_time(at, time_constants):
    u = 50.0 * (np.arange(400) >= at)
    y = 21 + response(u, 0.6, 9, *time_constants) + 0.1 * noise(400, at)
    y[[150, 300]] += 8
    model = auto().fit(y, u)
    assert steady_gain(model, 20) == pytest.approx(0.6, rel=0.05)
    assert abs(model.x_lags_[0][0] - 9) <= 2
    assert model.fitted_.search.seasons == ()


def test_a_step_response_survives_its_file_and_a_refit(tmp_path):
    rows = np.arange(300)
    X = pd.DataFrame({"a": 1.0 * (rows >= 20), "b": 1.0 * (rows >= 150)})
    y = np.column_stack([response(X["a"], 2, 3, 10), response(X["b"] - X["a"], 1, 6, 15)])
    y += 0.01 * noise((300, 2))
    auto().fit(y, X).save(tmp_path / "step.json")
    model = load(tmp_path / "step.json")
    for each in (model, refitted(model, SeriesData.of(y[:280], X[:280]))):
        np.testing.assert_allclose(
            each.forecast(300, X_future=X * 0 + [0, 1])[-1], [0, 1], atol=0.05
        )
    assert model.search_["candidate"].tolist() == ["step response"]


def closed_loop(setpoint):
    y, u, integral = np.zeros(len(setpoint)), np.zeros(len(setpoint)), 0.0
    measured = 0.05 * noise(len(y))
    for t in range(3, len(y)):
        y[t] = 0.95 * y[t - 1] + 0.1 * u[t - 3]
        measured[t] += y[t]
        integral += (setpoint[t] - measured[t]) / 20
        u[t] = setpoint[t] - measured[t] + integral
    return measured, pd.DataFrame({"op": u, "sp": setpoint})


@pytest.mark.parametrize("columns", [["op"], ["op", "sp"]])
def test_a_closed_loop_gives_its_plant_and_not_its_controller(columns):
    y, X = closed_loop(np.repeat(3 * noise(10, 1), 50))
    model = auto().fit(y, X[columns])
    assert "op is set by feedback from the output." in model.fitted_.findings()
    assert 0 not in model.x_lags_[0] and not any(model.x_lags_[1:])
    assert model.validation_rmse_ > 0.04
    with warnings.catch_warnings(action="ignore"):
        ends = [model.forecast(300, X_future=X[columns][:300] * 0 + u)[-1] for u in (0, 1)]
    assert ends[1] - ends[0] == pytest.approx(2, rel=0.05)


def test_a_loop_whose_setpoint_stands_still_says_so_and_widens_its_band():
    y, X = closed_loop(np.zeros(500))
    with pytest.warns(DoubtWarning) as said:
        model = auto().fit(y, X[["op"]])
    assert "Move the setpoint" in str(said[0].message)
    assert "Move the setpoint" in " ".join(model.summary().split())
    with pytest.warns(UserWarning, match="outside the training data"):
        low, high = model.forecast_interval(100, X_future=np.ones(100))
    assert high[-1] - low[-1] > 30 * y.std()


@pytest.mark.parametrize("colour", [0.0, 0.9])
@pytest.mark.parametrize("size", [0.0, 0.01])
def test_a_plant_that_acts_at_once_is_no_controller(colour, size):
    u = lfilter([1], [1, -colour], noise(800))
    y = lfilter([1, 0.3], [1, -0.6], u) + size * noise(800, 1)
    assert find_loops(y[:, None], u[:, None]).fed_back == ()


def test_a_daily_cycle_does_not_hide_a_dead_time():
    hours, valve = pd.date_range("2024", periods=900, freq="h"), np.repeat(noise(180), 5)
    y = response(valve, 1.5, 30, 3) + np.sin(2 * np.pi * hours.hour.values / 24)
    y, X = pd.Series(y + 0.05 * noise(900, 1), hours), pd.DataFrame({"valve": valve}, hours)
    model = auto().fit(y[:750], X[:750])
    assert model.x_lags_[0][0] == 30
    assert np.std(model.forecast(150, X_future=X[750:]) - y[750:]) < 0.08


@pytest.mark.parametrize("last", ["2024-03-30", "2024-04-02", "2024-10-26", "2024-10-29"])
def test_a_forecast_keeps_to_the_local_clock(last):
    hours = pd.date_range(end=last, periods=700, freq="h", tz="Europe/Berlin")
    hours = hours.append(pd.date_range(hours[-1], periods=97, freq="h")[1:])
    is_open = (hours.hour >= 8) & (hours.hour < 17)
    y = pd.Series(10 + 8.0 * is_open + 0.1 * noise(len(hours)), hours)
    model = auto().fit(y[:600])
    assert np.abs(model.forecast(96, y[:700]) - y[700:]).max() < 1


@pytest.mark.parametrize(("frequency", "season", "n_rows"), [("MS", 12, 24), ("QS", 4, 16)])
def test_a_short_series_keeps_its_season(frequency, season, n_rows):
    rows = np.arange(n_rows + season)
    truth = 100 * np.exp(0.004 * rows + 0.3 * noise(season)[rows % season])
    y = pd.Series(truth * np.exp(0.01 * noise(len(rows), 1)))
    y.index = pd.date_range("2021", periods=len(y), freq=frequency)
    with warnings.catch_warnings(action="ignore", category=DoubtWarning):
        model = auto().fit(y[:n_rows])
    np.testing.assert_allclose(model.forecast(season), truth[n_rows:], rtol=0.08)
    np.testing.assert_allclose(model.forecast(season, y[:n_rows]), model.forecast(season))
    assert len(model.calendar_) == season


def test_an_exact_pattern_is_not_smoothed_away():
    y = np.sin(np.arange(130) / 5)
    np.testing.assert_allclose(auto().fit(y[:100]).forecast(30), y[100:], atol=0.01)


@pytest.mark.parametrize("rows_since", [3, 5, 8])
@pytest.mark.parametrize("is_dated", [True, False])
def test_a_level_shift_near_the_end_is_kept_and_not_repeated(rows_since, is_dated, tmp_path):
    rows = np.arange(328)
    y = 20 + 5 * np.sin(2 * np.pi * rows / 7) + 0.5 * noise(328) + 100 * (rows >= 300 - rows_since)
    known = pd.Series(y[:300], pd.date_range("2023", periods=300) if is_dated else None)
    auto().fit(known).save(tmp_path / "shift.json")
    assert np.abs(load(tmp_path / "shift.json").forecast(28) - y[300:]).max() < 12


def test_a_fit_forecasts_from_the_end_of_its_own_rows_across_a_gap():
    y = np.resize(noise(24), 504) + 0.05 * noise(504, 1)
    known = np.where(np.isin(np.arange(480), [470, 471]), np.nan, y[:480])
    model = auto().fit(known)
    for past in (None, known):
        with pytest.warns(UserWarning, match="have a gap"):
            assert np.median(np.abs(model.forecast(24, past) - y[480:])) < 0.2


def test_a_dead_time_beyond_the_limit_names_the_setting_that_finds_it():
    u = np.repeat(noise(160), 5)
    y = response(u, 2, 80, 5) + 0.05 * noise(800, 1)
    with pytest.warns(DoubtWarning) as said:
        auto().fit(y, u)
    assert "about 80 rows" in str(said[0].message) and "max_lag" in str(said[0].message)
    assert choose_lags(auto(max_lag=100), y, u).search.dead_times == (80,)


def test_an_input_that_never_moved_and_a_model_no_better_than_naive_are_told():
    with pytest.warns(DoubtWarning) as said:
        auto().fit(response(np.ones(200), 3, 0, 30) + 0.02 * noise(200), np.ones(200))
    assert "'x' hardly moved" in str(said[0].message)
    with pytest.warns(DoubtWarning, match="No model beats the naive forecast"):
        for seed in range(5):
            auto().fit(np.cumsum(noise(100, seed)))
