"""What both exports need of a model, in the user's units."""

from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.model.fitted import FittedModel, FittedOutput
from it2cfnn.network.rules import Rules


class Guard(NamedTuple):
    """`FittedOutput.tamed`, for the inputs that a network uses.

    Input `inputs[k]` is wild if it is outside `fences[:, k]`, and `(x - mean) @ deviation[:, k]`
    exceeds in size both `tolerance[k]` and half of its own distance from the mean. It is then held
    within `ends[:, k]`.
    """

    inputs: Indices
    fences: Array
    ends: Array
    mean: Array
    deviation: Array
    tolerance: Array


def guard_of(model: FittedModel, output: FittedOutput) -> Guard | None:
    rules, scaling, domain = output.rules, output.scaling, output.calibration.domain
    used = np.flatnonzero(rules.uses_input & (scaling.x_scale > 0))
    if model.encoding is None or rules.base_slopes is None or not len(used):
        return None
    return Guard(
        used,
        scaling.user_inputs(np.array(domain.fences))[:, used],
        output.input_range[:, used],
        scaling.x_mean,
        (scaling.x_gain[:, None] * domain.deviation * scaling.x_scale)[:, used],
        (domain.tolerance * scaling.x_scale)[used],
    )


class Term(NamedTuple):
    """`weight * (x[input] - center)`"""

    input: int
    weight: float
    center: float


class ShortRule(NamedTuple):
    conditions: list[tuple[list[Term], float, float]]  # z, β and δ
    alpha: float
    output: float
    slopes: list[Term]


def terms_of(weights: Array, center: Array | None = None) -> list[Term]:
    return [
        Term(j, weights[j], 0.0 if center is None else center[j])
        for j in np.flatnonzero(weights).tolist()
    ]


def short_rules(rules: Rules) -> list[ShortRule]:
    found = []
    for i, center in enumerate(rules.centers):
        sets = zip(rules.transforms[i], rules.beta[i], rules.delta[i], strict=True)
        conditions = [
            (terms_of(row, center), beta, delta) for row, beta, delta in sets if row.any()
        ]
        slopes = [] if rules.slopes is None else terms_of(rules.slopes[i], center)
        found.append(ShortRule(conditions, rules.alpha[i], rules.outputs[i], slopes))
    return found
