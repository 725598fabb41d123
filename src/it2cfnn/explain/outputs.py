"""One output of a model, with the names by which its user knows things."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.model.encoding import Feature
from it2cfnn.model.fitted import FittedModel, FittedOutput, fitted_model, states_of
from it2cfnn.model.series import FittedSeries
from it2cfnn.model.states import FittedStates
from it2cfnn.network.rules import Rules
from it2cfnn.text import position_of
from it2cfnn.training.history import HistoryRow

# Any of the three estimators. This room reads only its fitted data and public methods.
Model = Any
OutputChoice = int | str
_LACK = "has no rules on measured inputs to explain"


@dataclass(frozen=True)
class NamedOutput:
    position: int
    model: FittedModel
    features: list[Feature]  # the inputs of its network
    name: str
    # What the rules add up to: the output itself or, in a series, perhaps its change.
    target: str

    @property
    def fitted(self) -> FittedOutput:
        return self.model.outputs[self.position]

    @property
    def series(self) -> FittedSeries | None:
        return self.model.series

    @property
    def inputs(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def rules(self) -> Rules:
        return self.fitted.rules

    @property
    def transform(self) -> str | None:
        return self.series.plan.transform if self.series else None

    @property
    def history(self) -> list[HistoryRow]:
        return self.fitted.history

    def out_of_reach(self, features: Array) -> np.ndarray:
        return self.fitted.out_of_reach(features)


@dataclass(frozen=True)
class StateOutput:
    """Of a `StateSpace`, whose outputs share all rules."""

    position: int
    series: FittedSeries
    states: FittedStates
    name: str

    @property
    def target(self) -> str:
        return ", ".join(self.series.outputs.names)

    @property
    def history(self) -> list[HistoryRow]:
        return self.states.history

    def out_of_reach(self, features: Array) -> np.ndarray:
        return self.states.out_of_reach(features)


AnyOutput = NamedOutput | StateOutput


def state_outputs(model: Model) -> list[StateOutput]:
    series = model.fitted_
    return [StateOutput(i, series, series.states, n) for i, n in enumerate(series.outputs.names)]


def any_output(model: Model, output: OutputChoice) -> AnyOutput:
    if not states_of(model):
        return named_output(model, output)
    return state_outputs(model)[position_of(output, model.fitted_.outputs.names, "output")]


def named_outputs(model: Model) -> list[NamedOutput]:
    fitted = fitted_model(model, _LACK)
    inputs, names, targets = fitted.encoded, fitted.output_names, fitted.targets
    return [NamedOutput(i, fitted, inputs, name, targets[i]) for i, name in enumerate(names)]


def named_output(model: Model, output: OutputChoice) -> NamedOutput:
    return named_outputs(model)[fitted_model(model, _LACK).position(output)]
