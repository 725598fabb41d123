"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.arrays import Array, rms
from it2cfnn.dynamics.forecaster import latest_readings
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.estimators.base import AnyEstimator, FitResult, fit, given_lags
from it2cfnn.evaluation.backtest import errors_by_step, linear_rival
from it2cfnn.evaluation.datasets import SeriesData, TableData
from it2cfnn.evaluation.judge import unbeaten_rivals
from it2cfnn.evaluation.scores import free_run
from it2cfnn.model.base import Model
from it2cfnn.model.class_scores import ClassScores
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.network.least_squares import LinearModel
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
    linear: float | None  # None for an output that is measured too seldom to have lags
    no_change: float | None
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


class EarlyFit(NamedTuple):
    """A series model that has been fitted without the last fifth of `data`."""

    result: FitResult[Model]
    data: SeriesData
    start: int  # the first row that it has not seen


def series_fitted_early(model: AnyEstimator, y: Any, X: Any, filled: np.ndarray) -> EarlyFit | None:
    """None if the rows are too few."""
    targets = np.where(filled[:, None], np.nan, y.to_numpy(float))
    data = SeriesData.of(y, X, given_lags(model, y, X), targets)
    if len(data) < FEWEST_ROWS:
        return None
    start = data.holdout().held_out.rows[0]
    try:
        # The fit on all rows tells its own doubts.
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):
            return EarlyFit(
                fit(clone(model), SeriesData(data.recordings.before(start))), data, start
            )
    except InputError:
        if data.choice:
            raise
        # These rows are too few to choose lags from. Any other fault stops the next fit too.
        return None


def score_series(fitted: EarlyFit | None, steps: int | None) -> Scores:
    """On the last rows: one step ahead, in free run given inputs, and in a backtest."""
    if fitted is None:
        return Scores([])
    (_, data, start), early = fitted, fitted.result.model.as_dynamic()
    recording = data.recording_for(early)
    # A filled row is a gap to the backtest, which scores every step of a run.
    measured = recording._replace(y=data.all_targets)
    scores = _series_scores(early, recording, start, data.all_targets)
    return Scores(scores, _backtest(early, measured, start, steps))


def _series_scores(
    series: DynamicModel, recording: Recording, start: int, actual: Array
) -> list[HoldoutScore]:
    """`actual` is NaN where an output was not measured, or was filled in."""
    test, latest = series.rows_in_runs(recording), latest_readings(recording.y)
    if np.isnan(actual[test := test[test >= start]]).all():
        return []
    rivals = series.forecaster, linear_rival(series, recording, start)
    predictions = [rival.one_step(recording)[test] if rival else None for rival in rivals]
    one_step = _scores(
        series.output_names, "one step", actual[test], [*predictions, latest[test - 1]]
    )
    if not any(series.plan.x_lags[: len(series.own_inputs.names)]):
        return one_step
    test = test[:MOST_FREE_STEPS]
    predictions = [free_run(rival, recording, test) if rival else None for rival in rivals]
    held = latest[np.concatenate([np.full(len(run), run[0] - 1) for run in stretches(test)])]
    return one_step + _scores(series.output_names, "free run", actual[test], [*predictions, held])


def _backtest(
    series: DynamicModel, recording: Recording, start: int, steps: int | None
) -> pd.DataFrame | None:
    """Over the `steps` asked for or else a season, as far as the held-out rows allow."""
    rows = series.rows_in_runs(recording)
    if not (rows < start).any() or not (rows >= start).any():
        return None
    longest = max(map(len, stretches(rows[rows >= start])))
    if steps is None:
        usual = series.search.steps if series.search else min(series.seasons, default=USUAL_STEPS)
        # Half, so that there are many starts to average over.
        steps = min(usual, max(longest // 2, 1))
    return errors_by_step(series, recording, start, min(steps, longest))


def _scores(
    targets: list[str], mode: str, truth: Array, predictions: Sequence[Array | None]
) -> list[HoldoutScore]:
    """`predictions` are those of the model, the linear model if there is one, and no change."""
    scores = []
    for output, target in enumerate(targets):
        if not (is_read := ~np.isnan(truth[:, output])).any():
            continue
        named = zip(("model", *_RIVALS), predictions, strict=True)
        errors = {name: (p - truth)[is_read, output] for name, p in named if p is not None}
        model = rms(ours := errors.pop("model"))
        linear, no_change = (rms(errors[name]) if name in errors else None for name in _RIVALS)
        unbeaten = unbeaten_rivals(ours, errors, truth[is_read, output])
        scores.append(HoldoutScore(target, mode, len(ours), model, linear, no_change, unbeaten))
    return scores
