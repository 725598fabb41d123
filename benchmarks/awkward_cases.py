"""Ordinary awkward data. Each case is training rows, then test rows with their clean target."""

import numpy as np


def _curved(X):
    return X[:, 0] - 0.5 * X[:, 1] + np.sin(2 * X[:, 2]) + 0.5 * X[:, 0] * X[:, 1]


def _straight(X):
    return X @ [1.0, -0.5, 0.8]


def _case(function=_curved, columns=None, spoil=None, n_rows=150, n_copies=1, reach=1.0, noise=0.2):
    def make(seed):
        rng = np.random.default_rng(seed)
        X, new = rng.uniform(-2, 2, (n_rows, 3)), reach * rng.uniform(-2, 2, (400, 3))
        y, truth = function(X) + noise * rng.normal(size=n_rows), function(new)
        # Against a clean target, a ratio of two tiny errors would say nothing.
        truth = truth + noise * rng.normal(size=len(new))
        y = spoil(y, rng) if spoil else y
        X, new = (columns(X), columns(new)) if columns else (X, new)
        return np.tile(X, (n_copies, 1)), np.tile(y, n_copies), new, truth

    return make


def _outliers(size):
    return lambda y, rng: y + size * (rng.random(len(y)) < 0.06)


CASES = {
    "constant column": _case(columns=lambda X: np.c_[X, np.full(len(X), 0.1)]),
    "duplicate column": _case(columns=lambda X: np.c_[X, X[:, 0]]),
    "collinear column": _case(columns=lambda X: np.c_[X, X[:, 0] - 2 * X[:, 1]]),
    "binary columns": _case(columns=lambda X: (X > 0).astype(float)),
    "duplicate rows": _case(n_rows=40, n_copies=5),
    "scales from 1e-8 to 1e9": _case(columns=lambda X: X * [1e-8, 1, 1e9] + [0, 1e9, 0]),
    "25 rows": _case(n_rows=25),
    "25 rows, straight": _case(_straight, n_rows=25, noise=1.0),
    "constant target": _case(lambda X: np.full(len(X), 7.3), noise=0.0),
    "pure noise": _case(lambda X: np.zeros(len(X)), noise=1.0),
    "outliers of 20": _case(spoil=_outliers(20.0)),
    "outliers of 1e6": _case(spoil=_outliers(1e6)),
    "twice the range": _case(reach=2.0),
    "ten times the range": _case(lambda X: _straight(X) + np.sin(2 * X[:, 2]), reach=10.0),
    "twice the range, saturating": _case(lambda X: np.tanh(_straight(X)), reach=2.0, noise=0.05),
    "five times the range, straight": _case(_straight, reach=5.0),
}


def errors(model, case, seed):
    """Test RMSE of `model` and of ridge regression."""
    from sklearn.linear_model import RidgeCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    X, y, new, truth = CASES[case](seed)
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 3, 13)))
    found = [np.sqrt(np.mean((m.fit(X, y).predict(new) - truth) ** 2)) for m in (model, ridge)]
    # Errors below this are rounding.
    return np.maximum(found, 1e-9)
