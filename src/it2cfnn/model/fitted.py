"""What a fit produces. Estimators hold it; saving, explaining and exporting read it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.model.activity import Activity
from it2cfnn.model.series import FittedSeries
from it2cfnn.network.forward import network_predictor, predict
from it2cfnn.network.rules import Rules
from it2cfnn.network.scaling import Scaling
from it2cfnn.series.simulation import Predictor
from it2cfnn.text import numbered, position_of
from it2cfnn.training.history import HistoryRow
from it2cfnn.training.online.state import Learner
from it2cfnn.uncertainty.drift import Drift
from it2cfnn.uncertainty.intervals import Calibration, check_coverage


@dataclass(frozen=True, eq=False)
class FittedOutput:
    """One network, and all that is known of it."""

    rules: Rules  # in the user's units
    scaling: Scaling
    calibration: Calibration
    activity: Activity  # of these rules: replace the two together
    validation_rmse: float
    stop_reason: str
    history: list[HistoryRow]
    learner: Learner  # where `partial_fit` goes on from; it has these rules in standard units
    drift: Drift | None = None  # set by `partial_fit`

    @property
    def loss(self) -> str:
        return "robust" if self.learner.is_robust else "squared"

    def half_width(self, X: Array, coverage: float) -> Array:
        inputs, scale = self.scaling.inputs(X), self.scaling.y_scale
        return scale * self.calibration.half_width(inputs, predict(self.rules, X) / scale, coverage)

    def out_of_reach(self, X: Array) -> np.ndarray:
        return self.calibration.domain.excludes(self.scaling.inputs(X)) | self.scaling.moves(X)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A network for each output. Methods take (row, input) numbers and give (row, output)."""

    outputs: list[FittedOutput]
    # As the user gave them, or None.
    input_names: list[str] | None
    target_names: list[str] | None
    flat: bool  # y had one axis, and so have predictions
    # Only in what `fitted_model` gives for a NARX. The networks' inputs are then lagged values.
    series: FittedSeries | None = None

    @property
    def networks(self) -> list[Rules]:
        return [output.rules for output in self.outputs]

    @property
    def features(self) -> list[str]:
        """What to call each input of the networks."""
        if series := self.series:
            return series.plan.feature_names(series.outputs.names, series.inputs.names)
        return self.input_names or numbered("x", self.networks[0].n_inputs)

    @property
    def targets(self) -> list[str]:
        """What to call each network's result: an output or, in a series, perhaps its change."""
        return (
            self.series.plan.target_names(self.output_names) if self.series else self.output_names
        )

    @property
    def output_names(self) -> list[str]:
        if self.series:
            return self.series.outputs.names
        return self.target_names or numbered("y", len(self.outputs))

    @property
    def step_predictor(self) -> Predictor:
        """`predict` for a loop of few rows."""
        return network_predictor(self.networks)

    def position(self, output: int | str) -> int:
        return position_of(output, self.output_names, "output")

    def predict(self, X: Array) -> Array:
        return np.column_stack([predict(rules, X) for rules in self.networks])

    def half_widths(self, X: Array, coverage: float) -> Array:
        check_coverage(coverage)
        return np.column_stack([output.half_width(X, coverage) for output in self.outputs])

    def out_of_reach(self, X: Array) -> np.ndarray:
        return np.any([output.out_of_reach(X) for output in self.outputs], axis=0)


def fitted_model(estimator: Any, lack: str) -> FittedModel:
    """The fitted data of a regressor or a NARX. `lack` says what any other estimator lacks."""
    series = None
    if hasattr(type(estimator), "fitted_") and isinstance(estimator.fitted_, FittedSeries):
        series, estimator = estimator.fitted_, estimator.estimator_
    if not hasattr(type(estimator), "fitted_"):
        raise InputError(
            f"{type(estimator).__name__} {lack}. Use IT2CFNNRegressor, alone or in a NARX."
        )
    return replace(estimator.fitted_, series=series)
