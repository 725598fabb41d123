"""`max_terms` and `bounds` hold through refinement, free runs and model files."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from benchmarks.plants import PLANTS
from it2cfnn import NARX, IT2CFNNRegressor, load

Y, U = PLANTS["Saturating valve"].record(seed=7)
LAGS = {"y_lags": [1, 2], "x_lags": [6, 7]}


def free_run_error(model):
    return np.sqrt(np.mean(np.square(model.forecast(600, X_future=U[600:]) - Y[600:1200])))


def test_a_refined_model_keeps_to_its_terms_and_beats_the_line():
    regressor = IT2CFNNRegressor(max_terms=6, max_rules=2, max_iter=30, random_state=0)
    model = NARX(regressor, **LAGS).fit(Y[:600], U[:600])
    line = NARX(LinearRegression(), **LAGS).fit(Y[:600], U[:600])
    assert 0 < model.estimator_.n_terms_ <= 6
    assert "…" not in model.summary()
    assert free_run_error(model) < 0.8 * free_run_error(line)
    assert model.partial_fit(Y[600:900], U[600:900]).estimator_.n_terms_ <= 6


@pytest.mark.parametrize("transform", [None, "diff", "log-diff"])
def test_bounds_hold_for_levels_and_for_what_is_fed_back(transform, tmp_path):
    rng = np.random.default_rng(0)
    flow = np.sin(np.arange(300) / 6) + rng.normal(0, 0.3, 300)
    level = 50 + np.cumsum(flow) + rng.normal(0, 0.05, 300)
    regressor = IT2CFNNRegressor(max_terms=1, bounds=(30, 80), random_state=0)
    model = NARX(regressor, y_lags=[1], x_lags=[0], transform=transform, horizon=1)
    model.fit(level, flow).save(tmp_path / "tank.json")
    for each in (model, load(tmp_path / "tank.json")):
        assert np.nanmax(np.abs(each.predict(level, flow) - level)) < 1.5
        future = np.r_[np.ones(100), -np.ones(10)]
        run, band = (
            each.forecast(110, X_future=future),
            each.forecast_interval(110, X_future=future),
        )
        assert run[99] == pytest.approx(80)
        # A level that had wound up beyond the bound would still be there.
        assert run[-1] < 75
        assert np.max(band) == 80
        assert np.nanmax(each.predict_interval(np.full(9, 80.0), np.ones(9))) == 80
