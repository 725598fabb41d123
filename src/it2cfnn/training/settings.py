"""What the user chose, as the training code reads it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from it2cfnn.network.architecture import Architecture
from it2cfnn.training.noise import ROBUST_DOF

# A grown rule looks along at most this many directions. More were no more accurate on tables of
# up to 13 inputs, cost n² parameters a rule, and are harder to read.
MOST_FEATURES = 3
# The normal equations and two factors of this size take 1.5 GB.
MOST_PARAMETERS = 8000

# Calls a function on each tuple of arguments, perhaps in parallel, and keeps their order.
Runner = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]
# Told what is being done, and what share of the work is behind.
Progress = Callable[[str, float], None]


def run_in_turn(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    return [function(*arguments) for arguments in calls]


@dataclass(frozen=True)
class Settings:
    n_rules: int | Literal["auto"]
    max_rules: int
    consequent: str
    base: str | None
    init: str
    solver: str
    loss: str
    epsilon: float
    lambda0: float
    eta: float
    max_iter: int
    tol: float

    @property
    def first_dof(self) -> float:
        """The noise model to begin with. Under the loss "auto" the search may change it."""
        return ROBUST_DOF if self.loss == "robust" else inf

    def architecture(self, n_rules: int, n_inputs: int) -> Architecture:
        n_features = n_inputs if self.init == "knn" else min(n_inputs, MOST_FEATURES)
        has_slopes, has_base = self.consequent == "linear", self.base is not None
        return Architecture(n_rules, n_features, n_inputs, has_slopes, has_base)


@dataclass(frozen=True)
class Workshop:
    """How the work is carried out. Nothing here changes the result."""

    run: Runner = run_in_turn
    progress: Progress = lambda doing, share: None
