"""The part of a model that is exported: its networks, its names and its lags."""

from dataclasses import dataclass
from typing import Any

from it2cfnn.errors import InputError
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.network.rules import Rules
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Record


@dataclass(frozen=True)
class Lagging:
    """How a series model gets the inputs of its networks."""

    plan: LagPlan
    outputs: list[str]
    inputs: list[str]
    last_rows: Record


@dataclass(frozen=True)
class Deployed:
    networks: list[Rules]  # one for each target
    features: list[str]
    targets: list[str]
    series: Lagging | None = None

    @classmethod
    def of(cls, model: Any) -> "Deployed":
        if not isinstance(model, NARX):
            networks = _networks(model)
            features = getattr(model, "feature_names_in_", _numbered("x", model.n_features_in_))
            targets = model.target_names_ or _numbered("y", len(networks))
            return cls(networks, list(features), targets)
        if not model.__sklearn_is_fitted__():
            raise InputError("This NARX is not fitted, so it cannot be exported. Fit it first.")
        plan, outputs, inputs = model.plan_, model.output_names_, model.input_names_
        return cls(
            _networks(model.estimator_),
            plan.feature_names(outputs, inputs),
            plan.target_names(outputs),
            Lagging(plan, outputs, inputs, model._tail),
        )


def _networks(regressor: Any) -> list[Rules]:
    name = type(regressor).__name__
    if not isinstance(regressor, IT2CFNNRegressor):
        raise InputError(f"{name} cannot be exported. Use IT2CFNNRegressor, alone or in a NARX.")
    if not regressor.__sklearn_is_fitted__():
        raise InputError(f"This {name} is not fitted, so it cannot be exported. Fit it first.")
    return [output.rules for output in regressor._fitted()]


def _numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{number}" for number in range(count)]
