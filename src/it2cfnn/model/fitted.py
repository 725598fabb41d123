"""What a fit produces. Estimators hold it; saving, explaining and exporting read it."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
from scipy.special import ndtri

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.model.activity import Activity
from it2cfnn.model.encoding import Encoding, Feature, warn
from it2cfnn.model.profile import Profile
from it2cfnn.model.series import FittedSeries
from it2cfnn.model.states import FittedStates
from it2cfnn.network.forward import network_predictor, predict
from it2cfnn.network.rules import Rules
from it2cfnn.network.scaling import Scaling
from it2cfnn.series.forecast import bounds_around
from it2cfnn.series.forecaster import Forecaster, LaggedForecaster
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.simulation import Predictor
from it2cfnn.text import counted, listed, numbered, position_of
from it2cfnn.training.history import HistoryRow
from it2cfnn.training.online.state import Learner
from it2cfnn.trials import Trial
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, simulated_growth, units_along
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
    trials: tuple[Trial, ...] = ()  # of the search that chose these rules
    # The same fit without the rows that each fold holds out. No model file keeps these.
    by_fold: tuple[Rules, ...] = ()

    @property
    def loss(self) -> str:
        return "robust" if self.learner.is_robust else "squared"

    def half_width(self, X: Array, coverage: float) -> Array:
        inputs, scale = self.scaling.inputs(X), self.scaling.y_scale
        return scale * self.calibration.half_width(inputs, predict(self.rules, X) / scale, coverage)

    @property
    def input_range(self) -> Array:
        """The lowest and highest value of each input in training, (2, n)."""
        domain = self.calibration.domain
        return self.scaling.user_inputs(np.array([domain.low, domain.high]))

    def tamed(self, X: Array) -> Array:
        """X with each wild cell at the end of its training range. Without a base none does harm."""
        low, high = self.input_range
        if (
            self.rules.base_slopes is None
            or not (rows := ((low > X) | (high < X)).any(axis=1)).any()
        ):
            return X
        with np.errstate(over="ignore"):
            is_wild = self.calibration.domain.wild_cells(self.scaling.inputs(X[rows]))
        if is_wild.any():
            X = X.copy()
            X[rows] = np.where(is_wild, X[rows].clip(low, high), X[rows])
        return X

    def out_of_reach(self, X: Array) -> np.ndarray:
        return self.calibration.domain.excludes(self.scaling.inputs(X)) | self.scaling.moves(X)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A network for each output. Methods take encoded (row, input), and give (row, output)."""

    outputs: list[FittedOutput]
    # As the user gave them, or None.
    input_names: list[str] | None
    target_names: list[str] | None
    flat: bool  # y had one axis, and so have predictions
    # None in a series and in a model of format 1, whose cells are all taken as they are.
    encoding: Encoding | None = None
    bounds: tuple[float, float] = (-inf, inf)
    # Only in what `fitted_model` gives for a NARX. The networks' inputs are then lagged values.
    series: FittedSeries | None = None
    horizon: int = 1  # of the runs that it has just been trained on; a series keeps this
    # None in a series, which has its own, after `partial_fit`, and in a file before format 3.
    profile: Profile | None = None

    @property
    def networks(self) -> list[Rules]:
        return [output.rules for output in self.outputs]

    @property
    def features(self) -> list[str]:
        """What to call each column that the model takes: in a series, each lagged value."""
        if series := self.series:
            return series.plan.feature_names(series.outputs.names, series.inputs.names)
        count = len(self.encoding.columns) if self.encoding else self.outputs[0].rules.n_inputs
        return self.input_names or numbered("x", count)

    @property
    def encoded(self) -> list[Feature]:
        """The inputs of the networks."""
        if self.encoding:
            return self.encoding.features(self.features)
        return [Feature(name, i) for i, name in enumerate(self.features)]

    @property
    def is_bounded(self) -> bool:
        return self.bounds != (-inf, inf)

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
        # Full networks are quicker on a few rows.
        unbounded = network_predictor([each.with_all_terms() for each in self.networks])
        return (lambda X: unbounded(X).clip(*self.target_bounds)) if self.is_bounded else unbounded

    @property
    def target_bounds(self) -> tuple[float, float]:
        """Those of the networks' results: a change has none."""
        return (-inf, inf) if self.series and self.series.plan.transform else self.bounds

    def as_step_of(self, plan: LagPlan) -> "FittedModel":
        """A lagged value may leave its training range by right, so none is taken for a glitch."""
        bounds = (-inf, inf) if plan.transform else plan.bounds
        return replace(self, encoding=None, bounds=bounds, profile=None)

    def position(self, output: int | str) -> int:
        return position_of(output, self.output_names, "output")

    def predict(self, X: Array) -> Array:
        columns = [predict(output.rules, self.tamed(output, X)) for output in self.outputs]
        return np.column_stack(columns).clip(*self.target_bounds)

    def tamed(self, output: FittedOutput, X: Array) -> Array:
        """The rows as `output`'s network gets them, with a warning if they are not as given."""
        tamed = output.tamed(X) if self.encoding else X
        if tamed is not X:
            names = [
                each.name
                for each, hit in zip(self.encoded, (tamed != X).any(axis=0), strict=True)
                if hit
            ]
            warn(
                f"A value of {listed(names)} is wildly unlike the training rows in "
                f"{counted(int((tamed != X).any(axis=1).sum()), 'row')}. It is taken for a glitch, "
                "and the end of the training range stands in."
            )
        return tamed

    def importances(self, activity: Activity) -> Array:
        """The share of each of `features`."""
        columns = [each.column for each in self.encoded]
        return np.bincount(columns, activity.importances).astype(float)

    def half_widths(self, X: Array, coverage: float) -> Array:
        check_coverage(coverage)
        return np.column_stack([output.half_width(X, coverage) for output in self.outputs])

    def forecast_band(self, levels: Array, visited: Array, coverage: float) -> Array:
        """The low and the high end round a series' `levels`, which are (step, output).

        `visited` are that run's rows of features. Several runs have their own second axis.
        """
        assert self.series is not None
        series, unit = self.series, partial(self.half_widths, coverage=UNIT_COVERAGE)
        plan, visited = series.plan, visited.reshape(len(visited), -1, visited.shape[-1])
        feedback, bounds = plan.feedback(len(self.outputs)), bounds_around(series.target_range)
        growth = series.error_growth or simulated_growth(
            visited[:, 0], feedback, self.step_predictor, unit, bounds
        )
        factors = growth.factors(len(visited), coverage, feedback.differenced)
        half = factors[:, None] * units_along(unit, visited)
        half[0] = self.half_widths(visited[0], coverage)
        if series.search and series.search.unsure_inputs:
            half = np.hypot(half, ndtri((1 + coverage) / 2) * self._unknown_effect(visited))
        half = np.maximum.accumulate(half, axis=0).reshape(levels.shape)
        middle = plan.to_additive(levels)
        return plan.from_additive(np.array([middle - half, middle + half])).clip(*plan.bounds)

    def _unknown_effect(self, visited: Array) -> Array:
        """An input of unknown gain may move an output by as many deviations as it moves itself."""
        assert self.series and self.series.search
        plan, unsure = self.series.plan, self.series.search.unsure_inputs
        sources = [-1] * (len(plan.y_lags) * len(self.outputs))
        sources += [number for number, lags in enumerate(plan.x_lags) for _ in lags]
        moves = np.abs(self.outputs[0].scaling.inputs(visited)[..., np.isin(sources, unsure)])
        spreads = [output.scaling.y_scale for output in self.outputs]
        return moves.max(axis=-1, initial=0.0, keepdims=True) * spreads

    def out_of_reach(self, X: Array) -> np.ndarray:
        return np.any([output.out_of_reach(X) for output in self.outputs], axis=0)


