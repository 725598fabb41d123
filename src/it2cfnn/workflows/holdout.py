"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from it2cfnn.arrays import Array, Indices
from it2cfnn.errors import DoubtWarning, InputError, InputWarning
from it2cfnn.estimators.narx import NARX, choose_lags
from it2cfnn.estimators.regressor import IT2CFNNRegressor, fit_from
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.estimators.series import SeriesEstimator, backtest_of
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.folds import last_fifth, time_blocks
from it2cfnn.evaluation.scores import free_run, rmse_by_output
from it2cfnn.model.fitted import forecaster_of
from it2cfnn.series.forecaster import LaggedForecaster, latest_readings
from it2cfnn.series.lag_settings import is_auto
from it2cfnn.series.recordings import Recording, Recordings, read_recordings
from it2cfnn.series.simulation import stretches

FEWEST_ROWS = 15
# Free runs go one step at a time, so a very long record is judged on its first held-out rows.
MOST_FREE_STEPS = 20_000
# A model beats another when its error is lower by more than this share.
MARGIN = 0.01
# A log is validated in blocks as long as its held-out end. Shorter ones would hide its drift.
LOG_BLOCKS = 5
# The length of a backtest where no season suggests one.
USUAL_STEPS = 24
AT_RANDOM, LAST_ROWS = "at random", "last rows"


@dataclass(frozen=True)
class HoldoutScore:
    """The RMSE of one target on held-out rows. It is infinite for a run that diverged."""

    target: str
    mode: str
    rows: int
    model: float
    linear: float
    no_change: float

    def unbeaten(self) -> list[str]:
        rivals = {"the linear model": self.linear, "no change": self.no_change}
        return [name for name, error in rivals.items() if not self.model < (1 - MARGIN) * error]


@dataclass(frozen=True)
class Scores:
    """`each` is empty if no rows could be held out. Only a series has a `backtest`."""

    each: list[HoldoutScore]
    backtest: pd.DataFrame | None = None


def fit_table(model: IT2CFNNRegressor, X: Any, y: Any, is_log: bool) -> IT2CFNNRegressor:
    blocks = time_blocks(len(y), LOG_BLOCKS) if is_log else None
    return fit_from(model, None, X, y.squeeze(axis=1), blocks=blocks)


def score_regression(
    model: Any, X: Any, y: Any, seed: int, is_log: bool = False
) -> list[HoldoutScore]:
    """Hold out the last rows of a log, and others at random. No change is the training mean."""
    if len(y) < FEWEST_ROWS:
        return []
    order = np.arange(len(y)) if is_log else np.random.default_rng(seed).permutation(len(y))[::-1]
    train, test = last_fifth(order)
    early, targets = fit_table(clone(model), X.iloc[train], y.iloc[train], is_log), y.to_numpy()
    # That the held-out rows have a new level or a gap is no fault of the user's file.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        inputs = checked_inputs(early, X, early.fitted_)
        predictions = [
            early.predict(X.iloc[test]),
            LinearModel.fit(inputs[train], targets[train]).predict(inputs[test]),
            np.tile(targets[train].mean(axis=0), (len(test), 1)),
        ]
    return _scores(y.columns, LAST_ROWS if is_log else AT_RANDOM, targets[test], predictions)


def score_series(
    model: SeriesEstimator, y: Any, X: Any, filled: np.ndarray, steps: int | None
) -> Scores:
    """Hold out the last rows: one step ahead, in free run given inputs, and in a backtest."""
    data, rows = read_recordings(y, X), np.arange(len(y), dtype=float)[:, None]
    # Where the dates hold a very long gap, the model's grid has more empty rows than ours.
    given = data.placed[0].spread(rows)[:, 0] if data.placed[0] else rows[:, 0]
    is_filled = np.isin(given, np.flatnonzero(filled))
    if has_lags := isinstance(model, NARX) and not is_auto(model.y_lags):
        usable = data.design(choose_lags(model, y, X).plan).rows
    else:
        usable = np.flatnonzero(np.isfinite(data.each[0].y).all(axis=1))
    if len(usable := usable[~is_filled[usable]]) < FEWEST_ROWS:
        return Scores([])
    start = usable[last_fifth(np.arange(len(usable))).held_out[0]]
    end = int(given[start])
    try:
        # The fit on all rows tells its own doubts.
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):
            early = clone(model).fit(y.iloc[:end], None if X is None else X.iloc[:end])
    except InputError:
        if has_lags:
            raise
        # These rows are too few to choose lags from. Any other fault stops the next fit too.
        return Scores([])
    (recording,) = data.with_calendar(early.fitted_.calendar).each
    # A filled row is a gap to the backtest, which scores every step of a run.
    measured = data.each[0]._replace(y=np.where(is_filled[:, None], np.nan, recording.y))
    backtest = _backtest(early, data._replace(each=[measured]), start, steps)
    return Scores(_series_scores(early, recording, start, is_filled), backtest)


def _series_scores(
    early: SeriesEstimator, recording: Recording, start: int, filled: np.ndarray
) -> list[HoldoutScore]:
    series, plan = early.fitted_, early.fitted_.plan
    design, latest = plan.design(*recording), latest_readings(recording.y)
    train, test = design.rows < start, design.rows[design.rows >= start]
    if filled[test].all():
        return []
    line = LinearModel.fit(design.inputs[train], design.targets[train])
    rivals = [forecaster_of(early), LaggedForecaster(plan, line.predict, series.target_range)]

    def scores(mode: str, rows: Indices, predictions: list[Array]) -> list[HoldoutScore]:
        kept = ~filled[rows]
        truth = recording.y[rows[kept]]
        return _scores(early.output_names_, mode, truth, [p[kept] for p in predictions])

    predictions = [*(rival.one_step(recording)[test] for rival in rivals), latest[test - 1]]
    one_step = scores("one step", test, predictions)
    if not any(plan.x_lags[: len(early.input_names_)]):
        return one_step
    test = test[:MOST_FREE_STEPS]
    predictions = [free_run(rival, recording, test) for rival in rivals]
    predictions.append(
        latest[np.concatenate([np.full(len(run), run[0] - 1) for run in stretches(test)])]
    )
    return one_step + scores("free run", test, predictions)


def _backtest(
    early: SeriesEstimator, data: Recordings, start: int, steps: int | None
) -> pd.DataFrame | None:
    """Over the `steps` asked for or else a season, as far as the held-out rows allow."""
    series = early.fitted_
    rows = data.with_calendar(series.calendar).design(series.plan).rows
    if not (rows < start).any() or not (rows >= start).any():
        return None
    longest = max(map(len, stretches(rows[rows >= start])))
    if steps is None:
        usual = series.search.steps if series.search else min(series.seasons, default=USUAL_STEPS)
        # Half, so that there are many starts to average over.
        steps = min(usual, max(longest // 2, 1))
    return backtest_of(early, data, start, min(steps, longest))


def _scores(targets: Any, mode: str, truth: Array, predictions: list[Array]) -> list[HoldoutScore]:
    errors = [rmse_by_output(predicted, truth) for predicted in predictions]
    return [
        HoldoutScore(target, mode, len(truth), *map(float, by_rival))
        for target, by_rival in zip(targets, np.transpose(errors), strict=True)
    ]
