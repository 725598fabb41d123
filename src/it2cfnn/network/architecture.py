"""A network's parameters as one vector, which is how a solver sees them."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.rules import Rules

# β² - δ² stays above this, so that every set decays.
SMALLEST_EXPONENT = 0.05
# Keeps the slope of a flat-topped set's edge within what Gauss-Newton can follow.
LARGEST_BETA = 5.0
# The paper's starting v1 and v2, which weigh the upper and the lower firing alike.
EVEN_REDUCTION = 0.5

# The six groups of Algorithm 2, in its order, by their first and last part.
_GROUPS = {
    "transforms": ("transforms", "transforms"),
    "centers": ("centers", "centers"),
    "outputs": ("outputs", "base"),
    "beta": ("beta", "beta"),
    "delta": ("delta", "delta"),
    "reduction": ("reduction", "reduction"),
}


@dataclass(frozen=True)
class Architecture:
    """The sizes of a network, and where each part lies in its parameter vector."""

    n_rules: int
    n_features: int
    n_inputs: int
    has_slopes: bool
    has_base: bool

    @classmethod
    def of(cls, rules: Rules) -> "Architecture":
        has_slopes, has_base = rules.slopes is not None, rules.base_slopes is not None
        return cls(rules.n_rules, rules.n_features, rules.n_inputs, has_slopes, has_base)

    @cached_property
    def _parts(self) -> dict[str, tuple[slice, tuple[int, ...]]]:
        r, f, n = self.n_rules, self.n_features, self.n_inputs
        shapes = {
            "transforms": (r, f, n),
            "centers": (r, n),
            "outputs": (r,),
            "slopes": (r, n if self.has_slopes else 0),
            "intercept": (int(self.has_base),),
            "base": (n if self.has_base else 0,),
            "beta": (r, f),
            "delta": (r, f),
            "reduction": (r, 2),  # v1 and v2 of equation 18
        }
        parts, start = {}, 0
        for name, shape in shapes.items():
            parts[name] = (slice(start, start + prod(shape)), shape)
            start += prod(shape)
        return parts

    @property
    def size(self) -> int:
        return self._parts["reduction"][0].stop

    @cached_property
    def groups(self) -> dict[str, slice]:
        """The output is linear in the group "outputs", which includes slopes and base."""
        return {
            name: slice(self._parts[first][0].start, self._parts[last][0].stop)
            for name, (first, last) in _GROUPS.items()
        }

    def split(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Views of each part of an array whose first axis runs over the parameters."""
        rest = vector.shape[1:]
        return {name: vector[at].reshape(shape + rest) for name, (at, shape) in self._parts.items()}

    def pack(self, rules: Rules) -> Array:
        theta = np.empty(self.size)
        parts = self.split(theta)
        for name in ("transforms", "centers", "outputs", "beta", "delta"):
            parts[name][:] = getattr(rules, name)
        if rules.slopes is not None:
            parts["slopes"][:] = rules.slopes
        if rules.base_slopes is not None:
            parts["intercept"][:], parts["base"][:] = rules.base_intercept, rules.base_slopes
        # Scaled so that α = 1/2 gives the paper's starting weights, v1 = v2 = 1/2.
        parts["reduction"][:] = np.sqrt(np.column_stack([rules.alpha, 1 - rules.alpha]) / 2)
        return theta

    def unpack(self, theta: Array) -> Rules:
        """The rules that `theta` describes. They share its memory."""
        parts = self.split(theta)
        weights = np.square(parts["reduction"])
        return Rules(
            centers=parts["centers"],
            transforms=parts["transforms"],
            beta=parts["beta"],
            delta=parts["delta"],
            alpha=weights[:, 0] / (weights[:, 0] + weights[:, 1]),
            outputs=parts["outputs"],
            slopes=parts["slopes"] if self.has_slopes else None,
            base_intercept=float(parts["intercept"][0]) if self.has_base else 0.0,
            base_slopes=parts["base"] if self.has_base else None,
        )

    def blank_rules(self, epsilon: float) -> Rules:
        """Rules of Gaussian shape with uncertainty `epsilon`, α = 1/2, and all else 0."""
        theta = np.zeros(self.size)
        parts = self.split(theta)
        parts["beta"][:], parts["delta"][:], parts["reduction"][:] = 1.0, epsilon, EVEN_REDUCTION
        return self.unpack(theta)

    def project(self, theta: Array) -> Array:
        """A copy of `theta` with its shapes moved to the nearest sets that decay."""
        theta = theta.copy()
        beta, delta = theta[self.groups["beta"]], theta[self.groups["delta"]]
        # The margin leaves δ room: at exactly 0 it would never move again.
        beta.clip(1.01 * SMALLEST_EXPONENT**0.5, LARGEST_BETA, out=beta)
        limit = np.sqrt(beta * beta - SMALLEST_EXPONENT)
        delta.clip(-limit, limit, out=delta)
        return theta
