"""`system()` of both kinds of model: its steps, its derivatives, and its CasADi function."""

import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from it2cfnn import NARX, IT2CFNNRegressor, StateSpace
from it2cfnn.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
U = pd.DataFrame(np.repeat(RNG.uniform(-2, 2, (60, 2)), 4, axis=0), columns=["heat", "flow"])
Y = 9 + lfilter([0, 0, 0, 0.6], [1, -0.7], np.tanh(2 * U["heat"])) + 0.3 * U["flow"].to_numpy()
Y += RNG.normal(0, 0.02, len(Y))
TWO = np.column_stack([Y, lfilter([0, 0.5], [1, -0.5], U["flow"] ** 2)])
KNOWN = 200


def narx(transform=None, y_lags=(1, 3), **settings):
    step = IT2CFNNRegressor(1, max_iter=4, loss="squared", random_state=0, **settings)
    return NARX(step, list(y_lags), {"heat": [3], "flow": [0, 1]}, transform, horizon=1)


MODELS = {
    "full rules": (narx, Y),
    "short rules, bounded": (lambda: narx(max_terms=3, bounds=(8, 10)), Y),
    "an integrator": (lambda: narx("diff"), np.cumsum(Y - 9)),
    "relative changes": (lambda: narx("log-diff"), Y),
    "two outputs": (narx, TWO),
    "hidden states": (lambda: StateSpace(1, 1, max_lag=4, random_state=0), Y),
}


@cache
def fitted(name):
    make, y = MODELS[name]
    model = make().fit(y[:KNOWN], U[:KNOWN])
    return model, model.system(), y


def run(system, state, inputs):
    """The states before each step, and the outputs."""
    states, outputs = [], []
    for row in inputs:
        states.append(state)
        state, output = system.step(state, row)
        outputs.append(output)
    return np.array(states), np.array(outputs)


@pytest.mark.parametrize("name", MODELS)
def test_steps_are_the_forecast(name):
    model, system, y = fitted(name)
    for past, future in (((), U[KNOWN:]), ((y[:90], U[:90]), U[90:130])):
        states, outputs = run(system, system.estimate(*past), future.to_numpy())
        expected = model.forecast(40, *past, X_future=future)
        np.testing.assert_allclose(outputs, expected.reshape(40, -1), atol=1e-8)
        # A batch, with its inputs in another order but named.
        after, at_once = system.step(states, future[["flow", "heat"]])
        np.testing.assert_allclose(at_once, outputs, atol=1e-10)
        np.testing.assert_allclose(after[:-1], states[1:], atol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_jacobians_are_the_slopes_of_a_step(name):
    system, inputs = fitted(name)[1], U[KNOWN::4].to_numpy()
    states = run(system, system.estimate(), inputs)[0]
    A, B, C, D = system.jacobians(states, inputs)
    for point, exact in zip(np.hstack([states, inputs]), np.block([[A, B], [C, D]]), strict=True):
        ahead, behind = (
            np.hstack(system.step(*np.hsplit(point + h * np.eye(len(point)), [states.shape[1]])))
            for h in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(exact, (ahead - behind).T / 2e-6, atol=1e-5, rtol=1e-4)


def in_casadi(system):
    """From the state and the inputs: the results of a step, their Jacobian, and a Hessian."""
    casadi = pytest.importorskip("casadi")
    point = casadi.SX.sym("point", len(system.state_names) + 2)
    results = casadi.vertcat(*system.to_casadi()(point[:-2], point[-2:]))
    parts = results, casadi.jacobian(results, point), casadi.hessian(results[-1], point)[0]
    return casadi.Function("all", [point], list(parts))


def assert_alike(system, function, state, inputs):
    results, slopes, hessian = (each.full() for each in function(np.r_[state, inputs]))
    A, B, C, D = system.jacobians(state, inputs)
    np.testing.assert_allclose(results[:, 0], np.concatenate(system.step(state, inputs)), atol=1e-9)
    np.testing.assert_allclose(slopes, np.block([[A, B], [C, D]]), atol=1e-7)
    assert np.isfinite(hessian).all()


@pytest.mark.parametrize("name", MODELS)
def test_casadi_has_our_steps_and_our_derivatives(name):
    system, inputs = fitted(name)[1], U[KNOWN::4].to_numpy()
    function = in_casadi(system)
    for state, row in zip(run(system, system.estimate(), inputs)[0], inputs, strict=True):
        assert_alike(system, function, state, row)


def test_casadi_has_our_derivatives_at_the_centre_of_a_set():
    model, system, _ = fitted("full rules")
    y1, y3, heat3, flow0, flow1 = model.estimator_.rules_.centers[0]
    assert system.state_names == [f"{n}(t-{k})" for n in ("y", "heat") for k in (1, 2, 3)] + [
        "flow(t-1)"
    ]
    assert_alike(system, in_casadi(system), [y1, 0, y3, 0, 0, heat3, flow1], [0, flow0])


def test_a_series_needs_no_inputs_and_one_input_no_axis():
    step = IT2CFNNRegressor(max_terms=1, random_state=0)
    series = NARX(step, [1, 2], horizon=1).fit(Y)
    assert series.system().step(series.system().estimate())[1] == pytest.approx(series.forecast(1))
    system = NARX(step, [1], [0], horizon=1).fit(Y, U["flow"]).system()
    outputs = system.step(system.estimate(), [0.0, 1.0, 2.0])[1]
    assert outputs.shape == (3, 1)
    assert outputs[1] == pytest.approx(system.step(system.estimate(), 1.0)[1])


def test_mistakes_are_named(monkeypatch):
    system = fitted("full rules")[1]
    state = system.estimate()
    for given, told in [
        ((state[:-1], [0, 0]), "state has the shape"),
        ((state, [0, np.nan]), "inputs holds NaN"),
        ((state, {"heat": 1}), "lacks 'flow'"),
        (([state] * 2, np.zeros((3, 2))), "2 states but 3 rows"),
    ]:
        with pytest.raises(InputError, match=told):
            system.step(*given)
    with pytest.raises(InputError, match=r"needs y\(t-2\)"):
        system.estimate([9, np.nan, 9], U[:3])
    with pytest.raises(InputError, match="Use IT2CFNNRegressor"):
        NARX(Ridge(), [1]).fit(Y).system()
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.delitem(sys.modules, "it2cfnn.control.casadi_step", raising=False)
    with pytest.raises(InputError, match="pip install casadi"):
        system.to_casadi()
