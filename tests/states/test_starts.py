"""A forecast starts from where the plant is, and says so if its past is not to be trusted."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from it2cfnn import NARX, IT2CFNNRegressor, StateSpace, load
from it2cfnn.arrays import rms
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.series.ranges import OutOfRangeWarning
from it2cfnn.workflows.requests import answer_request
from tests.export.compiler import in_c, pointer
from tests.states.plants import held, lagging, noise

U = held(2400)
Y = 2 * lagging(U, 0.85) + 0.03 * noise(2400)
DISTURBED = Y + 3 * lagging(noise(2400, 2), 0.99)
PAST = slice(500, 560)


def line(**settings):
    return NARX(IT2CFNNRegressor(max_terms=1, random_state=0), **settings)


@cache
def fitted(kind):
    model = StateSpace(1, 0, max_lag=4) if kind == "states" else line(y_lags=[1, 2])
    return model.fit(Y[:500], U[:500])


@cache
def disturbed():
    with warnings.catch_warnings(action="ignore", category=DoubtWarning):
        return StateSpace(1, 0, max_lag=4).fit(DISTURBED[:1200], U[:1200])


def forecast(model, y=Y[PAST], u=U[PAST]):
    return model.forecast(5, y, u, U[PAST.stop :])


def changed(values, row, value):
    return np.where(np.arange(len(values)) == row, value, values)


@pytest.fixture(params=["states", "lags"])
def model(request):
    return fitted(request.param)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_slow_disturbance_is_estimated_and_carried_on():
    model, starts = disturbed(), np.arange(1300, 2380, 12)
    given = [(20, DISTURBED[s - 300 : s], U[s - 300 : s], U[s:]) for s in starts]
    found = np.array([model.forecast(*each) for each in given])
    np.testing.assert_allclose(found[:, 0], model.predict(DISTURBED, U)[starts], atol=1e-3)
    actual = DISTURBED[starts[:, None] + np.arange(20)]
    assert rms(found - actual) < 0.7 * rms(DISTURBED - Y)
    low, high = np.moveaxis([model.forecast_interval(*each) for each in given], 1, 0)
    assert 0.78 < np.mean((low < actual) & (actual < high)) < 0.98
    assert (
        "has a disturbance" in model.summary() and "disturbance" not in fitted("states").summary()
    )
    assert model.system().state_names == ["state", "disturbance of y"]


def test_a_disturbance_and_a_glitch_are_the_same_in_a_file_and_in_c(tmp_path):
    disturbed().save(tmp_path / "plant.json")
    y, u = changed(DISTURBED[1200:1400], 90, -9999.0), U[1200:1400]
    y[120:123], y[150:] = np.nan, y[150:] + 3
    expected, library = disturbed().predict(y, u), in_c(load(tmp_path / "plant.json"), tmp_path)
    state, found = np.zeros(200), np.empty((200, 1))
    library.model_init(pointer(state))
    for row in range(200):
        library.model_step(pointer(state), pointer(u[row : row + 1]), pointer(found[row]))
        library.model_observe(pointer(state), pointer(y[row : row + 1]))
    np.testing.assert_allclose(found[5:, 0], expected[5:], atol=1e-7)
    # The glitch moves nothing, and the jump is followed because it lasts.
    np.testing.assert_allclose(expected[[91, 170]], y[[91, 170]], atol=0.2)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_sound_past_draws_no_warning(model):
    for end in range(560, 2300, 60):
        model.forecast(5, Y[end - 60 : end], U[end - 60 : end], U[end:])


@pytest.mark.parametrize(("row", "value"), [(58, -9999.0), (59, -9999.0), (59, 3.0)])
def test_a_glitch_in_the_past_is_passed_over_and_named(model, row, value):
    with pytest.warns(OutOfRangeWarning, match=f"'y' is {value:g} in row {row + 1} of the past"):
        found = forecast(model, changed(Y[PAST], row, value))
    np.testing.assert_allclose(found, forecast(model), atol=0.08)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_jump_that_lasts_is_followed_from_its_third_row():
    y, u = DISTURBED[1200:1300] + 3 * (np.arange(100) >= 95), U[1200:1300]
    for model in (disturbed(), fitted("lags")):
        predicted = model.predict(y, u)
        for now in (98, 99):
            first = model.forecast(1, y[:now], u[:now], u[now:])
            assert first == pytest.approx(predicted[now])
        assert predicted[99] > y[94] + 1


def test_a_glitch_in_a_past_input_is_passed_over(model):
    row = 58 if U[PAST][58] == U[PAST][57] else 59
    with pytest.warns(OutOfRangeWarning, match=f"'x' is 50 in row {row + 1} of the past"):
        found = forecast(model, u=changed(U[PAST], row, 50.0))
    np.testing.assert_allclose(found, forecast(model))


def test_a_past_that_the_model_cannot_explain_is_flagged(model):
    with pytest.warns(OutOfRangeWarning, match=r"cannot explain.*about 0\.[345]\d* higher"):
        forecast(model, Y[PAST] + 0.5)
    for offset in (0.0, 0.5):
        request = pd.DataFrame({"x": U[500:565], "y": np.r_[Y[PAST] + offset, [np.nan] * 5]})
        with warnings.catch_warnings(action="ignore", category=OutOfRangeWarning):
            flags = answer_request(model, request, 0.9)["out_of_reach"][60:]
        assert flags.all() if offset else not flags.any()


def test_a_spike_in_the_last_row_counts_as_any_other():
    with pytest.warns(DoubtWarning, match="in row 500"):
        model = line(y_lags=[1]).fit(changed(Y[:500], 499, 20.0), U[:500])
    assert np.diff(model.steady_state([-0.1, 0.1]))[0] / 0.2 == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(model.forecast(5, X_future=U[500:]), Y[500:505], atol=0.2)


def test_an_input_glitch_is_passed_over_in_training_but_a_true_pulse_is_not():
    u = changed(changed(U[:500], 100, 50.0), 333, 50.0)
    with pytest.warns(DoubtWarning, match="'x' jumps in rows 101, 334"):
        glitched = StateSpace(1, 0, max_lag=4).fit(Y[:500], u)
    with warnings.catch_warnings(action="error", category=DoubtWarning):
        pulsed = StateSpace(1, 0, max_lag=4).fit(2 * lagging(u, 0.85) + 0.03 * noise(500), u)
    np.testing.assert_allclose(
        [each.steady_state(0.5) for each in (glitched, pulsed)], 1, atol=0.05
    )


def test_an_endless_horizon_is_refused():
    for model in (StateSpace(1, 0, horizon=10**12), NARX(horizon=10**12)):
        with pytest.raises(InputError, match="horizon must be"):
            model.fit(Y[:200], U[:200])


def test_an_integrator_is_linearized():
    y = 50 + np.cumsum(0.2 * lagging(U[:400], 0.75)) + 0.02 * noise(400)
    linear = StateSpace(2, 0, max_lag=4).fit(y, U[:400]).linearize(0.0)
    poles = np.sort(np.abs(np.linalg.eigvals(linear.A)))
    assert poles[-1] == pytest.approx(1, abs=0.003) and poles[-2] == pytest.approx(0.75, abs=0.05)
