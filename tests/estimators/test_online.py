"""`partial_fit`, through the public methods."""

import json
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.utils import estimator_checks

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from tests.networks import assert_same

NOISE = 0.05
QUICK = {"max_iter": 15, "loss": "squared", "random_state": 0}


def wave(X):
    return np.sin(1.5 * X[:, 0]) + 0.5 * X[:, 1]


def saddle(X):
    return X[:, 0] * np.cos(1.5 * X[:, 1])


def line(X):
    return 1 + X @ [2.0, -1.0]


def rows(count, plant=wave, seed=1, noise=NOISE, shift=0.0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (count, 2)) + shift
    return X, plant(X) + noise * rng.normal(size=count)


def error(model, plant=wave, shift=0.0):
    X, y = rows(500, plant, seed=99, noise=0, shift=shift)
    return np.sqrt(np.mean(np.square(model.predict(X) - y)))


@cache
def _fitted(kind):
    X, y = rows(300, seed=0)
    return {
        "default": lambda: IT2CFNNRegressor(2, **QUICK).fit(X, y),
        "paper": lambda: IT2CFNNRegressor.paper(**QUICK).fit(X, y),
        "robust": lambda: IT2CFNNRegressor(2, **QUICK | {"loss": "robust"}).fit(X, y),
        "line": lambda: IT2CFNNRegressor(**QUICK).fit(*rows(300, line, seed=0)),
        "new": IT2CFNNRegressor,
        "new_paper": IT2CFNNRegressor.paper,
    }[kind]()


def model_of(kind="default", **settings):
    return deepcopy(_fitted(kind)).set_params(**settings)


def events(model):
    return [entry["group"] for entry in model.history_ if entry["phase"] == "online"]


def saved(model, folder):
    model.save(folder / "m.json")
    return (folder / "m.json").read_text()


@pytest.mark.parametrize("kind", ["default", "paper", "robust", "line", "new", "new_paper"])
def test_cutting_the_stream_and_reloading_change_nothing(kind, tmp_path):
    X, y = rows(150)
    y[60:] += saddle(X[60:])
    whole, cut = model_of(kind, forgetting=0.99).partial_fit(X, y), model_of(kind, forgetting=0.99)
    for part in np.split(np.arange(150), [1, 2, 5, 33, 64, 70, 71, 110]):
        saved(cut.partial_fit(X[part], y[part]), tmp_path)
        cut = load(tmp_path / "m.json")
    assert events(whole)
    assert events(cut) == events(whole)
    assert_same(cut.predict_interval(X), whole.predict_interval(X))


def test_without_forgetting_a_line_is_least_squares_on_all_rows():
    first, later = rows(300, line, seed=0), rows(100, lambda X: line(X) + 0.02 * X[:, 0])
    model = model_of("line").partial_fit(*later)
    X, y = (np.concatenate(pair) for pair in zip(first, later, strict=True))
    slopes = np.linalg.lstsq(np.column_stack([X, np.ones(400)]), y)[0][:2]
    assert model.n_rules_ == 0
    np.testing.assert_allclose(model.rules_.base_slopes, slopes, atol=5e-4)  # the prior's pull
    assert np.abs(_fitted("line").rules_.base_slopes - slopes).max() > 1e-3


@pytest.mark.parametrize("plant", [saddle, lambda X: wave(X) + saddle(X), lambda X: 3 - wave(X)])
def test_it_recovers_from_an_abrupt_change_in_300_rows(plant):
    errors = []
    for seed in range(1, 6):
        model = model_of(forgetting=0.99).partial_fit(*rows(300, plant, seed))
        assert "change" in events(model)
        errors.append(error(model, plant))
    # Against the noise, which no model can beat. Unchanged, the model is at 15 times that or more.
    assert np.hypot(np.median(errors), NOISE) < 1.5 * NOISE


def test_forgetting_is_read_at_each_call():
    model, later = model_of("line").partial_fit(*rows(30, line)), rows(60, lambda X: -line(X))
    remembering = deepcopy(model).partial_fit(*later)
    model.set_params(forgetting=0.9).partial_fit(*later)
    assert error(model, lambda X: -line(X)) < 0.1 < 1 < error(remembering, lambda X: -line(X))


