"""Score a trained model on a case, beside what simple predictors reach on the same rows."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from it2cfnn.arrays import Array, rms
from it2cfnn.estimators.series import SeriesEstimator
from it2cfnn.estimators.state_space import StateSpace
from it2cfnn.evaluation.backtest import errors_by_step
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.scores import free_run
from it2cfnn.experiments import online
from it2cfnn.experiments.data.cases import Case, Part
from it2cfnn.experiments.fitting import TrainedModel, TrainingJob, regressor_of
from it2cfnn.experiments.results import COVERAGE, Metrics
from it2cfnn.experiments.variants import forgetting_factors
from it2cfnn.fitting.series import steps_in_use
from it2cfnn.model.fitted import bands_of, forecaster_of
from it2cfnn.series.forecaster import Forecaster, LaggedForecaster
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import stretches
from it2cfnn.training.runs.series import USUAL_HORIZON
from it2cfnn.training.states.signals import delayed, known_at
from it2cfnn.workflows.holdout import USUAL_STEPS


def score(
    fit: TrainingJob, case: Case, model: TrainedModel, account: dict[str, Any]
) -> tuple[Metrics, dict[str, Any]]:
    """The metrics of one run, and its predictions of the test rows."""
    regressor, test = regressor_of(model), case.test
    if isinstance(model, StateSpace):
        (predicted, low, high), fitted = (
            _filtered(model, case, test),
            _filtered(model, case, case.train)[0],
        )
        sizes = {"n_states": model.n_states_}
    else:
        predicted, low, high = _on_lags(fit, case, regressor)
        fitted = case.levels(regressor.predict(case.coding.table(case.train.inputs)), case.train)
        sizes = {
            "n_terms": regressor.n_terms_,
            "n_parameters_eq21": regressor.rules_.n_parameters_eq21,
        }
    metrics: Metrics = {
        "test_rmse": _rmse(case, predicted),
        "test_mae": float(np.mean(np.abs(predicted - test.actual))) / case.error_unit,
        **_training_errors(case, fitted, account),
        "n_rules": regressor.n_rules_,
        "n_parameters": regressor.n_parameters_,
        **sizes,
        "interval_coverage": float(np.mean((low <= test.actual) & (test.actual <= high))),
        "interval_width": float(np.mean(high - low)) / case.error_unit,
    }
    if fit.variant.online:
        metrics |= {"forgetting": regressor.forgetting} | _recursive_baseline(fit, case)
    elif case.plan:
        metrics["free_run_rmse"] = free_run_rmse(forecaster_of(model), case, not fit.variant.states)
    columns = {"actual": test.actual, "predicted": predicted, "low": low, "high": high}
    return metrics, {"row": test.start + test.rows, **columns}


def _on_lags(fit: TrainingJob, case: Case, regressor: Any) -> list[Array]:
    """The predictions of the test rows, and the ends of their intervals."""
    test, rows = case.test, case.coding.table(case.test.inputs)
    if fit.variant.online:
        raw = online.predict_then_update(deepcopy(regressor), rows, test.targets, COVERAGE)
    else:
        raw = np.array([regressor.predict(rows), *regressor.predict_interval(rows, COVERAGE)])
    return [case.levels(values, test) for values in raw]


def _filtered(model: StateSpace, case: Case, part: Part) -> Array:
    """Like `_on_lags`. It answers at each row, however little of the past lies before it."""
    states, recording = model.fitted_.states, case.recording(part, with_calendar=False)
    assert states is not None
    y, X = states.system.units.standard(recording)
    drive = known_at(delayed(X, states.system.delays), part.rows)
    outputs, features = (each[part.rows] for each in states.system.filter_stretches(drive, y)[:2])
    middle, half = states.system.units.outputs(outputs), states.half_widths(features, COVERAGE)
    return np.array([middle, middle - half, middle + half])[..., 0]


def forecasts_ahead(case: Case, model: TrainedModel) -> dict[str, Any] | None:
    """The errors by step ahead on the test rows, and one forecast from their start, as plain data.

    None for a table, and for test rows that are noisy or do not follow the training rows.
    """
    train, test = case.train, case.test
    first = test.start + test.rows[0]
    is_clean = np.array_equal(test.y[test.rows], test.actual)
    if (
        not isinstance(model, SeriesEstimator)
        or first <= train.start + train.rows[-1]
        or not is_clean
    ):
        return None
    table = np.full((test.start + len(test.y), 1 + test.X.shape[1]), np.nan)
    for part in (train, test):
        table[part.start : part.start + len(part.y)] = np.column_stack([part.y, part.X])
    series = model.fitted_
    recording = Recording(table[:, :1], table[:, 1 : 1 + len(series.inputs.names)])
    longest = max(stretches(test.start + test.rows), key=len)
    in_use = steps_in_use(series.choice, case.horizon) or USUAL_HORIZON
    # Half of the rows, so that there are many starts to average over.
    steps = max(min(in_use if in_use > 1 else USUAL_STEPS, len(longest) // 2), 1)
    forecaster, bands = forecaster_of(model), bands_of(model, "cannot forecast")
    about = first, steps, series.seasons, [case.target]
    errors, rows = errors_by_step(forecaster, series.plan, recording, *about), longest[:steps]
    levels, visited = (each[:, 0] for each in forecaster.runs(recording, rows[:, None]))
    band = bands.forecast_band(levels, visited, COVERAGE) if np.isfinite(levels).all() else ()
    return {
        "errors": (errors / case.error_unit).to_dict("list"),
        "season": errors.attrs["season"],
        "forecast": [part[:, 0].tolist() for part in (levels, *band)],
        "measured": recording.y[max(rows[0] - steps, 0) : rows[-1] + 1, 0].tolist(),
    }


def baselines(case: Case) -> Metrics:
    """Test errors that depend on the case alone: least squares, no change and the floor."""
    train, test = _as_numbers(case)
    linear = LinearModel.fit(train.inputs, train.targets[:, None])
    metrics: Metrics = {
        "linear_rmse": _rmse(case, case.levels(linear.predict(test.inputs)[:, 0], test))
    }
    if case.plan:
        if case.plan.y_history:
            latest = 1 if case.plan.transform else min(case.plan.y_lags)
            metrics["no_change_rmse"] = _rmse(case, test.y[test.rows - latest])
        metrics["linear_free_run_rmse"] = free_run_rmse(
            LaggedForecaster(case.plan, linear.predict, train.targets[:, None]), case
        )
    if case.floor is not None:
        metrics["floor_rmse"] = case.floor / case.error_unit
    return metrics


def free_run_rmse(forecaster: Forecaster, case: Case, with_calendar: bool = True) -> float | None:
    """The error of simulating the test rows on the model's own outputs; None if that diverges."""
    assert case.plan is not None
    test = case.test
    # A run goes on through the rows that were filled in, though they are not scored.
    rows = case.plan.design(test.y, test.X).rows
    rows = rows[rows >= test.rows[0]]
    levels = free_run(forecaster, case.recording(test, with_calendar), rows)
    levels = levels[np.isin(rows, test.rows)]
    return _rmse(case, levels[:, 0]) if np.isfinite(levels).all() else None


