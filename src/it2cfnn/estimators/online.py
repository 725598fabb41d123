"""`partial_fit`: rows go through one at a time, so how they are cut into calls changes nothing."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from it2cfnn.errors import InputError
from it2cfnn.estimators.rows import Rows, checked_rows
from it2cfnn.estimators.settings import check_settings, check_size
from it2cfnn.estimators.stages import all_or_nothing
from it2cfnn.model.activity import Usage
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network.rules import Array
from it2cfnn.training.execution import one_blas_thread
from it2cfnn.training.history import COLUMNS, Record
from it2cfnn.training.online.start import from_nothing, is_young
from it2cfnn.training.online.state import Learner
from it2cfnn.training.online.update import learn
from it2cfnn.training.settings import Settings
from it2cfnn.uncertainty.drift import Drift, uniform_calibration, widened
from it2cfnn.uncertainty.intervals import Calibration

if TYPE_CHECKING:
    from it2cfnn.estimators.regressor import IT2CFNNRegressor

_PHASE = "online"
_MOST_RECORDS = 100
_ROWS_PER_USAGE = 128
_FROZEN = 0.01
# In standard deviations. Beyond this, sums of squares could overflow.
_LARGEST = 1e60


def partial_fit(estimator: "IT2CFNNRegressor", X: Any, y: Any, sample_weight: Any) -> None:
    settings, is_new = check_settings(estimator), not estimator.__sklearn_is_fitted__()
    with all_or_nothing(estimator), one_blas_thread():
        is_skipped = not is_new and _is_all_zero(sample_weight, y)
        rows = checked_rows(estimator, X, y, None if is_skipped else sample_weight, reset=is_new)
        weights = np.ones(len(rows.X)) if rows.weights is None else rows.weights
        if is_new:
            check_size(settings, rows.X.shape[1])
            first = weights.nonzero()[0][0]
            estimator._outputs = [_new(rows.X[first], y, settings) for y in rows.targets[first]]
            estimator._flat, estimator.target_names_ = rows.flat, rows.target_names
        _check_targets(estimator, rows)
        outputs = estimator._outputs
        for row in () if is_skipped else weights.nonzero()[0]:
            x, weight, forgetting = rows.X[row], float(weights[row]), float(estimator.forgetting)
            outputs = [
                _updated(output, x, target, weight, forgetting, settings)
                for output, target in zip(outputs, rows.targets[row].tolist(), strict=True)
            ]
        estimator._outputs = outputs


def _is_all_zero(sample_weight: Any, y: Any) -> bool:
    """`fit` refuses such weights. In a stream they only mean that this call teaches nothing."""
    if sample_weight is None or np.shape(sample_weight) not in ((), np.shape(y)[:1]):
        return False
    return bool(np.all(np.asarray(sample_weight) == 0))


def _check_targets(estimator: "IT2CFNNRegressor", rows: Rows) -> None:
    count, names = len(estimator._outputs), estimator.target_names_
    if rows.targets.shape[1] != count:
        raise InputError(
            f"y has {rows.targets.shape[1]} column(s), but the model has {count} output(s). "
            "Give the targets it has learned, or call fit to start again."
        )
    if count > 1 and names and rows.target_names and rows.target_names != names:
        raise InputError(f"y has the columns {rows.target_names}. Give {names}, in that order.")


def _new(x: Array, y: float, settings: Settings) -> FittedOutput:
    learner = from_nothing(x, y, settings)
    rules, drift = learner.scaling.to_user(learner.rules), Drift.of(np.ones(1))
    return FittedOutput(
        rules=rules,
        scaling=learner.scaling,
        calibration=uniform_calibration(np.zeros((1, len(x))), drift),
        usage=Usage.of(rules, x[None], learner.scaling.x_scale),
        loss="robust" if learner.is_robust else "squared",
        validation_rmse=learner.scaling.y_scale,
        stop_reason=_PHASE,
        history=[],
        learner=learner,
        drift=drift,
    )


def _updated(
    output: FittedOutput, x: Array, y: float, weight: float, forgetting: float, settings: Settings
) -> FittedOutput:
    learner, scaling = copy(output.learner), output.scaling
    with np.errstate(over="ignore", invalid="ignore"):
        inputs = scaling.inputs(x)
    if not max(np.abs(inputs).max(), abs(y / scaling.y_scale)) < _LARGEST:
        raise InputError(
            f"A row lies over {_LARGEST:g} standard deviations from the rows learned so far, "
            "so it is not a measurement. Drop it."
        )
    if weight > _LARGEST * learner.weight_unit:
        raise InputError(f"A sample weight of {weight:g} is too large. Scale the weights down.")
    predicted, events = learn(learner, x, y, weight, forgetting, settings)
    calibration, drift = _watched(output, learner, inputs, predicted, y - predicted)
    rules, usage, history = learner.scaling.to_user(learner.rules), output.usage, output.history
    is_due = learner.rows_seen % _ROWS_PER_USAGE == 0 and not learner.is_at_rest
    if is_due or "birth" in events or "removal" in events or learner.scaling is not scaling:
        known, weights = learner.known_inputs()
        usage = Usage.of(rules, known, learner.scaling.x_scale, weights)
    rmse = learner.scaling.y_scale * learner.usual_variance**0.5
    for event in events:
        history = _recorded(history, event, rules.n_rules, rmse)
    return replace(
        output,
        rules=rules,
        scaling=learner.scaling,
        calibration=calibration,
        usage=usage,
        validation_rmse=rmse,
        history=history,
        learner=learner,
        drift=drift,
    )


def _watched(
    output: FittedOutput, learner: Learner, inputs: Array, predicted: float, error: float
) -> tuple[Calibration, Drift]:
    """The intervals and reach of `output`, moved by a row that `learner` has just learned."""
    calibration, y_scale = output.calibration, output.scaling.y_scale
    distance = calibration.reach.distance(inputs[None])
    size = float(calibration.size(inputs[None], np.array([predicted / y_scale]), distance)[0])
    drift, score = output.drift or Drift.of(calibration.scores), abs(error) / y_scale / size
    # A signal that has frozen says nothing of the errors to come when it moves again.
    is_frozen = learner.is_at_rest and score < _FROZEN * drift.level
    if not is_frozen and not (is_young(learner) and learner.rows_seen == 1):
        drift = drift.after(score)
    if learner.scaling is output.scaling:
        reach = widened(calibration.reach, inputs, float(distance[0]))
        return replace(calibration, reach=reach, scores=drift.scores), drift
    level = (2 / np.pi * learner.variance) ** 0.5  # the mean size of a Gaussian error
    drift = Drift(level, level, drift.ratios)
    return uniform_calibration(learner.scaling.inputs(learner.known_inputs()[0]), drift), drift


def _recorded(history: list[Record], event: str, n_rules: int, rmse: float) -> list[Record]:
    """The batch fit's records stay, followed by the latest events of the stream."""
    entry = dict.fromkeys(COLUMNS) | {
        "iteration": history[-1]["iteration"] + 1 if history else 1,
        "phase": _PHASE,
        "group": event,
        "n_rules": n_rules,
        "accepted": True,
        "validation_rmse": rmse,
    }
    online = [record for record in history if record["phase"] == _PHASE]
    return [*history[: len(history) - len(online)], *online[1 - _MOST_RECORDS :], entry]
