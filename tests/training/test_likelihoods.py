"""The solver knows a loss only through `Likelihood`."""

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from it2cfnn.likelihoods import Bernoulli, Gaussian, Poisson, Softmax, StudentT
from it2cfnn.settings.regressor import Settings
from it2cfnn.training.fit import tune
from it2cfnn.training.objective import Objective
from it2cfnn.training.sample import Sample
from it2cfnn.training.softmax import ClassRows
from it2cfnn.training.tasks import empty_fit


@pytest.mark.parametrize(
    "likelihood", [Gaussian(0.3), StudentT(0.3), Poisson(), Bernoulli(), Softmax()]
)
def test_the_weighted_residuals_are_the_slope_of_the_loss(likelihood):
    outputs, targets = np.linspace(-2, 0.5, 9), np.arange(9.0) % 2
    rise = likelihood.loss(outputs + 1e-6, targets) - likelihood.loss(outputs - 1e-6, targets)
    slope = likelihood.weights(outputs, targets) * likelihood.residuals(outputs, targets)
    np.testing.assert_allclose(slope, rise / 2e-6, atol=1e-6)


def test_a_poisson_line_is_that_of_scikit_learn():
    rng, settings = np.random.default_rng(0), Settings(tol=1e-9)
    X = rng.normal(size=(2000, 2))
    counts = rng.poisson(np.exp(0.3 + X @ [0.5, -0.8])).astype(float)
    sample = Sample(np.ascontiguousarray(X.T), counts, np.ones(len(X)))
    (line,) = tune(empty_fit([sample], settings, Poisson()), sample, settings, 100).networks
    expected = PoissonRegressor(alpha=0).fit(X, counts)
    np.testing.assert_allclose(line.base_slopes, expected.coef_, atol=0.01)
    assert line.base_intercept == pytest.approx(expected.intercept_, abs=0.01)


def test_the_softmax_has_the_slope_and_the_curvature_of_the_log_loss():
    rng = np.random.default_rng(0)
    rows = Sample(rng.normal(size=(2, 1100)), rng.integers(3, size=1100) * 1.0, np.ones(1100))
    fit = empty_fit([rows] * 3, Settings(), Softmax())
    theta = rng.normal(0, 0.2, len(fit.theta))
    objective = Objective(ClassRows(rows).misfit(fit.stack, theta), fit.likelihood)
    equations, steps = objective.linearize(theta), 1e-5 * np.eye(len(theta))
    slopes = [(objective.cost(theta + s) - objective.cost(theta - s)) / 2e-5 for s in steps]
    np.testing.assert_allclose(equations.gradient, slopes, atol=1e-4)
    # A line's Fisher information is its Hessian.
    hessian = [(objective.linearize(theta + s).gradient - equations.gradient) / 1e-5 for s in steps]
    np.testing.assert_allclose(np.triu(equations.gram), np.triu(hessian), atol=0.1)
