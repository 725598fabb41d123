"""The Poisson loss, and `monotonic_cst`."""

import pickle
import re
import warnings

import numpy as np
import pytest
from sklearn.metrics import mean_poisson_deviance

from it2cfnn import NARX, IT2CFNNClassifier, IT2CFNNRegressor, StateSpace, load
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.network.architecture import Architecture
from it2cfnn.training.monotony import FallCost, Pairs
from tests.labelled import faults, loans
from tests.networks import hill_data


def fitted(X, y, **settings):
    return IT2CFNNRegressor(**{"max_terms": 3, "random_state": 0} | settings).fit(X, y)


@pytest.mark.parametrize("shape", [None, 1.0])
def test_counts_get_their_mean_their_deviance_and_intervals_that_hold(shape, tmp_path):
    fitted(*faults(shape=shape)[:2], loss="poisson").save(tmp_path / "model.json")
    model, (X, y, mean) = load(tmp_path / "model.json"), faults(4000, 1, shape)
    predicted, (low, high) = model.predict(X), model.predict_interval(X)
    deviance = mean_poisson_deviance(y, predicted)
    assert deviance < 1.25 * mean_poisson_deviance(y, mean)
    assert model.validation_deviance_ == pytest.approx(deviance, rel=0.25)
    assert low.min() >= 0
    for rows in (mean < mean.median(), mean > mean.median()):
        assert 0.84 < np.mean(((low <= y) & (y <= high))[rows]) < 0.98
    np.testing.assert_allclose(np.exp(model.explain(X).sum(axis=1)), predicted)
    assert model.loss_ == "poisson"
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict_interval(X), (low, high))


def test_rules_of_amounts_read_as_factors_in_any_unit():
    X, y, _ = faults()
    small, large = (
        fitted(X, unit * (y + 0.01), loss="poisson", max_terms=1) for unit in (1e-3, 1e6)
    )
    np.testing.assert_allclose(1e9 * small.predict(X), large.predict(X), rtol=0.05)
    factor = re.search(r"THEN +multiply by (\S+)", large.summary())[1]
    assert float(factor) == pytest.approx(np.exp(large.rules_.outputs[0]), rel=1e-3)


def test_negative_predictions_of_a_count_suggest_the_poisson_loss():
    X, y, _ = faults(200)
    with pytest.warns(DoubtWarning, match="loss='poisson'"):
        fitted(X, y, max_terms=1)
    with warnings.catch_warnings(action="error"):
        fitted(X, y, max_terms=1, bounds=(0, None))


def largest_fall(curves):
    return (np.maximum.accumulate(curves) - curves).max()


@pytest.mark.parametrize("seed", range(2))
def test_a_power_curve_never_falls(seed, tmp_path):
    rng = np.random.default_rng(seed)
    wind = 8 * rng.weibull(2, 300)
    power = ((wind + rng.normal(0, 0.5, 300)) ** 3 / 1700).clip(0, 1) + rng.normal(0, 0.01, 300)
    with warnings.catch_warnings(action="error", category=DoubtWarning):
        fitted(wind[:, None], power, max_terms=6, monotonic_cst=[1]).save(tmp_path / "model.json")
    model, grid = load(tmp_path / "model.json"), np.linspace(wind.min(), wind.max(), 999)[:, None]
    assert largest_fall(model.predict(grid)) < 0.01 * power.std()
    assert model.validation_rmse_ < 0.25 * power.std()
    assert "should never fall as x rises" in model.summary()
    with pytest.raises(InputError, match="cannot go on learning"):
        model.set_params(monotonic_cst=None).partial_fit(grid[:1], [0.0])


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        (IT2CFNNClassifier(), loans),
        (IT2CFNNRegressor(loss="poisson"), faults),
        (IT2CFNNRegressor(), faults),
    ],
)
def test_a_false_direction_is_obeyed_with_a_warning(model, draw):
    X, y, _ = draw(1000)
    with pytest.warns(DoubtWarning, match="contradicts the direction given for 'age'"):
        model.set_params(max_terms=2, monotonic_cst={"age": -1, "debt": 1}).fit(X, y)
    predict = getattr(model, "predict_proba", model.predict)
    curves = np.array([predict(X[:100].assign(age=age)) for age in np.linspace(20, 70, 60)])
    curves = curves.reshape(60, 100, -1)[:, :, -1]
    assert largest_fall(-curves) < 0.01 * curves.std()


def test_the_cost_of_falls_has_the_slope_that_the_solver_is_told():
    X, y = hill_data(100)
    rules = IT2CFNNRegressor(1, max_iter=3, random_state=0).fit(X, y).rules_
    architecture = Architecture.of(rules)
    falls, theta = FallCost(architecture, Pairs.along({0: 1}, X.T, 100.0)), architecture.pack(rules)
    slopes = [
        (falls.cost(theta + s) - falls.cost(theta - s)) / 2e-7 for s in 1e-7 * np.eye(len(theta))
    ]
    assert falls.cost(theta) > 1
    np.testing.assert_allclose(
        falls.equations(theta, slice(None)).gradient, slopes, rtol=1e-3, atol=1e-3
    )


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"monotonic_cst": {"dept": 1}}, "Did you mean 'debt'"),
        ({"monotonic_cst": {"job": 1}}, "is text"),
        ({"monotonic_cst": [1, 0]}, "2 values for 3 inputs"),
        ({"monotonic_cst": [2, 0, 0]}, "1, 0 or -1"),
        ({"loss": "poisson", "base": None}, "needs a base"),
        ({"loss": "poisson"}, "not negative, but row"),
    ],
)
def test_refusals_name_their_cause(settings, told):
    X, y, _ = faults(50)
    with pytest.raises(InputError, match=told):
        fitted(X, y - 1, **settings)


@pytest.mark.parametrize("settings", [{"loss": "poisson"}, {"monotonic_cst": [1]}])
def test_streams_and_series_refuse_what_they_would_ignore(settings):
    y = np.arange(60.0) % 7
    with pytest.raises(InputError, match="partial_fit"):
        IT2CFNNRegressor(**settings).partial_fit(y[:, None], y)
    with pytest.raises(InputError, match="does not go with lags"):
        NARX(IT2CFNNRegressor(**settings), [1]).fit(y)
    with pytest.raises(InputError, match="hidden states"):
        StateSpace(loss="poisson").fit(y, y[::-1])
