"""The fits that a benchmark needs, and doing one in two steps: initialise, then train."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from it2cfnn.arrays import Array, Indices
from it2cfnn.estimators.narx import NARX, wrap_fitted
from it2cfnn.estimators.regressor import IT2CFNNRegressor, fit_from, initial_state
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.estimators.state_space import StateSpace, initial_states, trained_states
from it2cfnn.evaluation.folds import time_blocks
from it2cfnn.evaluation.judge import Score
from it2cfnn.experiments import online
from it2cfnn.experiments.data.cases import Case, Part
from it2cfnn.experiments.params import Variant
from it2cfnn.experiments.variants import (
    build_estimator,
    build_state_space,
    forgetting_factors,
    settings_of,
)
from it2cfnn.fitting.networks import FreeRuns, Tasks
from it2cfnn.fitting.series import free_runs, steps_in_use
from it2cfnn.series.calendar import CALENDAR_COLUMNS
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.recordings import Recording, Recordings, read_recordings
from it2cfnn.tables.layout import TableLayout
from it2cfnn.training.recipes.lines import recipe_of
from it2cfnn.training.settings import Settings, takes_recipes
from it2cfnn.workflows.holdout import LOG_BLOCKS

TrainedModel = IT2CFNNRegressor | NARX | StateSpace


@dataclass(frozen=True)
class TrainingJob:
    """One model to train, and the cases that share its training rows."""

    variant_name: str
    variant: Variant
    cases: list[Case] = field(default_factory=list)

    @property
    def case(self) -> Case:
        return self.cases[0]

    @property
    def name(self) -> str:
        return f"{self.case.name}.{self.variant_name}.{self.case.seed}"

    @property
    def horizon(self) -> int | str:
        return trained_horizon(self.variant, self.case.horizon)

    @property
    def slowness(self) -> tuple[bool, ...]:
        """Ranks jobs roughly by their time. With the long ones first, the cores end together."""
        variant, settings = self.variant, settings_of(self.variant, self.case.seed)
        is_grown = settings.get("init") == "grow"
        return bool(variant.states), variant.online, settings["n_rules"] == "auto", is_grown

    @property
    def start_key(self) -> str:
        """Equal for jobs that start alike, such as an online variant and its frozen twin."""
        settings = settings_of(self.variant, self.case.seed)
        return f"{self.case.training_key} {settings} {self.horizon}"


def trained_horizon(variant: Variant, horizon: int | str) -> int | str:
    """Training on free runs is no part of the published algorithm, nor of one-step tracking."""
    is_one_step = variant.preset == "paper" or variant.online
    return 1 if is_one_step and horizon == "auto" else horizon


def plan_jobs(cases: list[Case], variants: dict[str, Variant]) -> list[TrainingJob]:
    """The first of the cases is the main one."""
    fits: dict[tuple[str, str], TrainingJob] = {}
    for case in cases:
        key = case.training_key
        for name, variant in variants.items():
            if variant.main_only and case.name != cases[0].name:
                continue
            # Predicting a row before learning from it means nothing once it has been learned.
            if not (variant.online and case.in_sample):
                fits.setdefault((key, name), TrainingJob(name, variant)).cases.append(case)
    return list(fits.values())


def initialise(fit: TrainingJob) -> dict[str, Any]:
    if fit.variant.states:
        return initial_states(*_state_space_for(fit.case, fit.variant))
    estimator = build_estimator(fit.variant, fit.case.seed)
    return initial_state(estimator, *_labelled_rows(fit.case), _order(fit.case, fit.variant))


def train(fit: TrainingJob, state: dict[str, Any]) -> tuple[TrainedModel, dict[str, Any]]:
    """The model, in the data's own units, and a JSON-able account of its training."""
    case = fit.case
    if fit.variant.states:
        return _train_states(fit, state)
    X, y = _labelled_rows(case)
    estimator = build_estimator(fit.variant, case.seed)
    fit_from(estimator, state, X, y, blocks=_order(case, fit.variant))
    score = _held_out_score(estimator, case)
    tracking_rmse = None
    if fit.variant.online:
        factors = forgetting_factors(fit.variant)
        factor, tracking_rmse = online.choose_forgetting(
            estimator, case.train, factors, case.coding
        )
        estimator.set_params(forgetting=factor)
    model = around(estimator, case, fit.horizon)
    kept = regressor_of(model)
    horizon = {"horizon": model.horizon_} if isinstance(model, NARX) else {}
    account = {
        "settings": kept.get_params() | horizon | _chosen(case),
        "stop_reason": kept.stop_reason_,
        "validation_rmse": kept.validation_rmse_ if tracking_rmse is None else tracking_rmse,
        "held_out": score.as_plain(),
        "history": kept.history_,
    }
    return model, account


