import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from tests.networks import assert_same

RNG = np.random.default_rng(0)
U = RNG.normal(size=(900, 2))
Y = lfilter([0, 1], [1, -0.7], np.tanh(U[:, 0]) + U[:, 1]) + 0.05 * RNG.normal(size=900)


def unfitted():
    estimator = IT2CFNNRegressor(max_rules=2, max_iter=20, forgetting=0.98, random_state=0)
    return NARX(estimator, [1, 2], [1], horizon=1)


@pytest.mark.parametrize("fitted_rows", [0, 100])
def test_single_rows_and_a_save_midway_change_nothing(fitted_rows, tmp_path):
    whole, by_row = unfitted(), unfitted()
    if fitted_rows:
        whole.fit(Y[:fitted_rows], U[:fitted_rows])
        by_row.fit(Y[:fitted_rows], U[:fitted_rows])
    y = Y[:200].copy()
    y[149] = np.nan
    whole.partial_fit(y[fitted_rows:], U[fitted_rows:200])
    for t in range(fitted_rows, 200):
        if t == 150:
            by_row.save(tmp_path / "midway.json")
            by_row = load(tmp_path / "midway.json")
        by_row.partial_fit(y[t], U[t])
    assert_same(
        by_row.forecast_interval(20, X_future=U[200:]),
        whole.forecast_interval(20, X_future=U[200:]),
    )
    assert len(by_row.fitted_.tail.y) == 2


def test_the_model_and_its_bands_follow_a_change():
    model = unfitted().fit(Y[:300], U[:300])
    before = np.ptp(model.forecast_interval(10, X_future=U), axis=0)
    changed = -Y + 0.3 * np.random.default_rng(1).normal(size=900)
    stale = np.std((model.predict(changed, U) - changed)[800:])
    model.partial_fit(changed[300:800], U[300:800])
    assert np.std((model.predict(changed, U) - changed)[800:]) < 0.3 * stale
    assert (np.ptp(model.forecast_interval(10, X_future=U), axis=0) > 2 * before).all()


def test_rows_of_a_table_are_matched_by_name():
    table = pd.DataFrame({"a": U[:, 0], "b": U[:, 1]})
    whole, by_row = unfitted().partial_fit(Y[:30], table[:30]), unfitted()
    for t in range(30):
        by_row.partial_fit(Y[t], table.iloc[t, :: -1 if t else 1])
    assert by_row.input_names_ == ["a", "b"]
    assert_same(by_row.forecast(1), whole.forecast(1))


def test_history_alone_is_not_a_fit():
    model = unfitted().partial_fit(Y[:2], U[:2])
    with pytest.raises(NotFittedError):
        model.predict(Y, U)
    assert np.isfinite(model.partial_fit(Y[2], U[2]).forecast(1)).all()


def test_a_refused_row_leaves_the_stream_as_it_was():
    model = unfitted().partial_fit(Y[:50], U[:50])
    before = model.forecast(1)
    with pytest.raises(InputError, match="infinity"):
        model.partial_fit(np.inf, U[50])
    assert model.forecast(1) == before


def test_an_estimator_without_partial_fit_is_named():
    with pytest.raises(InputError, match="Ridge cannot learn row by row"):
        NARX(Ridge()).partial_fit(Y)
