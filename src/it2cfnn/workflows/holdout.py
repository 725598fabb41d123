"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.arrays import Array, Indices, rms
from it2cfnn.dynamics.forecaster import Forecaster, LaggedForecaster, latest_readings
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.estimators.base import AnyEstimator, fit, given_lags
from it2cfnn.evaluation.backtest import errors_by_step
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.datasets import SeriesData, TableData
from it2cfnn.evaluation.judge import unbeaten_rivals
from it2cfnn.evaluation.scores import free_run
from it2cfnn.model.base import Model
from it2cfnn.model.class_scores import ClassScores
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import stretches

FEWEST_ROWS = 15
# Free runs go one step at a time, so a very long record is judged on its first held-out rows.
MOST_FREE_STEPS = 20_000
# The length of a backtest where no season suggests one.
USUAL_STEPS = 24
AT_RANDOM, LAST_ROWS, IN_GROUPS = "at random", "last rows", "in groups"
_RIVALS = ("the linear model", "no change")


@dataclass(frozen=True)
class HoldoutScore:
    """The RMSE of one target on held-out rows. It is infinite for a run that diverged."""

    target: str
    mode: str
    rows: int
    model: float
    linear: float
    no_change: float
    unbeaten: list[str]  # those of the two rivals that the model does not beat


class HeldOutClasses(NamedTuple):
    mode: str
    rows: int
    by_model: dict[str, ClassScores]  # ours first


@dataclass(frozen=True)
class Scores:
    """`each` is empty if no rows could be held out. Only a series has a `backtest`."""

    each: list[HoldoutScore]
    backtest: pd.DataFrame | None = None
    of_classes: HeldOutClasses | None = None  # in place of `each`


def fitted_early(
    model: AnyEstimator, data: TableData
) -> tuple[Model, TableData, TableData, Array] | None:
    """Hold out the end of a log, whole groups, or rows at random. None if there are too few.

    Gives the model, its rows, the held-out rows, and their features.
    """
    # With groups, one is held out here, and the fit needs two more for its own folds.
    if len(data) < FEWEST_ROWS or len(np.unique(data.blocks)) < 3:
        return None
    train, test = data.holdout()
    # The fit on all rows tells its own doubts.
    with warnings.catch_warnings(action="ignore", category=DoubtWarning):
        early = fit(clone(model), train).model
    return early, train, test, test.features(early)


def mode_of(data: TableData) -> str:
    return LAST_ROWS if data.is_ordered else AT_RANDOM if data.groups is None else IN_GROUPS


def score_regression(model: AnyEstimator, data: TableData) -> list[HoldoutScore]:
    """No change is the mean."""
    if (found := fitted_early(model, data)) is None:
        return []
    early, train, test, features = found
    predictions = [
        early.predict(features),
        LinearModel.fit(train.features(early), train.actual).predict(features),
        np.tile(train.actual.mean(axis=0), (len(test), 1)),
    ]
    return _scores(early.output_names, mode_of(data), test.actual, predictions)


def score_series(
    model: AnyEstimator, y: Any, X: Any, filled: np.ndarray, steps: int | None
) -> Scores:
    """Hold out the last rows: one step ahead, in free run given inputs, and in a backtest."""
    targets = np.where(filled[:, None], np.nan, y.to_numpy(float))
    data = SeriesData.of(y, X, given_lags(model, y, X), targets)
    if len(data) < FEWEST_ROWS:
        return Scores([])
    recordings, start = data.recordings, data.holdout().held_out.rows[0]
    try:
        # The fit on all rows tells its own doubts.
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):
            early = fit(clone(model), SeriesData(recordings.before(start))).model.as_dynamic()
    except InputError:
        if data.choice:
            raise
        # These rows are too few to choose lags from. Any other fault stops the next fit too.
        return Scores([])
    recording = data.recording_for(early)
    # A filled row is a gap to the backtest, which scores every step of a run.
    measured = recording._replace(y=data.all_targets)
    is_filled = np.any(np.isnan(data.all_targets), axis=1)
    scores = _series_scores(early, recording, start, is_filled)
    return Scores(scores, _backtest(early, measured, start, steps))


def _series_scores(
    series: DynamicModel, recording: Recording, start: int, filled: np.ndarray
) -> list[HoldoutScore]:
    plan = series.plan
    design, latest = plan.design(*recording), latest_readings(recording.y)
    train, test = design.rows < start, design.rows[design.rows >= start]
    if filled[test].all():
        return []
    line = LinearModel.fit(design.inputs[train], design.targets[train])
    rivals: list[Forecaster] = [
        series.forecaster,
        LaggedForecaster(plan, line.predict, series.target_range),
    ]

    def scores(mode: str, rows: Indices, predictions: list[Array]) -> list[HoldoutScore]:
        kept = ~filled[rows]
        truth = recording.y[rows[kept]]
        return _scores(series.output_names, mode, truth, [p[kept] for p in predictions])

    predictions = [*(rival.one_step(recording)[test] for rival in rivals), latest[test - 1]]
    one_step = scores("one step", test, predictions)
    if not any(plan.x_lags[: len(series.own_inputs.names)]):
        return one_step
    test = test[:MOST_FREE_STEPS]
    predictions = [free_run(rival, recording, test) for rival in rivals]
    predictions.append(
        latest[np.concatenate([np.full(len(run), run[0] - 1) for run in stretches(test)])]
    )
    return one_step + scores("free run", test, predictions)


def _backtest(
    series: DynamicModel, recording: Recording, start: int, steps: int | None
) -> pd.DataFrame | None:
    """Over the `steps` asked for or else a season, as far as the held-out rows allow."""
    rows = series.plan.design(*recording).rows
    if not (rows < start).any() or not (rows >= start).any():
        return None
    longest = max(map(len, stretches(rows[rows >= start])))
    if steps is None:
        usual = series.search.steps if series.search else min(series.seasons, default=USUAL_STEPS)
        # Half, so that there are many starts to average over.
        steps = min(usual, max(longest // 2, 1))
    return errors_by_step(series, recording, start, min(steps, longest))


def _scores(
    targets: list[str], mode: str, truth: Array, predictions: list[Array]
) -> list[HoldoutScore]:
    """`predictions` are those of the model, the linear model and no change."""
    scores = []
    for output, target in enumerate(targets):
        errors = [(predicted - truth)[:, output] for predicted in predictions]
        rivals = dict(zip(_RIVALS, errors[1:], strict=True))
        unbeaten = unbeaten_rivals(errors[0], rivals, truth[:, output])
        model, linear, no_change = map(rms, errors)
        scores.append(HoldoutScore(target, mode, len(truth), model, linear, no_change, unbeaten))
    return scores
