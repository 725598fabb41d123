import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from tests.networks import assert_same

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(120, 2)), columns=["valve", "wind"])
Y = pd.DataFrame(np.exp(0.01 * RNG.normal(size=(120, 2)).cumsum(axis=0)), columns=["a", "b"])


@pytest.fixture(scope="module")
def model():
    estimator = IT2CFNNRegressor(n_rules=1, max_iter=10, random_state=0)
    return NARX(estimator, [1, 3], {"valve": [0, 2], "wind": []}, "log-diff", horizon=5).fit(Y, X)


def test_a_loaded_model_gives_the_same_answers(model, tmp_path):
    model.save(tmp_path / "m.json")
    loaded = load(tmp_path / "m.json")
    assert (loaded.output_names_, loaded.input_names_) == (["a", "b"], ["valve", "wind"])
    assert (loaded.plan_, loaded.horizon, loaded.horizon_) == (model.plan_, 5, model.horizon_)
    np.testing.assert_array_equal(loaded.predict_interval(Y, X), model.predict_interval(Y, X))
    band = model.forecast_interval(50, X_future=X)
    np.testing.assert_array_equal(loaded.forecast_interval(50, X_future=X[["wind", "valve"]]), band)
    assert_same(clone(loaded).fit(Y, X).predict(Y, X), model.predict(Y, X))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("y_lags", [1], "does not fit"),
        ("y_lags", [0, 1], "y_lags holds 0"),
        ("y_lags", [1, 2], "checksum"),
        ("x_lags", [[0, 2]], "each input"),
        ("target_range", [0.0], "shape"),
        ("error_growth", {"steps": [1.0], "quantiles": []}, "shape"),
    ],
)
def test_damage_is_named(model, tmp_path, key, value, cause):
    path = tmp_path / "m.json"
    model.save(path)
    document = json.loads(path.read_text())
    document["model"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        load(path)


def test_a_foreign_regressor_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="Ridge has no model file"):
        NARX(Ridge()).fit(Y).save(tmp_path / "m.json")
    assert not list(tmp_path.iterdir())
