"""A charge on the size of each rule's contribution, so that rules do not cancel each other.

The prior cannot do this: it fades as the rows grow, and knows nothing of where a rule fires.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import blas, block_diag

from it2cfnn.arrays import Array
from it2cfnn.likelihoods import Likelihood
from it2cfnn.network.architecture import Architecture
from it2cfnn.solver.problem import NormalEquations

# A rule whose contribution is as large as the target's spread must take this share off the squared
# error. So the charge fades only as the fit nears the exact one, which it would otherwise bias.
_PRICE = 0.08


class RuleRows(Protocol):
    """The rows on which one network's contributions are measured."""

    @property
    def architecture(self) -> Architecture: ...

    def contribution_squares(self, theta: Array) -> float:
        """Summed over the rules, and over the rows by their weights."""

    def gram(self, theta: Array) -> Array:
        """The upper triangle of JᵀJ, under the same weights."""


@dataclass(frozen=True)
class Charge:
    """Half of `rate` times the squares of the contributions, for networks end to end."""

    rate: float
    networks: Sequence[RuleRows]

    @classmethod
    def of(cls, networks: Sequence[RuleRows], likelihood: Likelihood) -> "Charge | None":
        """Without a base the rules must carry the target's level, and are not charged."""
        if not any(each.architecture.n_rules and each.architecture.has_base for each in networks):
            return None
        return cls(_PRICE * likelihood.charge_scale, networks)

    def cost(self, theta: Array) -> float:
        pairs = zip(self.networks, self._split(theta), strict=True)
        return self.rate * sum(rows.contribution_squares(own) for rows, own in pairs) / 2

    def equations(
        self, theta: Array, free: slice | np.ndarray, gram: Array | None = None
    ) -> NormalEquations:
        """For the `free` parameters, which include the conclusions. `gram` is theirs, if known.

        A rule's parameters move its contribution just as they move the output, and a contribution
        is linear in its conclusion. So JᵀJ, taken rule by rule, is all that is needed.
        """
        if gram is None:
            pairs = zip(self.networks, self._split(theta), strict=True)
            gram = block_diag(*(rows.gram(own) for rows, own in pairs))[free][:, free]
        own = self.rate * gram * self._is_same_rule[free][:, free]
        conclusions = (theta * self._is_conclusion)[free]
        return NormalEquations(0.0, blas.dsymv(1.0, own, conclusions), own)

    def _split(self, theta: Array) -> list[Array]:
        return np.split(theta, np.cumsum([each.architecture.size for each in self.networks])[:-1])

    @cached_property
    def _is_same_rule(self) -> np.ndarray:
        each = [rows.architecture.is_same_rule for rows in self.networks]
        return block_diag(*each) if len(each) > 1 else each[0]

    @cached_property
    def _is_conclusion(self) -> np.ndarray:
        return np.concatenate([rows.architecture.is_conclusion for rows in self.networks])
