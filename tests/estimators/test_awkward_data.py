import numpy as np
import pytest

from benchmarks.awkward_cases import CASES, errors
from it2cfnn import IT2CFNNRegressor

pytestmark = pytest.mark.filterwarnings("error", "ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("case", CASES)
def test_defaults_stay_close_to_ridge_or_beat_it(case):
    def is_close(seed):
        return np.divide(*errors(IT2CFNNRegressor(random_state=seed), case, seed)) <= 1.25

    # The median of three seeds. Where the first two agree, the third cannot change it.
    first, second = is_close(0), is_close(1)
    assert (first and second) or ((first or second) and is_close(2))


@pytest.mark.parametrize("case", CASES)
def test_the_papers_trainer_stays_finite(case):
    ours, _ = errors(IT2CFNNRegressor.paper(max_iter=40, random_state=0), case, seed=0)
    assert np.isfinite(ours)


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
    assert np.isfinite(model.predict_interval(X + 0.5)).all()
