"""The online protocol: predict each row, then learn from it. Training rows choose the factor."""

from copy import deepcopy

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.arrays import Array, rms
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.evaluation.baselines import recursive_predictions
from it2cfnn.experiments.data.cases import Part
from it2cfnn.experiments.data.coding import Coding

MOST_TRIAL_ROWS = 300


def predict_then_update(
    regressor: IT2CFNNRegressor,
    inputs: Array | pd.DataFrame,
    targets: Array,
    coverage: float | None = None,
) -> Array:
    """A row of predictions and, with `coverage`, rows of lower and upper ends. Updates in place."""
    answers = []
    for position, y in enumerate(targets[:, None]):
        row = inputs[position : position + 1]
        ends = () if coverage is None else regressor.predict_interval(row, coverage)
        answers.append(np.concatenate([regressor.predict(row), *ends]))
        regressor.partial_fit(row, y)
    return np.transpose(answers)


def choose_forgetting(
    regressor: IT2CFNNRegressor, train: Part, factors: list[float], coding: Coding | None = None
) -> tuple[float, float]:
    """The factor that best tracks the last training rows after a fit on the rest, and its RMSE."""
    cut = _trial_start(train)
    # Plain numbers are learned faster without their labels.
    X = coding.table(train.inputs) if coding and coding.levels else train.inputs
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
