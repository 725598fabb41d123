import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor
from it2cfnn.estimators.base import find_start, fit
from it2cfnn.evaluation.datasets import TableData
from it2cfnn.network.architecture import Architecture
from it2cfnn.training.paper.knn_start import knn_start
from it2cfnn.training.sample import Sample
from tests.networks import assert_same, hill, hill_data, rmse

X, Y = hill_data()


def started(points, target, n_rules):
    n = points.shape[1]
    sample = Sample(points.T, target, np.ones(len(target)))
    return knn_start(
        sample, Architecture(n_rules, n, n, False, False), 0.1, np.random.default_rng(0)
    )


def test_algorithm_1_centres_rules_on_extremes_and_whitens_their_neighbours():
    target = sum(sign * np.exp(-np.square(X - sign).sum(axis=1)) for sign in (1, -1))
    rules = started(X, target, 2)
    assert sorted(rules.outputs) == [target.min(), target.max()]
    for center, transform in zip(rules.centers, rules.transforms, strict=True):
        nearest = np.argsort(np.square(X - center).sum(axis=1))[1 : len(X) // 2 + 1]
        features = (X[nearest] - center) @ transform.T
        np.testing.assert_allclose(features.T @ features / len(features), np.eye(2), atol=1e-9)
    assert (rules.beta == 1).all() and (rules.delta == 0.1).all() and (rules.alpha == 0.5).all()


@pytest.mark.parametrize("target", [X[:, 0], np.ones(len(X))], ids=["slope", "plateau"])
def test_algorithm_1_copes_with_too_few_extremes_on_a_line(target):
    rules = started(np.c_[X[:, 0], 2 * X[:, 0]], target, 5)
    assert len(np.unique(rules.centers, axis=0)) == 5
    assert np.isfinite(rules.transforms).all()


def test_algorithm_2_visits_the_six_groups_until_the_error_stops_falling():
    model = IT2CFNNRegressor.paper(2, tol=0.01, random_state=0).fit(X, Y)
    history = model.history_
    groups = list(dict.fromkeys(entry["group"] for entry in history))
    assert groups == ["transforms", "centers", "outputs", "beta", "delta", "reduction"]
    assert history[0]["damping"] == 1.0
    turns = [(a, b) for a, b in pairwise(history) if a["group"] == b["group"]]
    changes = {(a["accepted"], round(b["damping"] / a["damping"], 6)) for a, b in turns}
    assert changes <= {(True, round(1 / 1.001, 6)), (False, 10)}
    assert (np.diff([entry["cost"] for entry in history]) <= 1e-12 * history[0]["cost"]).all()
    assert history[-1]["train_rmse"] == pytest.approx(rmse(model.predict(X), Y))
    assert all(entry["condition"] >= 1 and entry["rank"] >= 1 for entry in history)
    assert model.stop_reason_ == "converged"
    assert rmse(model.predict(X), hill(X)) < 0.5 * Y.std()


@pytest.mark.parametrize(
    "make", [IT2CFNNRegressor.paper, IT2CFNNRegressor], ids=["paper", "default"]
)
def test_the_init_and_train_stages_together_equal_fit(make):
    settings = {"n_rules": 2, "max_iter": 10, "random_state": 3}
    state = json.loads(json.dumps(find_start(make(**settings), TableData(X, Y)), allow_nan=False))
    staged, whole = make(**settings), make(**settings).fit(X, Y)
    fit(staged, TableData(X, Y), state)
    assert_same(staged.predict_interval(X), whole.predict_interval(X))
    pd.testing.assert_frame_equal(pd.DataFrame(staged.history_), pd.DataFrame(whole.history_))
