"""The regressor inside a NARX, whether it is ours or any other."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.estimators.regressor import IT2CFNNRegressor, fit_from
from it2cfnn.evaluation.splits import time_blocks
from it2cfnn.model.refinement import one_step_effort
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.lags import Design
from it2cfnn.series.simulation import Predictor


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


def training_pair(estimator: Any, design: Design, series: FittedSeries) -> tuple[Any, Any]:
    """Our regressor gets names for its rules. Others get arrays, on which they run faster."""
    outputs, plan = series.outputs.names, series.plan
    if not isinstance(estimator, IT2CFNNRegressor):
        return design.inputs, design.targets[:, 0] if len(outputs) == 1 else design.targets
    names = plan.feature_names(outputs, series.inputs.names)
    targets = pd.DataFrame(design.targets, columns=plan.target_names(outputs), copy=False)
    return pd.DataFrame(design.inputs, columns=names, copy=False), targets.squeeze(axis=1)


def fit_in_time_order(
    estimator: Any, design: Design, series: FittedSeries, horizon: int | str
) -> None:
    X, y = training_pair(estimator, design, series)
    if isinstance(estimator, IT2CFNNRegressor):
        effort = one_step_effort(series.choice, horizon, len(series.outputs.names))
        fit_from(estimator, None, X, y, blocks=time_blocks(len(y)), effort=effort)
    else:
        estimator.fit(X, y)


def predictor(estimator: Any, in_a_loop: bool = False) -> Predictor:
    """A function from (row, feature) to (row, output)."""
    if isinstance(estimator, IT2CFNNRegressor):
        return estimator.fitted_.step_predictor if in_a_loop else estimator.fitted_.predict

    def predict(features: Array) -> Array:
        return np.asarray(estimator.predict(features), dtype=float).reshape(len(features), -1)

    return predict
