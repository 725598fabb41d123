import json

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from it2cfnn.estimators.base import find_start, fit
from it2cfnn.evaluation.datasets import TableData
from tests.networks import assert_same, hill, hill_data, rmse
from tests.tables_of_rules import charges

X, Y = charges()
NEW, TRUTH = charges(seed=1, noise=0.0)


@pytest.fixture(scope="module")
def model():
    return IT2CFNNRegressor(random_state=0).fit(X, Y)


def test_a_threshold_and_a_category_get_a_few_terms(model):
    assert model.rules_.is_short
    assert 2 <= model.n_terms_ <= 14
    assert rmse(model.predict(NEW), TRUTH) < 1.0  # the noise; a line errs by 9
    assert model.feature_importances_.shape == (5,)
    assert model.feature_importances_[-1] < 0.01


@pytest.mark.parametrize("most", [1, 2, 5])
def test_max_terms_caps_the_rules(most):
    capped = IT2CFNNRegressor(max_terms=most, random_state=0).fit(X, Y)
    rules = capped.rules_
    assert 0 < capped.n_terms_ <= most
    assert capped.n_terms_ == np.count_nonzero(rules.transforms) + np.count_nonzero(rules.slopes)


@pytest.mark.parametrize(
    "settings",
    [
        {"base": None},
        {"consequent": "constant"},
        {"solver": "hierarchical"},
        {"n_rules": 1},
        {"epsilon": 0},
    ],
    ids=str,
)
def test_max_terms_goes_with_the_other_settings(settings):
    X, y = hill_data()
    fitted = IT2CFNNRegressor(max_terms=6, random_state=0, **settings).fit(X, y)
    assert fitted.n_terms_ <= 6
    assert fitted.n_rules_ <= settings.get("n_rules", 6)
    assert fitted.rules_.delta.any() == (settings.get("epsilon") != 0)
    assert rmse(fitted.predict(X), hill(X)) < 0.5 * y.std()


def test_algorithm_1_cannot_be_short():
    with pytest.raises(InputError, match="every input"):
        IT2CFNNRegressor.paper(max_terms=4).fit(X, Y)


def test_a_short_model_passes_through_the_stages_and_a_file(tmp_path):
    def unfitted():
        return IT2CFNNRegressor(max_terms=4, bounds=(0, None), random_state=0)

    state = json.loads(json.dumps(find_start(unfitted(), TableData(X, Y)), allow_nan=False))
    fit(staged := unfitted(), TableData(X, Y), state)
    assert_same(staged.predict(NEW), unfitted().fit(X, Y).predict(NEW))
    staged.save(tmp_path / "m.json")
    loaded = load(tmp_path / "m.json")
    np.testing.assert_array_equal(loaded.predict_interval(NEW), staged.predict_interval(NEW))
    assert (loaded.summary(), loaded.get_params()) == (staged.summary(), staged.get_params())


@pytest.mark.parametrize("begin", ["fit", "partial_fit"])
def test_a_stream_keeps_a_short_model_short_and_follows_a_change(begin):
    model = IT2CFNNRegressor(max_terms=6, forgetting=0.99, random_state=0)
    getattr(model, begin)(X[:300], Y[:300])
    later, y = charges(700, seed=2)
    for rows in np.split(np.arange(700), 7):
        model.partial_fit(later.iloc[rows], (y + 5 * later["luck"]).iloc[rows])
        assert model.rules_.is_short and model.n_terms_ <= 6
    assert rmse(model.predict(NEW), TRUTH + 5 * NEW["luck"]) < 3.0


def test_a_fit_that_is_cut_off_says_so():
    X = hill_data()[0]
    with pytest.warns(ConvergenceWarning, match="still falling"):
        IT2CFNNRegressor(4, init="knn", max_iter=5, random_state=0).fit(
            X, np.sin(2 * X.prod(axis=1))
        )


def test_the_base_keeps_only_inputs_that_earn_their_place():
    def slopes(rng):
        X = rng.normal(size=(500, 20))
        model = IT2CFNNRegressor(max_rules=1, random_state=0).fit(
            X, X[:, 3] + rng.normal(0, 0.3, 500)
        )
        return model.rules_.base_slopes

    found = np.array([slopes(np.random.default_rng(seed)) for seed in range(5)])
    assert found[:, 3] == pytest.approx(1, abs=0.06)
    # Now and then the held-out rows favour the whole line by luck.
    assert np.count_nonzero(np.count_nonzero(found, axis=1) <= 5) >= 3


@pytest.mark.filterwarnings("error")
def test_a_fit_that_has_finished_says_nothing():
    IT2CFNNRegressor(random_state=0).fit(*hill_data())
