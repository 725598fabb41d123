"""The network as the step of a model with hidden states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from it2cfnn.arrays import TINY, Array
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import contributions, forward
from it2cfnn.network.jacobian import jacobian
from it2cfnn.network.rules import Rules

# Directions of the states that vary by less than this share of the largest hold only rounding.
_WEAKEST = 1e-10
# States are whitened as if the inputs also had white noise of this size. Under a smooth input, a
# direction that it hardly moves would else be blown up, and one step from 0 would leave all bounds.
_DITHER = 0.1


@dataclass(frozen=True, eq=False)
class StateNetwork:
    """From v, the states and then the inputs, to the results: the next states and then the outputs.

    The results are `offsets + matrix @ [v, terms]`. A term is one rule's firing times its
    conclusion, and each rule has one condition.
    """

    rules: Rules
    matrix: Array  # (result, n + R)
    offsets: Array
    n_states: int

    @classmethod
    def linear(cls, matrix: Array, n_states: int) -> "StateNetwork":
        no_rules = Architecture(0, 1, matrix.shape[1], True, False).blank_rules(0.0)
        return cls(no_rules, matrix, np.zeros(len(matrix)), n_states)

    @classmethod
    def of(cls, networks: Sequence[Rules], n_outputs: int) -> "StateNetwork":
        """The way back from `as_networks`."""
        rules, *lines = networks
        matrix = np.array([line.base_slopes for line in lines])
        offsets = np.array([line.base_intercept for line in lines])
        return cls(rules, matrix, offsets, len(lines) - n_outputs)

    def as_networks(self) -> list[Rules]:
        """As a trainer sees it: the rules, and then a line for each result."""
        blank = Architecture(0, 1, self.matrix.shape[1], False, True).blank_rules(0.0)
        pairs = zip(self.offsets, self.matrix, strict=True)
        lines = (replace(blank, base_intercept=float(a), base_slopes=row) for a, row in pairs)
        return [self.rules, *lines]

    @property
    def base(self) -> Array:
        """(result, n): the linear part."""
        return self.matrix[:, : self.rules.n_inputs]

    @property
    def routes(self) -> Array:
        """(result, R): where each rule's term goes."""
        return self.matrix[:, self.rules.n_inputs :]

    @property
    def n_parameters(self) -> int:
        """A condition has one centre, however many numbers place it."""
        per_rule = 2 * (self.rules.n_inputs + 1) + 3
        return self.matrix.size + self.offsets.size + self.rules.n_rules * per_rule

    def with_rules(self, more: Rules, routes: Array) -> "StateNetwork":
        return replace(
            self, rules=self.rules.extended(more), matrix=np.hstack([self.matrix, routes])
        )

    def whitened(self, states: Array) -> "StateNetwork":
        """The same model, in the nearest coordinates in which `states` (row, state) are white."""
        n, rules = self.n_states, self.rules
        covariance, base = np.atleast_2d(np.cov(states.T)), self.stabilized().base
        pulse = _DITHER * base[:n, n:]
        for _ in range(n):
            covariance, pulse = covariance + pulse @ pulse.T, base[:n, :n] @ pulse
        variances, axes = np.linalg.eigh(covariance)
        spreads = np.sqrt(variances.clip(0) + _WEAKEST * variances.max() + TINY**0.25)
        origin, into, back = (
            np.zeros(rules.n_inputs),
            np.eye(rules.n_inputs),
            np.eye(rules.n_inputs),
        )
        origin[:n], into[:n, :n] = states.mean(axis=0), axes / spreads @ axes.T
        back[:n, :n] = axes * spreads @ axes.T
        matrix, offsets = (
            np.hstack([self.base @ back, self.routes]),
            self.offsets + self.base @ origin,
        )
        matrix[:n], offsets[:n] = (
            into[:n, :n] @ matrix[:n],
            into[:n, :n] @ (offsets[:n] - origin[:n]),
        )
        assert rules.slopes is not None
        centers, transforms = (rules.centers - origin) @ into, rules.transforms @ back
        moved = replace(rules, centers=centers, transforms=transforms, slopes=rules.slopes @ back)
        return StateNetwork(moved, matrix, offsets, n).balanced()

    def balanced(self) -> "StateNetwork":
        """The same model in the smallest numbers: a centre may slide across its condition, and a
        conclusion may trade its size with its routes."""
        rules, (_, _, conditions, conclusions, _) = self.rules, self.flat
        weights, slopes = conditions[:, :-1], conclusions[:, :-1]
        centers = (
            -weights * conditions[:, -1:] / (np.square(weights).sum(axis=1, keepdims=True) + TINY)
        )
        outputs = conclusions[:, -1] + (slopes * centers).sum(axis=1)
        sizes = (
            np.hypot(outputs, np.linalg.norm(slopes, axis=1)),
            np.linalg.norm(self.routes, axis=0),
        )
        trade = np.sqrt((sizes[1] + TINY**0.25) / (sizes[0] + TINY**0.25))
        rules = replace(
            rules, centers=centers, outputs=outputs * trade, slopes=slopes * trade[:, None]
        )
        return replace(self, rules=rules, matrix=np.hstack([self.base, self.routes / trade]))

    def stabilized(self) -> "StateNetwork":
        """With the poles of the linear part drawn in to the unit circle."""
        n, matrix = self.n_states, self.matrix.copy()
        poles, axes = np.linalg.eig(np.nan_to_num(matrix[:n, :n]))
        if np.abs(poles).max() <= 1:
            return self
        drawn = poles / np.maximum(np.abs(poles), 1)
        matrix[:n, :n] = (axes * drawn @ np.linalg.pinv(axes)).real
        return replace(self, matrix=matrix)

    def results(self, V: Array) -> Array:
        return np.hstack([V, contributions(self.rules, V)]) @ self.matrix.T + self.offsets

    def derivatives(self, V: Array) -> tuple[Array, Array, Array]:
        """The terms (row, R), their sum by the rules' parameters, and the results by v."""
        architecture, columns = Architecture.of(self.rules), np.ascontiguousarray(V.T)
        layers = forward(self.rules, columns)
        by_parameter = jacobian(architecture, architecture.pack(self.rules), columns, layers)
        # A rule sees only v - m, so moving v is moving its centre the other way.
        by_center = architecture.split(by_parameter)["centers"]
        by_input = self.base[:, :, None] - np.tensordot(self.routes, by_center, axes=1)
        terms = layers.strength * layers.consequents
        return terms.T, by_parameter.T, by_input.transpose(2, 0, 1)

    @cached_property
    def flat(self) -> tuple[Array, Array, Array, Array, Array]:
        """For compiled loops: `matrix`, `offsets`, and a row for each rule in three tables.

        The tables hold its condition and its conclusion, which are affine in v with the constant
        last, and its β², δ² and α.
        """
        rules, weights = self.rules, self.rules.transforms[:, 0]
        assert rules.slopes is not None
        conditions = np.column_stack([weights, -(weights * rules.centers).sum(axis=1)])
        levels = rules.outputs - (rules.slopes * rules.centers).sum(axis=1)
        shapes = np.column_stack([np.square(rules.beta), np.square(rules.delta), rules.alpha])
        parts = (
            self.matrix,
            self.offsets,
            conditions,
            np.column_stack([rules.slopes, levels]),
            shapes,
        )
        a, b, c, d, e = (np.array(part, dtype=float, order="C") for part in parts)
        return a, b, c, d, e
