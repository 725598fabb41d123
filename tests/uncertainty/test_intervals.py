import numpy as np
import pytest
from sklearn.base import clone

from it2cfnn import IT2CFNNRegressor
from it2cfnn.errors import InputError


def funnel(n_rows, seed):
    """The noise grows sixfold along the first input; the second follows the first."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(-2, 2, n_rows)
    X = np.c_[first, first + 0.3 * rng.normal(size=n_rows)]
    return X, np.sin(2 * first) + (0.175 + 0.0625 * first) * rng.normal(size=n_rows)


@pytest.fixture(scope="module")
def model():
    return IT2CFNNRegressor(random_state=0).fit(*funnel(800, 0))


def width(model, rows, coverage=0.9):
    low, high = model.predict_interval(np.array(rows, dtype=float), coverage)
    return high - low


def test_intervals_cover_what_they_say_at_both_ends(model):
    # A quantile of 800 errors misses its level by about 0.025, so one fit cannot tell.
    fits = [model, *(clone(model).fit(*funnel(800, seed)) for seed in (3, 4, 5))]
    X, y = funnel(6000, 1)
    for coverage in (0.5, 0.9):
        bands = [fit.predict_interval(X, coverage) for fit in fits]
        inside = np.mean([(low <= y) & (y <= high) for low, high in bands], axis=0)
        assert inside.mean() == pytest.approx(coverage, abs=0.04)
        for end in (X[:, 0] < -1, X[:, 0] > 1):
            assert inside[end].mean() == pytest.approx(coverage, abs=0.1)


def test_wider_where_the_noise_is_larger_or_the_data_thin(model):
    quiet, noisy, off_the_line, far = width(model, [[-1.5, -1.5], [1.5, 1.5], [-1.5, 1], [9, 9]])
    assert noisy > 2 * quiet
    assert off_the_line > 2 * quiet
    assert far > 2 * noisy


def test_width_rises_with_coverage_beyond_the_largest_residual(model):
    widths = [width(model, [[0, 0]], c)[0] for c in (0.01, 0.5, 0.99, 0.9999, 0.999999)]
    assert (np.diff(widths) > 0).all()


def test_rows_unlike_the_training_rows_are_flagged(model):
    assert model.out_of_reach(funnel(2000, 2)[0]).mean() < 0.01
    assert model.out_of_reach(np.array([[3.0, 3.0], [-1.5, 1.5], [1e200, 0]])).all()


@pytest.mark.parametrize("coverage", [0, 1, 90, "0.9", float("nan")])
def test_impossible_coverage_is_refused(model, coverage):
    with pytest.raises(InputError, match="between 0 and 1"):
        model.predict_interval(np.zeros((1, 2)), coverage)
