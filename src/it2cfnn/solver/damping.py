"""How far the next step may go."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from it2cfnn.solver.problem import Array, NormalEquations

_SMALLEST = 1e-15


class Damping(Protocol):
    value: float

    def diagonal(self, equations: NormalEquations) -> Array | float:
        """What to add to the diagonal of the normal equations."""

    def update(self, accepted: bool, gain_ratio: float) -> None: ...


@dataclass
class FixedRateDamping:
    """Levenberg's λI, divided by `rate` after a better step and multiplied after a worse one."""

    value: float
    rate: float
    unit: float = 1.0  # what λ = 1 adds to the diagonal

    def diagonal(self, equations: NormalEquations) -> float:
        return self.value * self.unit

    def update(self, accepted: bool, gain_ratio: float) -> None:
        self.value = max(self.value / self.rate if accepted else self.value * self.rate, _SMALLEST)


@dataclass
class GainRatioDamping:
    """Damping that follows how well the last step's gain was predicted (after Nielsen, 1999).

    λ falls by at most `rate` a step. Each rejection in a row raises it twice as much as the
    last, so that even a rate near 1 finds an acceptable step. With `per_parameter`, λ multiplies
    the largest squared norm each Jacobian column has had (Moré, 1978), which suits parameters
    of unlike units; otherwise it multiplies the identity.
    """

    value: float
    rate: float
    per_parameter: bool = False
    _rejections: int = field(default=0, init=False)
    _scale: Array | float = field(default=0.0, init=False)

    def diagonal(self, equations: NormalEquations) -> Array | float:
        if not self.per_parameter:
            return self.value
        self._scale = np.maximum(self._scale, equations.gram.diagonal())
        return self.value * np.where(self._scale > 0, self._scale, 1.0)

    def update(self, accepted: bool, gain_ratio: float) -> None:
        if accepted:
            change = max(1 / self.rate, 1 - (2 * min(max(gain_ratio, 0.0), 1.0) - 1) ** 3)
            self._rejections = 0
        else:
            change = self.rate * 2.0**self._rejections
            self._rejections += 1
        self.value = max(self.value * change, _SMALLEST)