def test_a_steady_plant_gets_no_new_rules_even_when_its_noise_grows():
    model = model_of("line", forgetting=0.99).partial_fit(*rows(400, line))
    assert events(model.partial_fit(*rows(400, line, seed=2, noise=0.5))) == []


def test_a_new_region_gets_a_rule_and_the_old_one_is_kept():
    def plant(X):
        return np.where(X[:, 0] > 3, 2 + saddle(X - 6), wave(X))

    model, (X, y) = model_of(), rows(400, plant, shift=6.0)
    assert model.out_of_reach(X).all()
    model.partial_fit(X, y)
    assert model.n_rules_ > _fitted("default").n_rules_
    assert error(model, plant, shift=6.0) < 2 * NOISE
    assert error(model) < NOISE
    for shift, share in ((0.0, 0.0), (6.0, 0.0), (-6.0, 1.0)):
        assert abs(model.out_of_reach(rows(300, seed=3, shift=shift)[0]).mean() - share) < 0.03


def test_useless_rules_are_removed():
    model = model_of(forgetting=0.98).partial_fit(*rows(500, line))
    assert (model.n_rules_, events(model)[-1]) == (0, "removal")


def test_the_cap_holds_and_can_be_lowered():
    X, y = rows(500, lambda X: np.sin(2 * X[:, 0]) * X[:, 1] + np.cos(2 * X[:, 1]))
    model = IT2CFNNRegressor(max_rules=3).partial_fit(X[:300], y[:300])
    assert max(entry["n_rules"] for entry in model.history_) == 3
    assert model.set_params(max_rules=1).partial_fit(X[300:], y[300:]).n_rules_ == 1
    assert model.summary()
    assert model.feature_importances_.sum() == pytest.approx(1)


@pytest.mark.parametrize("jitter", [0.0, 0.03])
def test_long_constant_input_winds_nothing_up(jitter):
    model, rng = model_of(forgetting=0.95), np.random.default_rng(0)
    X = np.tile([1.0, -1.0], (1500, 1))
    model.partial_fit(
        X + jitter * rng.normal(size=X.shape), wave(X) + NOISE * rng.normal(size=1500)
    )
    assert error(model) < NOISE
    assert error(model.partial_fit(*rows(5))) < NOISE


def test_the_output_is_followed_while_the_input_rests():
    X = np.tile([1.0, -1.0], (300, 1))
    model = model_of(forgetting=0.95).partial_fit(X, wave(X) + (np.arange(300) > 100))
    assert model.predict(X[:1]) == pytest.approx(wave(X[:1]) + 1, abs=0.01)


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1e-9, 0.0), (1e6, 1e9)])
def test_a_new_model_starts_from_one_row_in_any_units(scale, offset):
    (X, y), (test, truth) = rows(300), rows(200, seed=5, noise=0)
    X, y = offset + X * [scale, 1], offset + scale * y
    model = IT2CFNNRegressor().partial_fit(X[:1], y[:1])
    low, high = model.predict_interval(X[:1])
    assert low < model.predict(X[:1]) == pytest.approx(y[0])
    assert y[0] < high
    predicted = model.partial_fit(X[1:], y[1:]).predict(offset + test * [scale, 1])
    assert np.std((predicted - offset) / scale - truth) < NOISE / 2


@pytest.mark.parametrize("stir", [0.0, 1e-4])
@pytest.mark.parametrize("begin", ["fit", "partial_fit"])
def test_an_input_that_begins_to_move_is_taken_up(begin, stir):
    X = rows(300)[0] * [1, stir]
    model = IT2CFNNRegressor(**QUICK)
    getattr(model, begin)(X, line(X) + rows(300, lambda X: 0, seed=4)[1])
    assert error(model.partial_fit(*rows(200, line, seed=2)), line) < NOISE / 2


def test_a_robust_model_shrugs_off_outliers():
    X, y = rows(300)
    y[::10] += 30
    assert error(model_of("robust", forgetting=0.99).partial_fit(X, y)) < NOISE
    assert error(model_of("default", forgetting=0.99).partial_fit(X, y)) > 1


