"""Small random networks and data sets that several test modules share."""

import numpy as np

from it2cfnn.network.rules import Rules


def random_rules(seed, n_rules=2, n_features=3, n_inputs=3, linear=True):
    rng = np.random.default_rng(seed)
    return Rules(
        centers=rng.normal(size=(n_rules, n_inputs)),
        transforms=0.6 * rng.normal(size=(n_rules, n_features, n_inputs)),
        beta=rng.uniform(0.7, 1.4, (n_rules, n_features)),
        delta=rng.uniform(0.1, 0.5, (n_rules, n_features)),
        alpha=rng.uniform(0.2, 0.8, n_rules),
        outputs=rng.normal(size=n_rules),
        slopes=rng.normal(size=(n_rules, n_inputs)) if linear else None,
        base_intercept=0.5 if linear else 0.0,
        base_slopes=rng.normal(size=n_inputs) if linear else None,
    )


def by_the_equations(rules, x):
    """Equations 9 to 20 for one row, in scalars and with the paper's branches."""
    total = 0.0
    for i in range(rules.n_rules):
        lower = upper = 1.0
        for j in range(rules.n_features):
            z = sum(rules.transforms[i, j] * (x - rules.centers[i]))
            wide, narrow = (rules.beta[i, j] ** 2 + s * rules.delta[i, j] ** 2 for s in (1, -1))
            upper *= np.exp(-0.5 * (z * z) ** (wide if abs(z) <= 1 else narrow))
            lower *= np.exp(-0.5 * (z * z) ** (narrow if abs(z) <= 1 else wide))
        total += ((1 - rules.alpha[i]) * lower + rules.alpha[i] * upper) * rules.outputs[i]
    return total


def hill(X):
    return 2 * np.exp(-((X[:, 0] + X[:, 1]) ** 2) - 0.3 * (X[:, 0] - X[:, 1]) ** 2) + 0.5 * X[:, 0]


def hill_data(n_rows=200, n_inputs=2, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n_rows, n_inputs))
    return X, hill(X) + noise * rng.normal(size=n_rows)


def rmse(predicted, target):
    return float(np.sqrt(np.mean(np.square(predicted - target))))


def assert_same(found, expected):
    """For two routes through floating point to one result: they may differ by rounding alone."""
    scale = np.nanmax(np.abs(expected), initial=0.0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * scale)
