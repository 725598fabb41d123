"""Talk to the regressor inside a NARX, whether it is ours or any other."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from it2cfnn.errors import InputError
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.settings import check_settings
from it2cfnn.estimators.stages import seed_from
from it2cfnn.model.fitted import with_rules
from it2cfnn.series.lags import Array, Design, LagPlan
from it2cfnn.series.recordings import Columns
from it2cfnn.series.simulation import Predictor
from it2cfnn.training.execution import open_workshop
from it2cfnn.training.free_run.objective import network_predictor
from it2cfnn.training.free_run.refine import Refinement, refine
from it2cfnn.training.free_run.runs import Series
from it2cfnn.uncertainty.intervals import check_coverage


def is_ours(estimator: Any) -> bool:
    return isinstance(estimator, IT2CFNNRegressor)


def unfitted_copy(estimator: Any, n_outputs: int) -> Any:
    if estimator is None:
        return IT2CFNNRegressor()
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        raise InputError(
            f"estimator is {estimator!r}. Give a scikit-learn regressor, such as Ridge()."
        )
    fresh = clone(estimator)
    if n_outputs > 1 and not get_tags(fresh).target_tags.multi_output:
        return MultiOutputRegressor(fresh)
    return fresh


def labelled(values: Array, names: Sequence[str]) -> Any:
    import pandas as pd

    return pd.DataFrame(values, columns=list(names), copy=False)


def training_pair(
    estimator: Any, design: Design, plan: LagPlan, outputs: Columns, inputs: Columns
) -> tuple[Any, Any]:
    """Our regressor gets names for its rules. Others get arrays, on which they run faster."""
    single = len(outputs.names) == 1
    if not is_ours(estimator):
        return design.inputs, design.targets[:, 0] if single else design.targets
    features = labelled(design.inputs, plan.feature_names(outputs.names, inputs.names))
    targets = labelled(design.targets, plan.target_names(outputs.names))
    return features, targets.iloc[:, 0] if single else targets


def as_fitted(estimator: Any, features: Array) -> Any:
    """`features` with the names that `estimator` was fitted with, if any."""
    names = getattr(estimator, "feature_names_in_", None)
    return features if names is None else labelled(features, names)


def predictor(estimator: Any) -> Predictor:
    """A function from (row, feature) to (row, output)."""

    def predict(features: Array) -> Array:
        predicted = estimator.predict(as_fitted(estimator, features))
        return np.asarray(predicted, dtype=float).reshape(len(features), -1)

    return predict


def step_predictor(estimator: Any) -> Predictor:
    """`predictor` for a loop of few rows, where checking them would take most of the time."""
    if not is_ours(estimator):
        return predictor(estimator)
    return network_predictor([output.rules for output in estimator._fitted()])


def half_widths(estimator: Any, coverage: float) -> Predictor:
    """A function from (row, feature) to the half-widths of one-step intervals, (row, output)."""
    check_coverage(coverage)
    if not is_ours(estimator):
        raise InputError(
            f"{type(estimator).__name__} gives no intervals. Use IT2CFNNRegressor as the estimator."
        )

    def half_width(features: Array) -> Array:
        low, high = estimator.predict_interval(as_fitted(estimator, features), coverage)
        return np.reshape(high - low, (len(features), -1)) / 2

    return half_width


def update(estimator: IT2CFNNRegressor, features: Array, targets: Array) -> None:
    """`partial_fit` on a copy without names: a labelled row costs more than learning from it."""
    unnamed = copy(estimator)
    unnamed.__dict__.pop("feature_names_in_", None)
    estimator._outputs = unnamed.partial_fit(features, targets)._outputs


def refined(
    estimator: IT2CFNNRegressor, series: Series, horizon: int | None
) -> tuple[IT2CFNNRegressor, Refinement | None]:
    """A copy of `estimator` that runs free better, or `estimator` itself and None."""
    outputs, settings = estimator._fitted(), check_settings(estimator)
    networks, seed = [output.rules for output in outputs], seed_from(estimator.random_state)
    with open_workshop(None, estimator.verbose) as workshop:
        found = refine(networks, series, horizon, settings, seed, workshop.progress)
    if found is None:
        return estimator, None
    better = copy(estimator)
    better._outputs = [
        with_rules(output, rules, series.features, target)
        for output, rules, target in zip(outputs, found.networks, series.targets.T, strict=True)
    ]
    return better, found


def optimism(estimator: IT2CFNNRegressor, series: Series) -> Array:
    """Each output's one-step error on held-out rows, over that on the training rows."""
    errors = predictor(estimator)(series.features) - series.targets
    trained = np.sqrt(np.square(errors).mean(axis=0))
    held_out = np.atleast_1d(estimator.validation_rmse_)
    return np.divide(held_out, trained, out=np.ones_like(trained), where=trained > 0).clip(1)
