from dataclasses import replace

import numpy as np
import pytest

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import forward, predict
from it2cfnn.network.jacobian import input_gradient, jacobian
from tests.networks import random_rules

GROUPS = ["transforms", "centers", "outputs", "beta", "delta", "reduction"]


def rows_with_features(rules, features):
    """Rows at which the first rule's features take the given values."""
    return rules.centers[0] + np.linalg.solve(rules.transforms[0], np.array(features).T).T


def situation(name, linear):
    rules = random_rules(3, linear=linear)
    X = np.random.default_rng(4).normal(size=(12, 3))
    if "small" in name:
        rules = replace(rules, beta=np.full((2, 3), 0.35), delta=np.full((2, 3), 0.2))
    if "centre" in name:
        X = rules.centers.copy()
    if name == "near one":
        X = rows_with_features(rules, [[1.0001, -0.9999, 0.9999], [-1.0001, 0.9999, 1.0001]])
    return rules, X


def analytic(rules, X, scale=None):
    architecture = Architecture.of(rules)
    return jacobian(architecture, architecture.pack(rules), X.T, forward(rules, X.T), scale)


def central_differences(function, point, h=2.0**-22):
    steps = h * np.eye(len(point))
    return np.array([(function(point + s) - function(point - s)) / (2 * h) for s in steps])


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", ["ordinary", "centre", "near one", "small", "small, centre"])
@pytest.mark.parametrize("group", GROUPS)
def test_each_group_matches_central_differences(group, name, linear):
    rules, X = situation(name, linear)
    # On a binary grid, a step either way from a centre gives exactly opposite features.
    rules = replace(rules, centers=np.round(rules.centers * 2**30) / 2**30)
    X = rules.centers.copy() if "centre" in name else X
    architecture = Architecture.of(rules)
    numeric = central_differences(
        lambda theta: predict(architecture.unpack(theta), X), architecture.pack(rules)
    )
    part = architecture.groups[group]
    found = analytic(rules, X)[part]
    if name == "small, centre" and linear and group == "centers":
        # On a cusp the difference quotient of the slopes' term converges only as h^(2β²).
        numeric = central_differences(
            lambda theta: predict(architecture.unpack(theta), X), architecture.pack(rules), 2.0**-40
        )
        np.testing.assert_allclose(found, numeric[part], rtol=0.03, atol=0.01)
    else:
        np.testing.assert_allclose(found, numeric[part], rtol=1e-4, atol=1e-6)


def test_rows_can_be_scaled():
    rules, X = situation("ordinary", linear=True)
    scale = np.linspace(0.5, 2, len(X))
    np.testing.assert_allclose(analytic(rules, X, scale), analytic(rules, X) * scale, atol=1e-14)


def test_gradient_by_the_inputs():
    rules, X = situation("ordinary", linear=True)
    numeric = central_differences(lambda shift: predict(rules, X + shift), np.zeros(3))
    np.testing.assert_allclose(input_gradient(rules, analytic(rules, X)), numeric, atol=1e-6)