def _training_errors(case: Case, fitted: Array, account: dict[str, Any]) -> Metrics:
    train = case.train
    errors = (fitted - train.actual) / case.error_unit
    train_rmse = rms(errors)
    validation_rmse = account["validation_rmse"]
    if validation_rmse is not None:
        validation_rmse /= case.error_unit
        if case.plan and case.plan.transform == "log-diff":
            # The regressor's own error is a relative one.
            validation_rmse *= rms(train.actual)
    return {
        "train_rmse": train_rmse,
        "train_mae": float(np.mean(np.abs(errors))),
        "validation_rmse": validation_rmse,
    }


def _recursive_baseline(fit: TrainingJob, case: Case) -> Metrics:
    factors = forgetting_factors(fit.variant)
    factor, predicted = online.recursive_least_squares(*_as_numbers(case), factors)
    return {"rls_rmse": _rmse(case, case.levels(predicted, case.test)), "rls_forgetting": factor}


def _as_numbers(case: Case) -> tuple[Part, Part]:
    train, test = case.coding.for_least_squares(case.train.inputs, case.test.inputs)
    return replace(case.train, inputs=train), replace(case.test, inputs=test)


def _rmse(case: Case, predicted: Array) -> float:
    return rms(predicted - case.test.actual) / case.error_unit
