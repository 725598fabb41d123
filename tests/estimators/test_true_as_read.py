"""What a summary says is what the model does, and its prediction is the mean."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.evaluation.outliers import has_bad_readings
from it2cfnn.explain.formatting import as_sum
from it2cfnn.explain.short_rules import _in_words
from it2cfnn.model.activity import offsetting
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import contributions
from it2cfnn.training.objective import Objective
from it2cfnn.training.offsetting import Charge
from it2cfnn.training.sample import RowMisfit, Sample


def fitted(X, y, **settings):
    return IT2CFNNRegressor(**{"max_terms": 6, "random_state": 0} | settings).fit(X, y)


def claims(seed):
    """Costs that rise with age, and of which one in ten has a large claim on top."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.uniform(18, 64, 600), "bmi": rng.normal(30, 6, 600)})
    X["smoker"] = rng.random(600) < 0.2
    usual = 3 * X["age"] ** 2 + X["smoker"] * (13_000 + 20_000 * (X["bmi"] > 30))
    return X, usual + rng.normal(0, 500, 600) + (rng.random(600) < 0.1) * rng.uniform(0, 25e3, 600)


@pytest.mark.parametrize("seed", range(3))
def test_the_parts_do_not_cancel_and_add_up_to_the_mean(seed):
    X, y = claims(seed)
    model = fitted(X, y)
    parts, summary = model.explain(X), model.summary()
    size = parts["base"].var() + (parts.filter(like="rule") ** 2).mean().sum()
    assert model.n_rules_ > 0
    assert size < 2 * parts.sum(axis=1).var()
    assert abs(model.predict(X).mean() - y.mean()) < 0.01 * y.std()
    assert "offset" not in summary
    for name, edge in re.findall(r"(?:IF|AND) +(\w+) is (?:above|below) about (\S+)", summary):
        assert X[name].min() <= float(edge) <= X[name].max()


@pytest.mark.parametrize("is_short", [False, True])
def test_the_charge_has_the_slope_of_its_cost(is_short):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    y = np.tanh(3 * X[:, 0]) * X[:, 1] + np.exp(-4 * X[:, 1] ** 2)
    rules = fitted(X, y, n_rules=2, max_terms=6 if is_short else None, max_iter=4).rules_
    architecture = Architecture.of(rules)
    rows = RowMisfit(architecture, sample=Sample(X.T.copy(), y, np.ones(200)))
    theta, objective = architecture.pack(rules), Objective(rows, charge=Charge(0.7, [rows]))
    assert objective.penalty(theta) == pytest.approx(0.35 * np.sum(contributions(rules, X) ** 2))
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(objective.cost(theta + s) - objective.cost(theta - s)) / 2e-6 for s in steps]
    np.testing.assert_allclose(objective.linearize(theta).gradient, slopes, rtol=1e-4, atol=1e-4)


def test_a_summary_says_when_a_nearly_exact_fit_needs_rules_that_cancel():
    X = np.random.default_rng(0).uniform(-3, 3, (300, 2))
    model = fitted(X, X[:, 0] ** 2, max_terms=4)
    assert model.validation_rmse_ < 0.03
    assert "The rules offset each other" in model.summary()


def test_offsetting_is_one_for_a_part_alone_and_large_for_parts_that_cancel():
    wave, weights = np.array([1.0, -1.0] * 5), np.full(10, 0.1)
    assert offsetting(wave + 7, wave[:, None], weights) == pytest.approx(1)
    assert offsetting(wave, np.column_stack([3 * wave, -2 * wave]), weights) == pytest.approx(13)


@pytest.mark.parametrize(
    ("middle", "width", "words"),
    [
        (40, 5, "about 40 ± 5.9"),
        (70, 20, "above about 46"),
        (10, 20, "below about 34"),
        (100, 130, "high (0.82 at 18, 0.96 at 64)"),
        (-40, 30, "low (0.15 at 18, 0.00 at 64)"),
        (40, 30, "near 40 (0.76 at 18, 0.73 at 64)"),
    ],
)
def test_no_edge_in_the_words_lies_outside_the_data(middle, width, words):
    assert _in_words(middle, width, 1.0, 18, 64) == words


def test_a_sum_does_not_begin_with_zero():
    found = [as_sum("0", " - 2·a + b"), as_sum("0", " + b"), as_sum("0", ""), as_sum("3", " - a")]
    assert found == ["-2·a + b", "b", "0", "3 - a"]


def test_a_skewed_target_keeps_the_squared_loss():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.uniform(0, 1, (800, 2))
        y = np.exp(3 + X[:, 0] + np.sin(3 * X[:, 1]) + rng.normal(0, 1, 800))
        model = fitted(X, y)
        assert model.loss_ == "squared"
        assert model.predict(X).mean() == pytest.approx(y.mean(), rel=0.01)


def test_bad_readings_are_discounted_and_counted(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, (400, 2))
    truth = np.tanh(2 * X[:, 0]) + X[:, 1]
    y = truth + rng.uniform(-0.1, 0.1, 400) + 12 * (np.arange(400) < 15)
    fitted(X, y).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    assert model.loss_ == "robust"
    assert "discounts 15 rows" in model.summary()
    assert np.abs(model.predict(X) - truth).mean() < 0.05


def test_tails_are_told_from_bad_readings_over_many_draws():
    def is_bad(errors, signal):
        return has_bad_readings(np.median(errors) - errors, signal + errors, np.ones(len(errors)))

    found = []
    for rng in map(np.random.default_rng, range(40)):
        signal, noise, is_hit = *rng.normal(size=(2, 500)), rng.random(500) < 0.04
        tail = rng.lognormal(0, 0.9, 500)
        kinds = [
            tail,
            0.3 * noise + 8 * is_hit,
            0.01 * noise + 0.4 * is_hit * rng.choice([-1, 1], 500),
            np.r_[9999, tail[1:]],
        ]
        found.append([is_bad(errors, signal) for errors in kinds])
    of_tails, *of_faults = np.mean(found, axis=0)
    assert of_tails <= 0.1
    assert min(of_faults) >= 0.9


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("max_terms", [None, 2])
def test_only_the_short_rules_of_a_series_are_charged(horizon, max_terms, monkeypatch):
    charged, cost = [], Charge.cost
    monkeypatch.setattr(Charge, "cost", lambda *given: charged.append(1) or cost(*given))
    u = np.random.default_rng(0).uniform(-2, 2, 60).repeat(3)
    y = lfilter([0, 0.5], [1, -0.5], u**2)
    step = IT2CFNNRegressor(1, max_terms=max_terms, max_iter=4, loss="squared", random_state=0)
    assert NARX(step, [1], [1], horizon=horizon).fit(y, u).estimator_.n_rules_ == 1
    assert bool(charged) == bool(max_terms)
