"""The online protocol: predict each row, then learn from it. Training rows choose the factor."""

from copy import deepcopy

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.arrays import Array, rms
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.evaluation.baselines import recursive_predictions
from it2cfnn.experiments.data.cases import Part
from it2cfnn.experiments.data.coding import Coding
from it2cfnn.fitting.streaming import after_rows
from it2cfnn.training.settings import check_settings

MOST_TRIAL_ROWS = 300


def predict_then_update(
    regressor: IT2CFNNRegressor,
    inputs: Array | pd.DataFrame,
    targets: Array,
    coverage: float | None = None,
) -> Array:
    """A row of predictions and, with `coverage`, rows of lower and upper ends. Updates in place."""
    # Checking each row by itself would take longer than learning from it.
    fitted, settings, answers = regressor.fitted_, check_settings(regressor), []
    X = checked_inputs(regressor, inputs, fitted)
    for x, y in zip(X[:, None], targets[:, None, None], strict=True):
        answer = [middle := fitted.predict(x)]
        if coverage is not None:
            half = fitted.half_widths(x, coverage)
            answer += list(np.clip([middle - half, middle + half], *fitted.bounds))
        answers.append(np.ravel(answer))
        fitted = after_rows(fitted, x, y, np.ones(1), settings)
    regressor.fitted_ = fitted
    return np.transpose(answers)


def choose_forgetting(
    regressor: IT2CFNNRegressor, train: Part, factors: list[float], coding: Coding | None = None
) -> tuple[float, float]:
    """The factor that best tracks the last training rows after a fit on the rest, and its RMSE."""
    cut = _trial_start(train)
    X = coding.table(train.inputs) if coding else train.inputs
    early = clone(regressor).fit(X[:cut], train.targets[:cut])
    errors = {}
    for factor in factors:
        candidate = deepcopy(early).set_params(forgetting=factor)
        predicted = predict_then_update(candidate, X[cut:], train.targets[cut:])[0]
        errors[factor] = rms(predicted - train.targets[cut:])
    return min(errors.items(), key=lambda pair: pair[1])


def recursive_least_squares(train: Part, test: Part, factors: list[float]) -> tuple[float, Array]:
    """A linear model under the same protocol: its chosen factor, and its test predictions."""
    cut, count = _trial_start(train), len(train.targets)

    def trial_error(factor: float) -> float:
        errors = recursive_predictions(train.inputs, train.targets, factor, count) - train.targets
        return rms(errors[cut:])

    factor = min(factors, key=trial_error)
    X, y = np.vstack([train.inputs, test.inputs]), np.concatenate([train.targets, test.targets])
    return factor, recursive_predictions(X, y, factor, count)[count:]


def _trial_start(train: Part) -> int:
    return len(train.targets) - min(len(train.targets) // 2, MOST_TRIAL_ROWS)
