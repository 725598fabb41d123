"""The solver knows a loss only through `Likelihood`."""

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from it2cfnn.likelihoods import Gaussian, Likelihood, StudentT
from it2cfnn.settings.regressor import Settings
from it2cfnn.training.fit import tune
from it2cfnn.training.sample import Sample
from it2cfnn.training.tasks import empty_fit


class Counts(Likelihood):
    """Poisson's, with a logarithmic link."""

    def mean(self, outputs):
        return np.exp(outputs)

    def loss(self, outputs, targets=0.0):
        return np.exp(outputs) - targets * outputs + 10

    def weights(self, outputs, targets=0.0):
        return np.exp(outputs)

    def residuals(self, outputs, targets=0.0):
        return 1 - targets * np.exp(-outputs)


@pytest.mark.parametrize("likelihood", [Gaussian(0.3), StudentT(0.3), Counts()])
def test_the_weighted_residuals_are_the_slope_of_the_loss(likelihood):
    outputs, targets = np.linspace(-2, 2, 9), np.arange(9.0) % 3
    rise = likelihood.loss(outputs + 1e-6, targets) - likelihood.loss(outputs - 1e-6, targets)
    slope = likelihood.weights(outputs, targets) * likelihood.residuals(outputs, targets)
    np.testing.assert_allclose(slope, rise / 2e-6, atol=1e-6)


def test_a_new_loss_with_a_link_needs_no_change_to_the_solver():
    rng, settings = np.random.default_rng(0), Settings(tol=1e-9)
    X = rng.normal(size=(2000, 2))
    counts = rng.poisson(np.exp(0.3 + X @ [0.5, -0.8])).astype(float)
    sample = Sample(np.ascontiguousarray(X.T), counts, np.ones(len(X)))
    (line,) = tune(empty_fit([sample], settings, Counts()), sample, settings, 100).networks
    expected = PoissonRegressor(alpha=0).fit(X, counts)
    np.testing.assert_allclose(line.base_slopes, expected.coef_, atol=0.01)
    assert line.base_intercept == pytest.approx(expected.intercept_, abs=0.01)
