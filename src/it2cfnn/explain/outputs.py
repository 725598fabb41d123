"""One output of a regressor or a NARX, with the names by which its user knows things."""

from dataclasses import dataclass
from typing import Any

from it2cfnn.model.encoding import Feature
from it2cfnn.model.fitted import FittedModel, FittedOutput, fitted_model
from it2cfnn.model.series import FittedSeries
from it2cfnn.network.rules import Rules

# An `IT2CFNNRegressor` or a `NARX`. This room reads only its fitted data and public methods.
Model = Any
OutputChoice = int | str
_LACK = "has no rules to explain"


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


def named_outputs(model: Model) -> list[NamedOutput]:
    fitted = fitted_model(model, _LACK)
    inputs, names, targets = fitted.encoded, fitted.output_names, fitted.targets
    return [NamedOutput(i, fitted, inputs, name, targets[i]) for i, name in enumerate(names)]


def named_output(model: Model, output: OutputChoice) -> NamedOutput:
    return named_outputs(model)[fitted_model(model, _LACK).position(output)]
