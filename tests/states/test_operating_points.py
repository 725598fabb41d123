"""Steady states and linear models, against small steps of the nonlinear model."""

from functools import cache

import control
import numpy as np
import pandas as pd
import pytest
from scipy.signal import dlti
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.errors import InputError
from it2cfnn.series.ranges import OutOfRangeWarning
from tests.states.plants import held, lagging, log, noise, saturating, two_by_two

SETTLING, STEPS = 400, 40


@cache
def on_lags():
    u = held(600)
    y = lagging(np.tanh(2 * u), 0.8, dead_time=2) + 0.2 * u + 0.002 * noise(600)
    regressor = IT2CFNNRegressor(1, random_state=0)
    return NARX(regressor, [1, 2], [0, 1, 3], horizon=1).fit(y, u)


@cache
def crossed():
    _, y, X = two_by_two()
    return NARX(LinearRegression(), [1, 3], [[1, 2], [0, 7], []]).fit(y, X)


@cache
def integrating():
    u = held(300)
    y = np.cumsum(lagging(u, 0.5))
    return NARX(LinearRegression(), [1], [1], "diff").fit(y, u)


@pytest.mark.parametrize(
    ("fitted", "point"),
    [
        (saturating, [40.0]),
        (saturating, [52.0]),
        (on_lags, [-0.5]),
        (on_lags, [0.1]),
        (lambda: two_by_two()[0], [0.3, -0.2, 0.0]),
        (crossed, [0.3, -0.2, 0.0]),
        (integrating, [0.2]),
    ],
)
@pytest.mark.filterwarnings("ignore::it2cfnn.series.ranges.OutOfRangeWarning")
def test_python_control_steps_like_the_nonlinear_model(fitted, point):
    model, inputs = fitted(), np.tile(point, (SETTLING + STEPS, 1))
    linear = model.linearize(point)
    assert isinstance(linear, dlti)
    system = control.ss(linear.A, linear.B, linear.C, linear.D, linear.dt)
    responses = control.step_response(system, linear.dt * np.arange(STEPS), squeeze=False).outputs
    still = model.forecast(len(inputs), X_future=inputs).reshape(len(inputs), -1)
    if fitted is not integrating:
        np.testing.assert_allclose(np.ravel(model.steady_state(point)), still[-1], rtol=1e-6)
    for number in range(len(point)):
        stepped = inputs.copy()
        stepped[SETTLING:, number] += 1e-5
        moved = model.forecast(len(inputs), X_future=stepped).reshape(still.shape) - still
        tolerance = 2e-3 * np.abs(responses).max()
        np.testing.assert_allclose(responses[:, number].T, moved[SETTLING:] / 1e-5, atol=tolerance)


def test_the_curve_is_the_plant_s_own_in_the_user_s_units():
    valve = np.array([35.0, 45.0, 50.0, 62.0])
    expected = 20 + 5 * np.tanh(3 * (valve - 50) / 30)
    np.testing.assert_allclose(saturating().steady_state(valve), expected, atol=0.15)
    assert saturating().linearize(50).dt == 10 and on_lags().linearize(0).dt == 1


def test_a_point_may_come_in_any_usual_form():
    model = saturating()
    single = model.steady_state(45)
    assert np.ndim(single) == 0
    for point in ({"valve": 45}, pd.Series({"valve": 45.0})):
        assert model.steady_state(point) == single
    for points in ([45, 60], pd.DataFrame({"valve": [45, 60]}), log()["valve"][:2] * 0 + [45, 60]):
        assert model.steady_state(points).shape == (2,)
        assert model.steady_state(points)[0] == pytest.approx(single)
    assert two_by_two()[0].steady_state(np.zeros((4, 3))).shape == (4, 2)


def test_a_point_outside_the_data_or_an_unstable_one_is_told():
    with pytest.warns(OutOfRangeWarning, match="'x' is 9"):
        on_lags().steady_state(9)
    u, y = held(40), np.zeros(40)
    for t in range(1, 40):
        y[t] = 1.05 * y[t - 1] + u[t - 1]
    with pytest.warns(OutOfRangeWarning) as said:
        found = NARX(LinearRegression(), [1], [1]).fit(y, u).steady_state(0.01)
    assert found == pytest.approx(-0.2) and "unstable" in str(said[-1].message)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integrating().steady_state(0.1), "no steady state"),
        (
            lambda: (
                NARX(LinearRegression(), [1], [1])
                .fit(np.cumsum(np.r_[0, held(99)]), np.r_[held(99), 0])
                .steady_state(0.5)
            ),
            "integrates",
        ),
        (lambda: NARX(LinearRegression()).fit(noise(50)).linearize(1), "no inputs"),
        (lambda: saturating().linearize([40, 50]), "one at a time"),
        (lambda: saturating().steady_state(np.nan), "lacks a value"),
        (lambda: saturating().steady_state({"flow": 1}), "valve"),
        (lambda: two_by_two()[0].steady_state([1, 2]), "uses 3"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