def _state_space_for(case: Case, variant: Variant) -> tuple[StateSpace, Recordings, Indices]:
    """The unfitted model, and the rows that the other variants have too."""
    model = build_state_space(variant, case.seed, case.horizon)
    return model, read_recordings(*case.record(case.train)), case.train.rows


def _train_states(fit: TrainingJob, state: dict[str, Any]) -> tuple[StateSpace, dict[str, Any]]:
    case = fit.case
    model, data, rows = _state_space_for(case, fit.variant)
    trained = trained_states(model, data, rows, state)
    model.fitted_ = trained.series(data)
    if case.layout:
        model.layout_ = TableLayout(**case.layout)
    chosen = {"chosen_states": model.n_states_, "chosen_dead_times": model.dead_times_}
    return model, {
        "settings": model.get_params() | {"horizon": model.horizon_} | chosen,
        "stop_reason": model.stop_reason_,
        "validation_rmse": model.validation_rmse_,
        "held_out": trained.score(_judged_tasks(case).to_train[0].judged_steps).as_plain(),
        "history": model.history_,
    }


def _judged_tasks(case: Case, inputs: Array | None = None) -> Tasks:
    """The same for every variant and seed, and as the case will use the model."""
    inputs, order = case.train.inputs if inputs is None else inputs, _order(case, Variant())
    return Tasks.of(inputs, case.train.targets[:, None], None, order, Settings(base=None))


def _chosen(case: Case) -> dict[str, Any]:
    if case.plan is None or case.search is None:
        return {}
    return {
        "chosen_lags": case.plan.y_lags,
        "chosen_input_lags": dict(zip(case.own_inputs, case.plan.x_lags, strict=False)),
        "chosen_transform": case.plan.transform,
        "chosen_calendar": case.calendar,
    }


def around(estimator: Any, case: Case, horizon: int | str) -> TrainedModel:
    """A regressor fitted on the case's rows, with the lags and the layout to use it on raw data."""
    model = estimator
    if choice := case.choice:
        plan = choice.plan
        own = plan.x_lags[: len(case.own_inputs)]
        x_lags = [list(lags) for lags in own] or None
        unfitted = type(estimator)(**estimator.get_params())
        narx = NARX(unfitted, list(plan.y_lags), x_lags, plan.transform, horizon)
        narx.set_params(
            calendar=sorted({CALENDAR_COLUMNS[name].part for name in case.calendar}) or "auto"
        )
        model = wrap_fitted(narx, estimator, *case.record(case.train), choice)
    if case.layout:
        model.layout_ = TableLayout(**case.layout)
    return model


def regressor_of(model: TrainedModel) -> Any:
    """What has the rules and the solver's history."""
    return model.estimator_ if isinstance(model, NARX) else model


def order_of(
    part: Part, choice: LagChoice | None, horizon: int | str, is_log: bool, variant: Variant
) -> Indices | FreeRuns | None:
    """The runs or the blocks of time that a variant trains on. None for rows with no order."""
    if choice is None:
        return time_blocks(len(part.rows), LOG_BLOCKS) if is_log else None
    # A fold of a sweep shares its record with the rows that come after it.
    known, recipe = slice(part.rows[-1] + 1), None
    if not variant.online and takes_recipes(build_estimator(variant, 0)):
        recipe = recipe_of(choice, Recording(part.y[known, None], part.X[known]))
    steps = steps_in_use(choice, trained_horizon(variant, horizon))
    return free_runs(choice, part.design, steps, recipe) or time_blocks(len(part.rows))


def _order(case: Case, variant: Variant) -> Indices | FreeRuns | None:
    return order_of(case.train, case.choice, case.horizon, case.is_log, variant)


def _held_out_score(estimator: IT2CFNNRegressor, case: Case) -> Score:
    inputs = checked_inputs(estimator, _labelled_rows(case)[0], estimator.fitted_)
    return _judged_tasks(case, inputs).score(estimator.fitted_.outputs[0])


def _labelled_rows(case: Case) -> tuple[pd.DataFrame, pd.Series]:
    target = case.plan.target_names([case.target])[0] if case.plan else case.target
    X = case.coding.table(case.train.inputs)
    return X, pd.Series(case.train.targets, name=target)