def test_each_output_learns_as_it_would_alone():
    X, y = rows(100)
    both = IT2CFNNRegressor().partial_fit(X, pd.DataFrame({"a": line(X), "b": y}))
    alone = IT2CFNNRegressor().partial_fit(X, y)
    assert_same(both.predict(X)[:, 1], alone.predict(X))
    with pytest.raises(InputError, match="in that order"):
        both.partial_fit(X, pd.DataFrame({"b": y, "a": line(X)}))


def test_weights_count_and_zero_weights_skip():
    X, y = rows(20, lambda X: line(X) + 0.1, noise=0.0)
    light, heavy = (model_of("line").partial_fit(X, y, np.full(20, w)) for w in (1, 1000))
    assert error(light, line) < 0.02 < 0.07 < error(heavy, line)
    skipping = model_of().partial_fit(X, y, np.arange(20) % 2).partial_fit(X[:1], y[:1], [0])
    assert_same(skipping.predict(X), model_of().partial_fit(X[1::2], y[1::2]).predict(X))


@pytest.mark.parametrize(("plant", "noise"), [(wave, 0.3), (wave, 0.005), (saddle, NOISE)])
def test_intervals_follow_the_drift(plant, noise):
    X, y = rows(500, plant, noise=noise)
    model, inside = model_of(forgetting=0.99).partial_fit(X[:100], y[:100]), []
    for part in np.split(np.arange(100, 500), 100):
        low, high = model.predict_interval(X[part], 0.9)
        inside += list((low <= y[part]) & (y[part] <= high))
        model.partial_fit(X[part], y[part])
    assert 0.85 < np.mean(inside) < 0.97
    assert np.mean(high - low) < 7 * max(noise, error(model, plant))


def test_the_model_stops_growing(tmp_path, monkeypatch):
    monkeypatch.setattr("it2cfnn.fitting.streaming._MOST_RECORDS", 5)
    model, sizes = IT2CFNNRegressor(max_rules=1, forgetting=0.99), []
    for seed, plant in enumerate([wave, saddle, wave]):
        sizes.append(len(saved(model.partial_fit(*rows(640, plant, seed)), tmp_path)))
    assert len(model.history_) == 5 < model.history_[-1]["iteration"]
    assert max(sizes) < 100_000  # the rows alone would take 110 kB


@pytest.mark.parametrize(
    ("X", "y", "weights"),
    [
        ([[0, 0], [np.inf, 0]], [0, 0], None),
        ([[0, 0], [0, 0]], [0, np.inf], None),
        ([[0, 0], [1e300, 0]], [0, 0], None),
        ([[0, 0], [0, 0]], [0, -1e300], None),
        ([[0, 0, 0]], [0], None),
        ([[0, 0]], [[0, 0]], None),
        ([[0, 0]], [0, 0], None),
        ([[0, 0]], [0], [-1]),
        ([[0, 0]], [0], [1e308]),
    ],
)
def test_a_refused_call_leaves_the_model_unchanged(X, y, weights, tmp_path):
    model = model_of().partial_fit(*rows(5))
    before = saved(model, tmp_path)
    with pytest.raises(ValueError, match=r"\w"):
        model.partial_fit(X, y, weights)
    assert saved(model, tmp_path) == before


def test_a_refused_first_call_leaves_no_model():
    model = IT2CFNNRegressor()
    with pytest.raises(InputError, match="NaN"):
        model.partial_fit([[1.0], [2.0]], [1.0, np.nan])
    assert vars(model) == vars(IT2CFNNRegressor())


@pytest.mark.parametrize(("X", "y"), [([[1e30, 0.0]] * 2, [0.0] * 2), ([[0.0, 0.0]], [1e30])])
def test_a_glitch_does_no_lasting_harm(X, y):
    model = model_of(forgetting=0.99).partial_fit(X, y)
    assert error(model.partial_fit(*rows(400))) < NOISE


def test_a_damaged_learner_is_refused(tmp_path):
    document = json.loads(saved(model_of().partial_fit(*rows(5)), tmp_path))
    document["model"]["outputs"][0]["learner"]["moment"].pop()
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="moment has shape"):
        load(tmp_path / "m.json")


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimators_partial_fit_n_features,
        estimator_checks.check_n_features_in_after_fitting,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_fit_score_takes_y,
    ],
)
def test_scikit_learns_checks_that_call_partial_fit(check):
    check("IT2CFNNRegressor", IT2CFNNRegressor(1, max_iter=2, loss="squared"))
