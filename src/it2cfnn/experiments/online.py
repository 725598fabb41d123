"""The online protocol: predict each row, then learn from it. Training rows choose the factor."""

from copy import deepcopy

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.experiments.data.cases import Part
from it2cfnn.series.lags import Array

MOST_TRIAL_ROWS = 300
INITIAL_VARIANCE = 1e4


def rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def predict_then_update(
    regressor: IT2CFNNRegressor, inputs: Array, targets: Array, coverage: float | None = None
) -> Array:
    """A row of predictions and, with `coverage`, rows of lower and upper ends. Updates in place."""
    names = getattr(regressor, "feature_names_in_", None)
    columns = None if names is None else pd.Index(names)
    answers = []
    for x, y in zip(inputs[:, None], targets[:, None], strict=True):
        row = x if columns is None else pd.DataFrame(x, columns=columns)
        ends = () if coverage is None else regressor.predict_interval(row, coverage)
        answers.append(np.concatenate([regressor.predict(row), *ends]))
        regressor.partial_fit(row, y)
    return np.transpose(answers)


def choose_forgetting(
    regressor: IT2CFNNRegressor, train: Part, factors: list[float]
) -> tuple[float, float]:
    """The factor that best tracks the last training rows after a fit on the rest, and its RMSE."""
    cut = _trial_start(train)
    early = clone(regressor).fit(train.inputs[:cut], train.targets[:cut])
    errors = {}
    for factor in factors:
        candidate = deepcopy(early).set_params(forgetting=factor)
        predicted = predict_then_update(candidate, train.inputs[cut:], train.targets[cut:])[0]
        errors[factor] = rmse(predicted - train.targets[cut:])
    return min(errors.items(), key=lambda pair: pair[1])


def recursive_least_squares(train: Part, test: Part, factors: list[float]) -> tuple[float, Array]:
    """A linear model under the same protocol: its chosen factor, and its test predictions."""
    centre, spread = train.inputs.mean(axis=0), train.inputs.std(axis=0)
    scaled = (np.vstack([train.inputs, test.inputs]) - centre) / np.where(spread > 0, spread, 1.0)
    rows = np.column_stack([scaled, np.ones(len(scaled))])
    cut, count = _trial_start(train), len(train.targets)

    def trial_error(factor: float) -> float:
        errors = _recursion(rows[:count], train.targets, factor) - train.targets
        return rmse(errors[cut:])

    factor = min(factors, key=trial_error)
    return factor, _recursion(rows, np.concatenate([train.targets, test.targets]), factor)[count:]


def _trial_start(train: Part) -> int:
    return len(train.targets) - min(len(train.targets) // 2, MOST_TRIAL_ROWS)


def _recursion(rows: Array, targets: Array, forgetting: float) -> Array:
    """One-step predictions of exponentially weighted least squares."""
    size = rows.shape[1]
    # The information form, with a prior that does not fade: a constant column cannot blow it up.
    prior = np.eye(size) / INITIAL_VARIANCE
    information, weights = np.zeros((size, size)), np.zeros(size)
    predicted = np.empty(len(rows))
    for step, (row, target) in enumerate(zip(rows, targets, strict=True)):
        predicted[step] = row @ weights
        information = forgetting * information + np.outer(row, row)
        weights += np.linalg.solve(information + prior, row) * (target - predicted[step])
    return predicted
