"""The models we compare with. Each sees standardised inputs and target, and is not tuned."""

import contextlib
import io
import time

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

# A grid of two sets on each input has 2ⁿ rules.
ANFIS_MOST_INPUTS = 6
SWARM_SECONDS = 5


def gaussian_process(n_inputs, seed):
    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(n_inputs))
    kernel += kernels.WhiteKernel(0.1, (1e-10, 1e5))
    return GaussianProcessRegressor(kernel, random_state=seed)


def mlp(n_inputs, seed):
    settings = {"activation": "tanh", "solver": "lbfgs", "alpha": 0.01, "max_iter": 2000}
    return MLPRegressor(hidden_layer_sizes=(16,), random_state=seed, **settings)


def boosting(n_inputs, seed):
    return HistGradientBoostingRegressor(random_state=seed)


class Anfis(RegressorMixin, BaseEstimator):
    def __init__(self, seed):
        self.seed = seed

    def fit(self, X, y):
        from anfis_toolbox import ANFISRegressor

        self.model_ = ANFISRegressor(n_mfs=2, epochs=50, random_state=self.seed).fit(X, y)
        self.size_ = 2 ** X.shape[1] * (X.shape[1] + 1) + 4 * X.shape[1]
        return self

    def predict(self, X):
        return np.ravel(self.model_.predict(X))


class Swarm(RegressorMixin, BaseEstimator):
    """pyit2fls's type-2 TSK model with 3 rules, trained by its particle swarm for a fixed time."""

    def __init__(self, seed):
        self.seed = seed

    def fit(self, X, y):
        from pyit2fls import IT2TSK_ML, PSO, IT2FS_Gaussian_UncertMean, IT2TSK_ML_Model

        np.random.seed(self.seed)  # noqa: NPY002 (pyit2fls draws from the global generator)
        shape = (X.shape[1], 3, IT2FS_Gaussian_UncertMean)
        learner, end = IT2TSK_ML(*shape, (-3.0, 3.0)), time.process_time() + SWARM_SECONDS
        with contextlib.redirect_stdout(io.StringIO()):
            swarm = PSO(10, learner.paramNum, learner.error, (-3.0, 3.0), args=(X, y))
            while time.process_time() < end:
                swarm.iterate(0.3, 0.3, 2.4)
        self.model_, self.size_ = IT2TSK_ML_Model(swarm.xb, *shape), learner.paramNum
        return self

    def predict(self, X):
        return np.array([self.model_(x) for x in X])


RIVALS = {
    "Gaussian process": gaussian_process,
    "MLP": mlp,
    "boosting": boosting,
    "anfis-toolbox": lambda n, seed: Anfis(seed) if n <= ANFIS_MOST_INPUTS else None,
    "pyit2fls": lambda n, seed: Swarm(seed),
}


def standardised(model):
    return TransformedTargetRegressor(
        make_pipeline(StandardScaler(), model), transformer=StandardScaler()
    )


def stored_numbers(model):
    """How many numbers a fitted model needs to predict."""
    model = model.regressor_[-1]
    if isinstance(model, GaussianProcessRegressor):
        return model.X_train_.size + model.alpha_.size + model.kernel_.theta.size
    if isinstance(model, MLPRegressor):
        return sum(array.size for array in (*model.coefs_, *model.intercepts_))
    if isinstance(model, HistGradientBoostingRegressor):
        return sum(len(tree.nodes) for (tree,) in model._predictors)
    return model.size_
