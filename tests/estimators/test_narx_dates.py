"""Dated rows are matched by date or refused, and forecasts say when they leave the known range."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.series.dates import DatesWarning
from it2cfnn.series.ranges import OutOfRangeWarning

TIME = pd.date_range("2024-03-25", periods=300, freq="h", tz="Europe/Paris")  # clocks change
U = pd.DataFrame({"valve": np.random.default_rng(0).uniform(-2, 2, 300)}, TIME)
Y = U["valve"].shift(fill_value=0).ewm(alpha=0.3, adjust=False).mean().rename("level")


def linear(**settings):
    return NARX(LinearRegression(), [1], [1], **settings)


@pytest.fixture(scope="module")
def model():
    return linear().fit(Y[:250], U[:250])


@pytest.mark.parametrize("future", [U, U[::-1], U.tz_convert("UTC"), U[250:].to_numpy()])
def test_future_inputs_are_looked_up_by_date(model, future):
    np.testing.assert_allclose(model.forecast(50, X_future=future), Y[250:], atol=1e-9)
    np.testing.assert_allclose(model.forecast(50, Y[:250], U, future), Y[250:], atol=1e-9)


def test_newest_first_rows_are_ordered_and_answers_keep_their_order():
    with pytest.warns(DatesWarning, match="newest first"):
        model = linear().fit(Y[:250][::-1], U)
        predicted = model.predict(Y[::-1], U)
    np.testing.assert_allclose(predicted[:-1], Y[::-1][:-1], atol=1e-9)
    np.testing.assert_allclose(model.forecast(5, X_future=U), Y[250:255], atol=1e-9)


def test_lags_do_not_bridge_absent_dates(model):
    with pytest.warns(DatesWarning, match="gap"):
        predicted = model.predict(Y.drop(TIME[100:110]), U)
    assert len(predicted) == 290
    assert np.flatnonzero(np.isnan(predicted)).tolist() == [0, 100]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: linear().fit(Y[10:260], U[:250]), "no row for 10 dates"),
        (lambda m: linear().fit(Y, U.assign(start=U.index)), "holds times in its column 'start'"),
        (lambda m: linear().fit(Y, U.tz_localize(None)), "time zone"),
        (lambda m: linear().fit(Y, pd.concat([U, U[:1]])), "two rows for"),
        (lambda m: m.forecast(5, X_future=U[260:]), "no row for 2024-04-04 11:00"),
        (lambda m: m.forecast(5, X_future=U[:250]), "no row for"),
        (lambda m: m.forecast(5, X_future=U.resample("10min").ffill()), "less than one step"),
        (lambda m: m.forecast(5, Y[:250], U[:200], U), "missing from X_past"),
        (lambda m: linear(calendar=True).fit(Y.to_numpy(), U.to_numpy()), "no dates"),
        (lambda m: linear(calendar=["month"]).fit(Y, U), "calendar is"),
    ],
)
def test_what_cannot_be_aligned_is_refused(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)


def test_a_stream_knows_its_time(tmp_path):
    y = Y + np.sin(2 * np.pi * TIME.hour / 24)
    quick = IT2CFNNRegressor(1, max_iter=5, random_state=0)
    NARX(quick, [1], [1], None, 1, calendar=["hour"]).fit(y[:140], U[:140]).save(tmp_path / "m")
    dated, bare = load(tmp_path / "m"), load(tmp_path / "m")
    assert dated.calendar_ == ["hour sin", "hour cos"]
    assert (dated.input_names_, dated.x_lags_) == (["valve"], [[1]])
    dated.partial_fit(y[140:160], U)
    for t in range(140, 160):
        bare.partial_fit(y.iloc[t], U["valve"].iloc[t])
    forecast = dated.forecast(24, X_future=U)
    np.testing.assert_allclose(forecast, bare.forecast(24, X_future=U.to_numpy()[160:]), atol=1e-6)
    np.testing.assert_allclose(forecast, y[160:184], atol=0.05)
    with pytest.raises(ValueError, match="no dates"):
        dated.forecast(3, y.to_numpy(), U.to_numpy(), U.to_numpy())
    # Rows that were skipped are a gap, which the next row's lags must not bridge.
    before = dated.predict(y, U)
    np.testing.assert_array_equal(dated.partial_fit(y[200:201] + 5, U).predict(y, U), before)


@pytest.mark.parametrize(
    ("last", "valve", "message"),
    [
        (-999, 0, r"starts outside .* 'level' is -999.*--missing -999"),
        (0, 80, r"future inputs are outside .* steps 3 to 4: 'valve' is 80"),
    ],
)
def test_a_forecast_warns_outside_the_training_data(model, last, valve, message):
    with pytest.warns(OutOfRangeWarning, match=message):
        model.forecast(6, [last], [0.0], [0, 0, valve, valve, 0])


def test_a_forecast_warns_when_it_runs_off_by_itself():
    model = NARX(LinearRegression(), [1]).fit(np.arange(101.0))
    with pytest.warns(OutOfRangeWarning, match=r"runs far outside .* step (99|100): .* is 250"):
        model.forecast(150)


def test_a_forecast_inside_the_training_data_is_silent():
    model = linear().fit(Y + 100, U + 50)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(model.forecast(20, X_future=U.to_numpy() + 50)) == 20
