"""The parameters of a network, as people read them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from it2cfnn.arrays import Array


@dataclass(frozen=True, eq=False)
class Rules:
    """R rules over n inputs, each with f features `z = transforms[i] @ (x - centers[i])`.

    The output is `base + Σ firing[i] * (outputs[i] + slopes[i] @ (x - centers[i]))`, where
    `base = base_intercept + base_slopes @ x`. The paper's network has no slopes and no base.
    """

    centers: Array  # (R, n)
    transforms: Array  # (R, f, n)
    beta: Array  # (R, f) shape of each set: 1 is a Gaussian
    delta: Array  # (R, f) uncertainty of that shape: 0 is a type-1 set
    alpha: Array  # (R,) weight of the upper firing strength
    outputs: Array  # (R,)
    slopes: Array | None = None  # (R, n)
    base_intercept: float = 0.0
    base_slopes: Array | None = None  # (n,)

    @property
    def n_rules(self) -> int:
        return self.transforms.shape[0]

    @property
    def n_features(self) -> int:
        return self.transforms.shape[1]

    @property
    def n_inputs(self) -> int:
        return self.transforms.shape[2]

    @property
    def n_parameters_eq21(self) -> int:
        """The paper's count, which leaves out the two type-reduction weights of each rule."""
        arrays = [self.centers, self.transforms, self.beta, self.delta, self.outputs, self.slopes]
        base = 0 if self.base_slopes is None else 1 + self.n_inputs
        return base + sum(array.size for array in arrays if array is not None)

    @property
    def n_parameters(self) -> int:
        return self.n_parameters_eq21 + 2 * self.n_rules

    def select(self, kept: NDArray[np.intp] | NDArray[np.bool_]) -> "Rules":
        """The same base with only the rules that `kept` indexes."""
        chosen = {name: array[kept] for name, array in _per_rule(self).items()}
        return replace(self, **chosen)  # type: ignore[arg-type]

    def extended(self, more: "Rules") -> "Rules":
        """The same base with the rules of `more` appended."""
        added = _per_rule(more)
        joined = {name: np.concatenate([a, added[name]]) for name, a in _per_rule(self).items()}
        return replace(self, **joined)  # type: ignore[arg-type]


def _per_rule(rules: Rules) -> dict[str, Array]:
    names = ("centers", "transforms", "beta", "delta", "alpha", "outputs", "slopes")
    return {name: array for name in names if (array := getattr(rules, name)) is not None}
