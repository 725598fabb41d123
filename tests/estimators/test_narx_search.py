"""What a NARX tells of how it was chosen, and of the settings that it could not follow."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import SettingWarning
from it2cfnn.series.choice import LagChoice, Search
from it2cfnn.series.lags import LagPlan
from tests.networks import rmse

U = np.repeat(np.random.default_rng(0).uniform(-2, 2, 80), 5)
Y = lfilter([0, 0.3], [1, -0.7], np.tanh(U)) + 0.02 * np.random.default_rng(1).normal(size=400)


def quick():
    return IT2CFNNRegressor(max_rules=1, max_iter=10, random_state=0)


def test_the_search_lists_what_was_tried_and_survives_a_model_file(tmp_path):
    model = NARX(quick(), "auto", max_lag=3).fit(Y, U)
    tried = model.search_
    assert tried[tried.chosen].stage.tolist() == ["lags", "rules"]
    rules = tried[tried.stage == "rules"]
    assert rules.rmse[rules.chosen].item() < 0.5 * rules.rmse[rules.candidate == "line"].min()
    assert (tried.steps > 100).all()
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(load(tmp_path / "model.json").search_, tried)


def test_the_dead_time_that_is_told_is_the_tested_one_though_earlier_lags_are_used():
    choice = LagChoice(LagPlan((1,), ((1, 2, 3),)), (), Search(200, dead_times=(2,)))
    assert "valve acts after 2 rows, and is used at lags 1 to 3." in choice.sentences(
        ["y"], ["valve"]
    )


def test_outputs_that_are_fitted_apart_have_a_search_and_an_error_each():
    model = NARX(quick(), [1], [1], horizon=1).fit(pd.DataFrame({"a": Y, "b": 100 * Y}), U)
    assert model.search_.query("chosen").output.tolist() == ["a", "b"]
    assert model.validation_rmse_[1] == pytest.approx(100 * model.validation_rmse_[0], rel=0.2)


def test_the_error_of_relative_changes_is_in_the_outputs_units():
    y = 1000 * np.exp(np.cumsum(0.01 * np.random.default_rng(0).normal(size=400)))
    model = NARX(quick(), [1], transform="log-diff").fit(y)
    assert model.validation_rmse_ == pytest.approx(rmse(model.predict(y)[-99:], y[-99:]), rel=0.25)


def test_another_regressor_has_no_validation_error_and_no_rules_to_list():
    model = NARX(LinearRegression(), [1], [1]).fit(Y, U)
    assert not hasattr(model, "validation_rmse_")
    assert model.search_.empty


@pytest.mark.parametrize(
    ("model", "rows", "said"),
    [
        (NARX(IT2CFNNRegressor.paper(1, max_iter=5), [1], [1]), 400, "Algorithm 2 cannot"),
        (NARX(LinearRegression(), [1], [1], horizon=20), 400, "horizon=20 is ignored"),
        (NARX(quick(), [1], [1], horizon=20), 30, "horizon=20 is not trained on"),
        (NARX(LinearRegression(), [1], [1], max_lag=5), 400, "max_lag=5 is ignored"),
    ],
)
def test_a_setting_that_is_not_followed_is_named(model, rows, said):
    with pytest.warns(SettingWarning, match=said):
        model.fit(Y[:rows], U[:rows])


def test_the_papers_algorithm_is_kept_one_step_ahead():
    model = NARX(IT2CFNNRegressor.paper(1, max_iter=30), [1], [1], horizon=1).fit(Y, U)
    assert "all" not in {row["group"] for row in model.estimator_.history_}
