"""From a variant in `params.yaml` to an estimator."""

from typing import Any

from it2cfnn.errors import InputError
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.state_space import StateSpace
from it2cfnn.experiments.params import Variant

FORGETTING_FACTORS = [1.0, 0.995, 0.98, 0.95, 0.9, 0.85, 0.8, 0.7]


def build_estimator(variant: Variant, seed: int) -> IT2CFNNRegressor:
    """The variant's unfitted regressor. An online variant's factor is chosen in training."""
    settings: dict[str, Any] = {**variant.settings, "random_state": seed}
    if variant.online:
        settings.pop("forgetting", None)
    make = IT2CFNNRegressor.paper if variant.preset == "paper" else IT2CFNNRegressor
    return make(**settings)


def build_state_space(variant: Variant, seed: int, horizon: Any = "auto") -> StateSpace:
    """The horizon is the case's."""
    assert variant.states is not None
    return StateSpace(variant.states, **variant.settings, horizon=horizon, random_state=seed)


def settings_of(variant: Variant, seed: int) -> dict[str, Any]:
    return (build_state_space if variant.states else build_estimator)(variant, seed).get_params()


def forgetting_factors(variant: Variant) -> list[float]:
    """The factors that an online variant chooses from."""
    factors = variant.settings.get("forgetting", FORGETTING_FACTORS)
    if factors == []:
        raise InputError("forgetting is an empty list. List the factors to choose from.")
    return factors if isinstance(factors, list) else [factors]
