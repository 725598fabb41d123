"""The objective: cut the training rows into folds, and score one. This is all a worker runs."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from it2cfnn.arrays import rms
from it2cfnn.estimators.regressor import fit_from
from it2cfnn.estimators.state_space import trained_states
from it2cfnn.evaluation.folds import Fold, forward_folds, table_blocks
from it2cfnn.evaluation.scores import Forecasts
from it2cfnn.experiments import online
from it2cfnn.experiments.data.cases import Case, Part
from it2cfnn.experiments.data.coding import Coding
from it2cfnn.experiments.fitting import order_of
from it2cfnn.experiments.params import Variant
from it2cfnn.experiments.variants import build_estimator, build_state_space, forgetting_factors
from it2cfnn.fitting.series import steps_in_use
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.forecaster import Forecaster, LaggedForecaster
from it2cfnn.series.recordings import Recording, read_recordings
from it2cfnn.training.history import HistoryRow, in_user_units
from it2cfnn.training.runs.series import USUAL_HORIZON

FOLDS = 3
# The share of the rows that another start goes without.
_LEFT_OUT = 0.05
# The sweep's workers are the parallelism, and its bar is the progress.
_QUIETLY = {"n_jobs": None, "verbose": False}


@dataclass(frozen=True)
class FoldRows:
    fitted: Part
    scored: Part
    choice: LagChoice | None
    horizon: int | str
    is_log: bool
    coding: Coding

    def recording(self, part: Part, variant: Variant) -> Recording:
        """Up to the part's last row. Hidden states take no calendar."""
        unused = len(self.choice.calendar) if self.choice and variant.states else 0
        known = slice(part.rows[-1] + 1)
        return Recording(part.y[known, None], part.X[known, : part.X.shape[1] - unused])

    def steps(self, variant: Variant) -> int:
        """How far ahead the pipeline will judge this variant."""
        if self.choice is None or variant.online:
            return 1
        return min(steps_in_use(self.choice, self.horizon) or USUAL_HORIZON, len(self.scored.rows))

    def thinned(self, variant: Variant, seed: int) -> "FoldRows":
        """The paper's algorithms draw nothing, so only other rows can show the luck of a fit."""
        count = len(self.fitted.rows)
        rng = np.random.default_rng(seed)
        # Rows taken out here and there would cut the runs short.
        is_whole = self.steps(variant) > 1
        order = (
            np.roll(np.arange(count), rng.integers(count)) if is_whole else rng.permutation(count)
        )
        kept = order[int(_LEFT_OUT * count) :]
        return replace(self, fitted=_take(self.fitted, np.sort(kept)))


@dataclass(frozen=True)
class FoldJob:
    fold: FoldRows
    variant: Variant
    seed: int


@dataclass(frozen=True)
class FoldScore:
    rmse: float
    n_parameters: int
    stop_reason: str
    history: list[HistoryRow]
    n_terms: int | None = None


@dataclass(frozen=True)
class Failure:
    """A fit that diverged or could not be done. It ends its trial, and not the sweep."""

    cause: str
    history: list[HistoryRow] = field(default_factory=list)


Outcome = FoldScore | Failure


def cut_folds(case: Case) -> list[FoldRows]:
    """A series or a log is scored on its last blocks, each after a fit on the rows before it."""
    train, is_log = case.train, case.is_log
    folds = forward_folds(len(train.rows), FOLDS) if case.plan or is_log else _table_folds(train)
    about = case.choice, case.horizon, is_log, case.coding
    return [
        FoldRows(_take(train, fitted), _take(train, scored), *about) for fitted, scored in folds
    ]


def _table_folds(train: Part) -> list[Fold]:
    """Copies of a row stay together."""
    table = np.nan_to_num(np.column_stack([train.inputs, train.targets]))
    distinct, originals = np.unique(table, axis=0, return_inverse=True)
    labels = table_blocks(len(distinct))[originals.ravel()] % FOLDS
    return [Fold.without(np.flatnonzero(labels == label), len(table)) for label in set(labels)]


def score_fold(job: FoldJob) -> Outcome:
    try:
        # A trial's stop reason is recorded, and its warnings would bury the progress.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            score = _fit_and_score(job)
    except (ArithmeticError, ValueError, MemoryError) as error:
        return Failure(" ".join(str(error).split()) or type(error).__name__)
    if not np.isfinite(score.rmse):
        return Failure("The fit diverged: its predictions are not finite.", score.history)
    return score


def _fit_and_score(job: FoldJob) -> FoldScore:
    fold, fitted, scored = job.fold, job.fold.fitted, job.fold.scored
    if job.variant.states:
        return _with_states(job)
    model = build_estimator(job.variant, job.seed).set_params(**_QUIETLY)
    plan, coding = fold.choice and fold.choice.plan, fold.coding
    blocks = order_of(fitted, fold.choice, fold.horizon, fold.is_log, job.variant)
    X = coding.table(fitted.inputs)
    fit_from(model, None, X, fitted.targets, blocks=blocks, calibrates=job.variant.online)
    account = model.n_parameters_, model.stop_reason_, model.history_, model.n_terms_
    if plan and fold.steps(job.variant) > 1:
        forecaster = LaggedForecaster(plan, model.fitted_.step_predictor, fitted.design.targets)
        return FoldScore(_error_ahead(forecaster, job), *account)
    rows = coding.table(scored.inputs)
    if job.variant.online:
        factor, _ = online.choose_forgetting(model, fitted, forgetting_factors(job.variant), coding)
        model.set_params(forgetting=factor)
        predicted = online.predict_then_update(model, rows, scored.targets)[0]
    else:
        predicted = model.predict(rows)
    levels = plan.restore(predicted, scored.y, scored.rows) if plan else predicted
    # Not in the case's error unit, which may be the range of the test rows too.
    return FoldScore(rms(levels - scored.actual), *account)


def _with_states(job: FoldJob) -> FoldScore:
    fold = job.fold
    model = build_state_space(job.variant, job.seed, fold.horizon).set_params(**_QUIETLY)
    data = read_recordings(*fold.recording(fold.fitted, job.variant))
    trained = trained_states(model, data, fold.fitted.rows)
    fit, size = trained.trained.fit, trained.system.network.n_parameters
    history = in_user_units(fit.history, float(trained.task.y_scales[0]))
    return FoldScore(_error_ahead(trained.system, job), size, fit.stop_reason.value, history)


def _error_ahead(forecaster: Forecaster, job: FoldJob) -> float:
    scored, steps = job.fold.scored, job.fold.steps(job.variant)
    recording = job.fold.recording(scored, job.variant)
    if steps == 1:
        return rms(forecaster.one_step(recording)[scored.rows, 0] - scored.actual)
    runs = Forecasts.of(forecaster, recording, scored.rows, steps)
    actual = np.full(len(scored.y), np.nan)
    actual[scored.rows] = scored.actual
    squares = runs.by_row(np.square(runs.levels - actual[runs.rows, None]), len(actual))
    return float(np.sqrt(np.nanmean(squares)))


def _take(part: Part, chosen: NDArray[np.intp]) -> Part:
    by_row = ("inputs", "targets", "actual", "rows")
    return replace(part, **{name: getattr(part, name)[chosen] for name in by_row})
