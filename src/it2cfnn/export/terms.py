"""Short rules as lists of terms, so that an export skips their zeros."""

from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.rules import Rules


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
