"""A Gaussian prior on the parameters, whose weights the data sets (MacKay, 1992).

Transforms, slopes and base have a precision for each input, so an input that does not matter
is switched off. All values are for standard units.
"""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.rules import Array

_CENTER_PRECISION = 1.0
_INTERCEPT_PRECISION = 0.1
_DELTA_PRECISION = 25.0
_REDUCTION_PRECISION = 25.0
# Sets start near Gaussian, a belief worth this many well-determined shapes.
_BETA_PRECISION = 300.0
_BETA_CONFIDENCE = 40.0
# Without a floor, rules drift towards huge consequents that cancel, which extrapolate badly.
_WEAKEST_CONSEQUENT = 0.7
# Far from the rules only the base is left, so under them it is held near the best straight line.
_TREND_PRECISION = 300.0
_WEAKEST_BASE = 1e-2
_WEAKEST_TRANSFORM = 1e-3
_STRONGEST = 1e12
# Each input's variance is drawn, with the weight of half a parameter, to this share of the
# inputs' mean variance over their number: the more inputs, the fewer are expected to matter.
_SHARED_WEIGHT = 0.5
_SHARED_VARIANCE = 0.15


@dataclass(frozen=True)
class Prior:
    level: float  # the intercept is drawn to this
    epsilon: float  # and δ to this
    transforms: Array
    slopes: Array
    base: Array
    trend: Array  # the base's slopes are drawn to these
    outputs: float = 1.0
    beta: float = _BETA_PRECISION

    @classmethod
    def initial(cls, n_inputs: int, level: float, epsilon: float) -> "Prior":
        ones = np.ones(n_inputs)
        return cls(
            level, epsilon, transforms=n_inputs * ones, slopes=2 * ones, base=ones, trend=0 * ones
        )

    def expand(self, architecture: Architecture) -> tuple[Array, Array]:
        """Each parameter's precision and mean."""
        precision, mean = np.empty(architecture.size), np.zeros(architecture.size)
        of, at = architecture.split(precision), architecture.split(mean)
        of["transforms"][:] = self.transforms
        of["centers"][:] = _CENTER_PRECISION
        of["outputs"][:] = self.outputs
        if architecture.has_slopes:
            of["slopes"][:] = self.slopes
        if architecture.has_base:
            of["base"][0], of["base"][1:] = _INTERCEPT_PRECISION, self.base
            at["base"][0], at["base"][1:] = self.level, self.trend
        of["beta"][:], at["beta"][:] = self.beta, 1.0
        of["delta"][:], at["delta"][:] = _DELTA_PRECISION, self.epsilon
        of["reduction"][:], at["reduction"][:] = _REDUCTION_PRECISION, 0.5
        return precision, mean

    def refitted(self, architecture: Architecture, deviation: Array, determined: Array) -> "Prior":
        """Each group's precision as its well-determined parameters over its sum of squares."""
        squares, counts = architecture.split(np.square(deviation)), architecture.split(determined)

        def by_input(part: str, weakest: float) -> Array:
            axes = tuple(range(squares[part].ndim - 1))
            return _by_input(squares[part].sum(axes), counts[part].sum(axes), weakest)

        prior = self
        if architecture.has_base:
            slopes = squares["base"][1:], counts["base"][1:]
            if architecture.n_rules:
                prior = replace(prior, base=_by_input(*slopes, _TREND_PRECISION))
            else:  # plain ridge regression: selecting inputs here would only add variance
                prior = replace(prior, base=_shared(*slopes, _WEAKEST_BASE))
        if not architecture.n_rules:
            return prior
        if architecture.has_slopes:
            prior = replace(prior, slopes=by_input("slopes", _WEAKEST_CONSEQUENT))
        outputs = (counts["outputs"].sum() + 0.5) / (squares["outputs"].sum() + 0.05)
        beta_squares = squares["beta"].sum() + _BETA_CONFIDENCE / _BETA_PRECISION
        return replace(
            prior,
            transforms=by_input("transforms", _WEAKEST_TRANSFORM),
            # With no base, the rules themselves must carry the target's level.
            outputs=float(max(outputs, _WEAKEST_CONSEQUENT if architecture.has_base else 0.0)),
            beta=float((counts["beta"].sum() + _BETA_CONFIDENCE) / beta_squares),
        )

    def loosened(self) -> "Prior":
        """Weak enough for a new rule to take hold: a tight prior would crush it at once."""
        return replace(
            self,
            transforms=np.minimum(self.transforms, 8.0 * len(self.transforms)),
            slopes=np.minimum(self.slopes, 100.0),
            base=np.full_like(self.base, _TREND_PRECISION),
            outputs=min(self.outputs, 100.0),
        )


def _shared(squares: Array, counts: Array, weakest: float) -> Array:
    precision = (counts.sum() + 0.1) / (squares.sum() + 1e-5)
    return np.full(len(squares), precision).clip(weakest, _STRONGEST)


def _by_input(squares: Array, counts: Array, weakest: float) -> Array:
    pull = _SHARED_WEIGHT * _SHARED_VARIANCE / len(squares) / _shared(squares, counts, 0.0)
    return ((counts + _SHARED_WEIGHT) / (squares + pull)).clip(weakest, _STRONGEST)
