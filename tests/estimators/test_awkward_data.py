import numpy as np
import pytest

from benchmarks.awkward_cases import CASES, errors
from it2cfnn import IT2CFNNRegressor
from tests.networks import rmse

pytestmark = pytest.mark.filterwarnings("error", "ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("case", CASES)
def test_defaults_stay_close_to_ridge_or_beat_it(case):
    def is_close(seed):
        return np.divide(*errors(IT2CFNNRegressor(random_state=seed), case, seed)) <= 1.25

    # The median of three seeds. Where the first two agree, the third cannot change it.
    first, second = is_close(0), is_close(1)
    assert (first and second) or ((first or second) and is_close(2))


@pytest.mark.parametrize("case", CASES)
def test_the_papers_trainer_descends_and_stays_within_its_rules_outputs(case):
    X, y, new, _ = CASES[case](0)
    model = IT2CFNNRegressor.paper(max_iter=40, random_state=0).fit(X, y)
    # With no base and no rule, it would predict 0.
    assert rmse(model.predict(X), y) < rmse(0 * y, y)
    assert rmse(model.predict(X), y) <= 1.001 * model.history_[0]["train_rmse"] + 1e-9
    assert np.abs(model.predict(new)).max() <= 1.001 * np.abs(model.rules_.outputs).sum()


def test_gross_outliers_are_ignored():
    model = IT2CFNNRegressor(random_state=0)
    ours, _ = errors(model, "outliers of 1e6", seed=1)
    assert model.loss_ == "robust"
    assert ours < 0.5


@pytest.mark.parametrize("n_rows", [1, 2, 4])
@pytest.mark.parametrize("make", [IT2CFNNRegressor, IT2CFNNRegressor.paper])
def test_a_handful_of_rows(make, n_rows):
    X = np.arange(2.0 * n_rows).reshape(n_rows, 2)
    model = make(max_iter=10, random_state=0).fit(X, X[:, 0])
    (low, high), between = model.predict_interval(X + 0.5), model.predict(X + 0.5)
    assert np.all((-np.inf < low) & (low <= between) & (between <= high) & (high < np.inf))
    # About as good as the mean, at the least.
    assert rmse(model.predict(X), X[:, 0]) <= 1.1 * X[:, 0].std() + 1e-6
