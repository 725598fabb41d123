import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from benchmarks.plants import PLANTS
from it2cfnn import NARX, IT2CFNNRegressor

Y, U = PLANTS["Saturating valve"].record(seed=7)
LAGS = {"y_lags": [1, 2], "x_lags": [6, 7]}


def quick(**settings):
    return IT2CFNNRegressor(**{"max_rules": 1, "max_iter": 20, "random_state": 0, **settings})


def free_run_error(model, y=Y, u=U, start=600, steps=600):
    run = model.forecast(steps, y[:start], u[:start], u[start:])
    return np.sqrt(np.mean(np.square(run - y[start : start + steps])))


@pytest.fixture(scope="module")
def one_step():
    return NARX(quick(), **LAGS, horizon=1).fit(Y[:600], U[:600])


@pytest.fixture(scope="module")
def refined():
    return NARX(quick(), **LAGS).fit(Y[:600], U[:600])


def test_refinement_beats_the_one_step_fit_and_the_linear_model(one_step, refined):
    linear = NARX(LinearRegression(), **LAGS).fit(Y[:600], U[:600])
    assert (one_step.horizon_, refined.horizon_) == (1, 197)
    assert free_run_error(refined) < 0.9 * free_run_error(one_step)
    assert free_run_error(refined) < 0.7 * free_run_error(linear)


def test_intervals_fit_the_refined_rules(refined):
    low, high = refined.predict_interval(Y, U)
    # The noise is symmetric, so the prediction is near the middle.
    assert np.nanmax(np.abs((low + high) / 2 - refined.predict(Y, U)) / (high - low)) < 0.1
    assert 0.86 < ((low <= Y) & (high >= Y))[600:].mean() < 0.95


def test_the_validation_error_is_that_of_rows_not_learned_from(refined):
    later = np.sqrt(np.mean(np.square(refined.predict(Y, U) - Y)[600:]))
    assert refined.estimator_.validation_rmse_ == pytest.approx(later, rel=0.25)
    # Many rules on few rows of noise fit much of it, which the reported error does not follow.
    y = np.random.default_rng(0).normal(size=80)
    model = NARX(quick(n_rules=4, init="knn", loss="squared"), **LAGS).fit(y, U[:80])
    assert model.validation_rmse_ > np.sqrt(np.nanmean(np.square(model.predict(y, U[:80]) - y)))
    assert model.validation_rmse_ > 0.95 * y[7:].std()


def test_a_finely_sampled_integrator_is_no_worse_than_its_line():
    force = np.repeat(np.random.default_rng(0).uniform(-1, 1, 30), 200)
    speed, position = 0.0, np.zeros(len(force))
    for t in range(1, len(force)):
        speed += 0.01 * (force[t - 1] - speed - 0.2 * np.tanh(20 * speed))
        position[t] = position[t - 1] + speed
    model, linear = (
        NARX(regressor, [1, 2, 3], [1, 2]).fit(position[:4000], force[:4000])
        for regressor in (quick(), LinearRegression())
    )
    errors = [free_run_error(each, position, force, 4000, 2000) for each in (model, linear)]
    assert errors[0] < 1.1 * errors[1]


def test_the_first_step_of_a_forecast_is_the_prediction(refined):
    assert refined.forecast(1)[0] == pytest.approx(refined.predict(Y, U)[600], abs=1e-12)


def test_an_exact_one_step_fit_is_kept():
    y = np.zeros(200)
    for t in range(1, 200):
        y[t] = 0.8 * y[t - 1] + U[t - 1]
    model = NARX(quick(), [1], [1]).fit(y, U[:200])
    assert model.horizon_ == 1
    assert free_run_error(model, y, U[:200], start=100, steps=100) < 1e-6


def test_a_series_without_inputs_is_refined_only_when_asked():
    y = np.sin(0.2 * np.arange(300)) + 0.2 * np.random.default_rng(0).normal(size=300)
    assert NARX(quick()).fit(y).horizon_ == 1
    assert NARX(quick(), horizon=30).fit(y).horizon_ == 30


@pytest.mark.parametrize("base", ["linear", None])
def test_the_regressors_settings_hold(base):
    # Noise in the lagged outputs biases a one-step fit, so the refined one wins clearly.
    noisy = Y[:800] + 0.3 * np.random.default_rng(0).normal(size=800)
    estimator = quick(n_rules=2, consequent="constant", base=base, epsilon=0.0, max_iter=60)
    model = NARX(estimator, **LAGS, horizon=40).fit(noisy, U[:800])
    rules = model.estimator_.rules_
    assert model.horizon_ == 40
    assert (rules.n_rules, rules.slopes, rules.base_slopes is None) == (2, None, base is None)
    assert not rules.delta.any()


def test_units_gaps_and_outliers_do_not_spoil_it(refined):
    y, u = 1e6 + 1e3 * Y, 1e-6 * U
    spoiled = y[:600].copy()
    spoiled[[100, 350]], spoiled[200:204] = 1.02e6, np.nan
    model = NARX(quick(), **LAGS).fit([spoiled[:300], spoiled[300:]], [u[:300], u[300:600]])
    assert free_run_error(model, y, u) < 1.25e3 * free_run_error(refined)


def test_coupled_outputs_are_refined_together():
    y, u = PLANTS["Coupled tanks"].record(seed=7)
    levels, pumps = pd.DataFrame(y, columns=["a", "b"]), pd.DataFrame(u, columns=["p", "q"])
    model = NARX(quick(), [1], [1]).fit(levels[:600], pumps[:600])
    linear = NARX(LinearRegression(), [1], [1]).fit(y[:600], u[:600])
    assert model.horizon_ > 1
    assert list(model.estimator_.feature_names_in_) == ["a(t-1)", "b(t-1)", "p(t-1)", "q(t-1)"]
    assert free_run_error(model, y, u) < 0.7 * free_run_error(linear, y, u)


def test_the_heat_exchanger(shared):
    table, lags = pd.read_csv(shared / "practice" / "exchanger.csv"), range(1, 6)
    y, u = table["th"].to_numpy(), table["q"].to_numpy()
    model = NARX(IT2CFNNRegressor(random_state=0), lags, lags).fit(y[:3000], u[:3000])
    assert free_run_error(model, y, u, start=3000, steps=1000) <= 0.5