def has_rules(estimator: Any) -> bool:
    """Whether it tells how its rules fire, and so holds a `FittedModel` once it is fitted."""
    return hasattr(estimator, "firing") and hasattr(type(estimator), "fitted_")


def fitted_model(estimator: Any, lack: str) -> FittedModel:
    """The fitted data of a regressor or a NARX. `lack` says what any other estimator lacks."""
    series = None
    if hasattr(type(estimator), "fitted_") and isinstance(estimator.fitted_, FittedSeries):
        if estimator.fitted_.states:
            raise InputError(f"StateSpace {lack}, since its states are hidden. Use NARX.")
        series, estimator = estimator.fitted_, estimator.estimator_
    if not has_rules(estimator):
        raise InputError(
            f"{type(estimator).__name__} {lack}. Use IT2CFNNRegressor, alone or in a NARX."
        )
    if series:
        return replace(estimator.fitted_, series=series, bounds=series.plan.bounds)
    return estimator.fitted_


def states_of(estimator: Any) -> FittedStates | None:
    """None unless it is a `StateSpace`."""
    fitted = estimator.fitted_ if hasattr(type(estimator), "fitted_") else None
    return fitted.states if isinstance(fitted, FittedSeries) else None


def bands_of(estimator: Any, lack: str) -> FittedModel | FittedStates:
    """What gives its intervals, bands and reach."""
    return states_of(estimator) or fitted_model(estimator, lack)


def forecaster_of(estimator: Any) -> Forecaster:
    """Of a `StateSpace`, or of a `NARX` round any regressor."""
    if (series := estimator.fitted_).states:
        return series.states.system
    if has_rules(regressor := estimator.estimator_):
        return LaggedForecaster(series.plan, regressor.fitted_.step_predictor, series.target_range)

    def predict(features: Array) -> Array:
        return np.asarray(regressor.predict(features), float).reshape(len(features), -1)

    return LaggedForecaster(series.plan, predict, series.target_range)
