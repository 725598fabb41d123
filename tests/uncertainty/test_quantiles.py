import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from it2cfnn import NARX, IT2CFNNRegressor, StateSpace, load
from it2cfnn.errors import InputError
from it2cfnn.experiments.tracking.models import save_mlflow_model
from tests.cli.test_own_data import run
from tests.promises.record import HERE

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
MANY = np.r_[1e-9, np.linspace(0.001, 0.999, 99), 1 - 1e-9]


def small(**settings):
    return IT2CFNNRegressor(max_terms=1, loss="squared", random_state=0, **settings)


def skewed(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 1, (n_rows, 2))
    return X, 3 * X[:, 0] + rng.exponential(size=n_rows)


def plant(n_rows=4000):
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, n_rows // 4).repeat(4)
    return lfilter([1], [1, -0.5], np.r_[0, u[:-1]] + 0.2 * rng.exponential(size=n_rows)), u


@pytest.fixture(scope="module")
def table_model():
    return small().fit(*skewed(1500, 0))


@pytest.fixture(scope="module")
def lag_model():
    y, u = plant()
    return NARX(small(), [1], [1], horizon=1).fit(y[:1500], u[:1500])


def test_each_quantile_has_its_share_of_skewed_targets_below_it(table_model):
    X, y = skewed(8000, 1)
    quantiles = table_model.predict_quantiles(X, LEVELS)
    # A symmetric interval would have no target below it, and a tenth above.
    shares = (y[:, None] < quantiles).mean(axis=0)
    np.testing.assert_allclose(shares[1:-1], LEVELS[1:-1], atol=0.06)
    np.testing.assert_allclose(shares[[0, -1]], LEVELS[[0, -1]], atol=0.03)
    np.testing.assert_allclose(table_model.predict_interval(X), quantiles.T[[0, -1]])


@pytest.mark.parametrize("n_rows", [2, 12, 200])
def test_they_never_cross_and_keep_to_the_bounds_even_far_away(n_rows):
    X, y = skewed(n_rows, 0)
    model, new = small(bounds=(0, 9)).fit(X, np.c_[y, 9 - y].clip(0, 9)), np.r_[X, 5 * X - 2]
    quantiles = model.predict_quantiles(new, MANY)
    assert quantiles.shape == (len(new), len(MANY), 2)
    assert (np.diff(quantiles, axis=1) >= 0).all() and np.ptp(quantiles, axis=1).max() > 0
    assert quantiles.min() >= 0 and quantiles.max() <= 9
    np.testing.assert_allclose(model.predict_quantiles(new, MANY[::-1]), quantiles[:, ::-1])


@pytest.mark.parametrize("quantiles", [[], [0], [50], ["0.5"], [[0.5]], [float("nan")], None])
def test_impossible_quantiles_are_refused(table_model, quantiles):
    with pytest.raises(InputError, match="between 0 and 1"):
        table_model.predict_quantiles(np.zeros((1, 2)), quantiles)


def test_they_survive_a_file_and_an_earlier_releases_stay_symmetric(table_model, tmp_path):
    X = skewed(5, 1)[0]
    table_model.save(tmp_path / "m.json")
    again = load(tmp_path / "m.json").predict_quantiles(X, LEVELS)
    np.testing.assert_array_equal(again, table_model.predict_quantiles(X, LEVELS))
    old = load(HERE / "format_3" / "paper.model.json")
    low, median, high = old.predict_quantiles(X).T
    np.testing.assert_allclose([median, (low + high) / 2], [old.predict(X)] * 2, atol=1e-12)


def test_a_forecasts_quantiles_begin_as_the_predictions_and_hold_later(lag_model):
    (y, u), starts = plant(), range(1500, 3990, 10)
    ahead = np.array([lag_model.forecast_quantiles(5, y[:t], u[:t], u[t:], LEVELS) for t in starts])
    one_step = lag_model.predict_quantiles(y, u, LEVELS)
    np.testing.assert_allclose(ahead[:, 0], one_step[starts])
    actual = np.array([y[t : t + 5] for t in starts])
    np.testing.assert_allclose((actual[..., None] < ahead).mean(axis=(0, 1)), LEVELS, atol=0.06)
    assert (np.diff(lag_model.forecast_quantiles(30, X_future=u[:30], quantiles=MANY)) >= 0).all()


def test_hidden_states_have_lopsided_quantiles_too():
    y, u = plant(600)
    model = StateSpace(1, 0, loss="squared", max_lag=2, random_state=0).fit(y, u)
    low, median, high = model.predict_quantiles(y, u, [0.05, 0.5, 0.95])[50:].T
    assert np.mean(high - median) > 1.5 * np.mean(median - low)
    band = model.forecast_quantiles(9, X_future=u[:9], quantiles=[0.05, 0.95])
    np.testing.assert_allclose(band.T, model.forecast_interval(9, X_future=u[:9]))


def test_the_commands_and_the_served_model_give_them(lag_model, tmp_path):
    y, u = (values[:8] for values in plant())
    request = pd.DataFrame({"x": u, "y": np.r_[y[:5], [np.nan] * 3]})
    request.to_csv(tmp_path / "rows.csv", index=False)
    lag_model.save(tmp_path / "m.json")
    past = lag_model.predict_quantiles(y[:5], u[:5], [0.1, 0.9])
    future = lag_model.forecast_quantiles(3, y[:5], u[:5], u[5:], [0.1, 0.9])
    predicted = run(tmp_path, "predict m.json rows.csv --quantiles 0.1,0.9 --interval 0.8").table
    assert list(predicted) == ["y", "y_low", "y_high", "y_q0.1", "y_q0.9"]
    np.testing.assert_allclose(predicted.iloc[:5, 1:], np.c_[past, past])
    forecast = run(tmp_path, "forecast m.json rows.csv --quantiles 0.1,0.9").table
    np.testing.assert_allclose(forecast[["y_q0.1", "y_q0.9"]], future)
    refused = run(tmp_path, "predict m.json rows.csv --quantiles 10,90")
    assert refused.code == 2 and "--quantiles is '10,90'" in refused.err

    save_mlflow_model(tmp_path / "served", tmp_path / "m.json", lag_model)
    served = mlflow.pyfunc.load_model(str(tmp_path / "served"))
    answers = served.predict(request, params={"quantiles": [0.1, 0.9]})
    np.testing.assert_allclose(answers[["q0.1", "q0.9"]].astype(float), np.r_[past, future])
    assert list(served.predict(request)) == ["y"]
    with pytest.raises(mlflow.MlflowException, match="between 0 and 1"):
        served.predict(request, params={"quantiles": [90.0]})
