"""The four settings that a sweep searches, and the parameters that Optuna knows them by."""

from decimal import Decimal
from typing import Any

from optuna.distributions import FloatDistribution, IntDistribution

from it2cfnn.experiments.params import SweepRanges

TrialSettings = dict[str, Any]
Space = dict[str, FloatDistribution | IntDistribution]

SEARCHED = ("n_rules", "epsilon", "lambda0", "eta")
# Rates of 1.001 and 1.01 differ as much as 2 and 11 do, so the part above 1 is what is drawn.
ETA_EXCESS = "eta_minus_1"


def search_space(ranges: SweepRanges) -> Space:
    low, high = (_plus(eta, -1) for eta in ranges.eta)
    return {
        "n_rules": IntDistribution(*ranges.n_rules),
        "epsilon": FloatDistribution(*ranges.epsilon),
        "lambda0": FloatDistribution(*ranges.lambda0, log=True),
        ETA_EXCESS: FloatDistribution(low, high, log=True),
    }


def as_settings(parameters: dict[str, Any]) -> TrialSettings:
    settings = parameters | {"eta": _plus(parameters[ETA_EXCESS], 1)}
    return {name: settings[name] for name in SEARCHED}


def as_parameters(settings: TrialSettings, space: Space) -> dict[str, Any]:
    """Without those that the space does not hold: `auto`, or a value outside its range."""
    values = settings | {ETA_EXCESS: _plus(settings["eta"], -1)}
    return {
        name: values[name]
        for name, axis in space.items()
        if values[name] != "auto" and axis.low <= values[name] <= axis.high
    }


def _plus(value: float, whole: int) -> float:
    """In decimal, where 1.001 − 1 is 0.001."""
    return float(Decimal(repr(value)) + whole)
