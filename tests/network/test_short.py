"""A short network is the full one with most of its parameters at zero."""

from dataclasses import replace

import numpy as np
import pytest

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import firing, forward, predict
from it2cfnn.network.jacobian import input_gradient, jacobian
from it2cfnn.network.linear import linear_part, regressors
from tests.networks import assert_same, random_rules

RNG = np.random.default_rng(0)
X = np.c_[RNG.normal(size=(40, 3)), RNG.integers(2, size=40)]


def short_rules(is_type_2):
    """The second rule has a crisp set on the last input."""
    rules = random_rules(1, n_inputs=4)
    is_free = np.array(
        [[[1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]], [[0, 1, 0, 0], [0] * 4, [0] * 4]]
    )
    transforms, delta = rules.transforms * is_free, rules.delta * is_free.any(axis=2) * is_type_2
    transforms[1, 1, 3], rules.centers[1, 3], rules.beta[1, 1] = 3.0, 1.0, 2.0
    return replace(
        rules,
        transforms=transforms,
        delta=delta,
        slopes=rules.slopes * [[1, 0, 0, 1], [0, 0, 1, 0]],
        base_slopes=rules.base_slopes * [0, 1, 0, 1],
        switches=np.array([False, False, False, True]),
    )


@pytest.mark.parametrize("is_type_2", [False, True])
def test_it_predicts_as_the_full_network_does(is_type_2):
    rules = short_rules(is_type_2)
    full = replace(rules, switches=None)
    assert_same(predict(rules, X), predict(full, X))
    assert_same(firing(rules, X), firing(full, X))
    assert_same(linear_part(rules) @ regressors(rules, X.T), predict(full, X))
    assert not firing(rules, X)[1][X[:, 3] == 0, 1].any()
    assert rules.n_terms == 8
    assert Architecture.of(rules).size == rules.n_parameters == (26 if is_type_2 else 19)


@pytest.mark.parametrize("is_type_2", [False, True])
def test_its_derivatives_match_central_differences(is_type_2):
    architecture = Architecture.of(rules := short_rules(is_type_2))
    theta = architecture.pack(rules)
    found = jacobian(architecture, theta, X.T, forward(rules, X.T))
    numeric = [
        predict(architecture.unpack(theta + h), X) - predict(architecture.unpack(theta - h), X)
        for h in 1e-6 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(found, np.array(numeric) / 2e-6, atol=1e-6)
    by_input = [predict(rules, X + h) - predict(rules, X - h) for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(input_gradient(rules, found), np.array(by_input) / 2e-6, atol=1e-6)
