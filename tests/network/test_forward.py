from dataclasses import replace
from math import exp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import contributions, firing, predict
from it2cfnn.network.rules import Rules
from tests.networks import by_the_equations, random_rules


def test_a_case_worked_from_the_equations():
    rules = Rules(
        centers=np.array([[1.0, 0.0]]),
        transforms=np.array([[[0.5, 0.0], [1.0, 1.0]]]),
        beta=np.ones((1, 2)),
        delta=np.full((1, 2), 0.5**0.5),
        alpha=np.array([0.25]),
        outputs=np.array([4.0]),
    )
    # At x = (2, 1), z = (1/2, 2), and the exponents are 3/2 and 1/2.
    upper = exp(-0.5 * 0.125) * exp(-0.5 * 2)
    lower = exp(-0.5 * 0.5) * exp(-0.5 * 8)
    X = np.array([[2.0, 1.0]])
    assert np.ravel(firing(rules, X)) == pytest.approx([lower, upper], rel=1e-12)
    assert predict(rules, X) == pytest.approx([3 * lower + upper], rel=1e-12)


def test_every_block_of_rows_follows_the_equations():
    rules = random_rules(0, linear=False)
    X = np.random.default_rng(1).normal(size=(7000, 3))
    expected = [by_the_equations(rules, x) for x in X[::97]]
    np.testing.assert_allclose(predict(rules, X)[::97], expected, atol=1e-13)
    np.testing.assert_allclose(contributions(rules, X).sum(axis=1), predict(rules, X), atol=1e-13)


@given(
    seed=st.integers(0, 1000),
    beta=st.floats(-10, 10),
    delta=st.floats(-10, 10),
    x=st.lists(st.floats(-1e200, 1e200), min_size=3, max_size=3),
)
def test_lower_never_exceeds_upper(seed, beta, delta, x):
    rules = replace(random_rules(seed), beta=np.full((2, 3), beta), delta=np.full((2, 3), delta))
    architecture = Architecture.of(rules)
    rules = architecture.unpack(architecture.project(architecture.pack(rules)))
    lower, upper = firing(rules, np.vstack([x, rules.centers, rules.centers + 0.3]))
    assert (rules.beta**2 > rules.delta**2).all()
    assert ((lower >= 0) & (lower <= upper) & (upper <= 1)).all()


def test_far_from_every_rule_only_the_base_is_left():
    rules, X = random_rules(0), np.full((1, 3), 1e6)
    assert predict(rules, X) == pytest.approx(X @ rules.base_slopes + rules.base_intercept)
    assert predict(random_rules(0, linear=False), X) == 0


def test_parameter_counts_of_the_published_laser_model():
    rules = random_rules(0, n_rules=3, n_features=5, n_inputs=5, linear=False)
    assert (rules.n_parameters_eq21, rules.n_parameters) == (123, 129)
    assert Architecture.of(rules).size == 129
