"""The parameters that the output is linear in, consequents and base, as one vector."""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.forward import NEGLIGIBLE_FIRING, forward
from it2cfnn.network.rules import Rules


def linear_part(rules: Rules) -> Array:
    """In the order of the architecture's group "outputs"."""
    parts = [rules.outputs]
    if rules.slopes is not None:
        parts.append(rules.slopes.ravel())
    if rules.base_slopes is not None:
        parts += [np.array([rules.base_intercept]), rules.base_slopes]
    return np.concatenate(parts)


def with_linear_part(rules: Rules, linear: Array) -> Rules:
    r, n = rules.centers.shape
    slopes = None if rules.slopes is None else linear[r : r + r * n].reshape(r, n)
    if rules.base_slopes is None:
        return replace(rules, outputs=linear[:r], slopes=slopes)
    intercept, base = float(linear[-n - 1]), linear[-n:]
    return replace(
        rules, outputs=linear[:r], slopes=slopes, base_intercept=intercept, base_slopes=base
    )


def regressors(rules: Rules, columns: Array) -> Array:
    """(linear parameters, rows): the output is `linear_part(rules)` times this."""
    with np.errstate(over="ignore"):
        layers = forward(rules, columns)
    strength = layers.strength * (layers.strength > NEGLIGIBLE_FIRING)
    parts, n_rows = [strength], columns.shape[1]
    if rules.slopes is not None:
        parts.append((layers.offsets * strength[:, None, :]).reshape(-1, n_rows))
    if rules.base_slopes is not None:
        parts += [np.ones((1, n_rows)), columns]
    return np.concatenate(parts)
