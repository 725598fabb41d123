"""The parameters that the output is linear in: consequents and base, as one vector."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import lapack

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import forward, row_blocks
from it2cfnn.network.rules import Array, Rules
from it2cfnn.training.objective import BLOCK_ROWS
from it2cfnn.training.online.state import Learner
from it2cfnn.training.prior import Prior
from it2cfnn.training.sample import Sample

# In standard units: keeps the ridge above 0 when the fit is exact.
SMALLEST_VARIANCE = 1e-14
# Firing below this counts as none. Its products would be subnormal numbers, which are slow.
_NEGLIGIBLE_FIRING = 1e-30
_NEGLIGIBLE_WEIGHT = 1e-3
_ROUNDING = 1e-11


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
    strength = layers.strength * (layers.strength > _NEGLIGIBLE_FIRING)
    parts, n_rows = [strength], columns.shape[1]
    if rules.slopes is not None:
        parts.append((layers.offsets * strength[:, None, :]).reshape(-1, n_rows))
    if rules.base_slopes is not None:
        parts += [np.ones((1, n_rows)), columns]
    return np.concatenate(parts)


def ridge(rules: Rules, variance: float) -> Array:
    """The prior's information. It never fades, so the gain cannot wind up."""
    return _precision(Architecture.of(rules)) * min(max(variance, SMALLEST_VARIANCE), 1.0)


@cache
def _precision(architecture: Architecture) -> Array:
    precision = Prior.initial(architecture.n_inputs, 0.0, 0.0).expand(architecture)[0]
    return precision[architecture.groups["outputs"]]


def solved(information: Array, added: Array, vector: Array) -> Array:
    """`(information + diag(added))⁻¹ vector`, or 0 where rounding has left no factor."""
    matrix = information.copy()
    diagonal = np.einsum("ii->i", matrix)
    diagonal += added + _ROUNDING * diagonal
    _, solution, failed = lapack.dposv(matrix.T, vector, overwrite_a=True)
    return np.zeros_like(vector) if failed else solution


def normal_equations(rules: Rules, sample: Sample) -> tuple[Array, Array]:
    """The information of the rows, and their pull on the linear parameters."""
    linear = linear_part(rules)
    information, moment = np.zeros((len(linear), len(linear))), np.zeros(len(linear))
    for block in row_blocks(len(sample), BLOCK_ROWS):
        roots = np.sqrt(sample.weights[block])
        rows = regressors(rules, sample.columns[:, block]) * roots
        information += rows @ rows.T
        moment += rows @ (roots * sample.target[block] - linear @ rows)
    return information, moment


def rehearsal(learner: Learner, window_weights: Array) -> Sample:
    """The landmarks that still count, and then the window."""
    old, window, unit = learner.landmarks, learner.window, learner.weight_unit
    targets = old.targets(learner.predict(old.inputs), unit)
    kept = old.weights > _NEGLIGIBLE_WEIGHT * unit
    return learner.standard(
        np.concatenate([old.inputs[kept], window.inputs]),
        np.concatenate([targets[kept], window.targets]),
        np.concatenate([old.weights[kept], window_weights]),
    )


def restart(learner: Learner, rules: Rules) -> None:
    """Go on with other rules, rebuilding the recursion from the rows that are remembered."""
    sample = rehearsal(learner, learner.window.faded)
    learner.information, learner.moment = normal_equations(rules, sample)
    learner.rules, learner.anchor = rules, linear_part(rules)
    solve(learner)
    learner.suspicion, learner.suspect_rows = 0.0, 0


def reanchor(learner: Learner) -> None:
    """Centre the prior on the present parameters, so that it follows a drifting plant."""
    linear = linear_part(learner.rules)
    learner.moment = learner.moment - learner.information @ (linear - learner.anchor)
    learner.anchor = linear


def solve(learner: Learner) -> None:
    step = solved(learner.information, ridge(learner.rules, learner.variance), learner.moment)
    learner.rules = with_linear_part(learner.rules, learner.anchor + step)
