"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from it2cfnn.arrays import Array, Indices
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.regressor import IT2CFNNRegressor, fit_from
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.scores import free_run, rmse_by_output
from it2cfnn.evaluation.splits import last_fifth, time_blocks
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.simulation import stretches

FEWEST_ROWS = 15
# Free runs go one step at a time, so a very long record is judged on its first held-out rows.
MOST_FREE_STEPS = 20_000
# A model beats another when its error is lower by more than this share.
MARGIN = 0.01
# A log is validated in blocks as long as its held-out end. Shorter ones would hide its drift.
LOG_BLOCKS = 5
AT_RANDOM, LAST_ROWS = "at random", "last rows"


@dataclass(frozen=True)
class Score:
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


def fit_table(model: IT2CFNNRegressor, X: Any, y: Any, is_log: bool) -> IT2CFNNRegressor:
    blocks = time_blocks(len(y), LOG_BLOCKS) if is_log else None
    return fit_from(model, None, X, y.squeeze(axis=1), blocks=blocks)


def score_regression(model: Any, X: Any, y: Any, seed: int, is_log: bool = False) -> list[Score]:
    """Hold out the last rows of a log, and others at random. No change is the training mean."""
    if len(y) < FEWEST_ROWS:
        return []
    order = np.arange(len(y)) if is_log else np.random.default_rng(seed).permutation(len(y))[::-1]
    train, test = last_fifth(order)
    inputs, targets = X.to_numpy(), y.to_numpy()
    predictions = [
        fit_table(clone(model), X.iloc[train], y.iloc[train], is_log).predict(X.iloc[test]),
        LinearModel.fit(inputs[train], targets[train]).predict(inputs[test]),
        np.tile(targets[train].mean(axis=0), (len(test), 1)),
    ]
    return _scores(y.columns, LAST_ROWS if is_log else AT_RANDOM, targets[test], predictions)


def score_series(model: NARX, plan: LagPlan, y: Any, X: Any, filled: np.ndarray) -> list[Score]:
    """Hold out the last rows: one step ahead and, where there are inputs, in free run."""
    design = plan.design(y, X)
    measured = design.rows[~filled[design.rows]]
    if len(measured) < FEWEST_ROWS:
        return []
    start = measured[last_fifth(np.arange(len(measured))).held_out[0]]
    train, test = design.rows < start, design.rows[design.rows >= start]
    early = clone(model).fit(y[:start], None if X is None else X[:start])
    series, latest = early.fitted_, y.ffill().bfill().to_numpy()
    line = LinearModel.fit(design.inputs[train], design.targets[train])
    rivals = [early.estimator_.fitted_.step_predictor, line.predict]
    (recording,) = series.read(y, X).each

    def scores(mode: str, rows: Indices, predictions: list[Array]) -> list[Score]:
        kept = ~filled[rows]
        return _scores(y.columns, mode, recording.y[rows[kept]], [p[kept] for p in predictions])

    predictions = [*(series.one_step(recording, rival)[test] for rival in rivals), latest[test - 1]]
    one_step = scores("one step", test, predictions)
    if X is None:
        return one_step
    test = test[:MOST_FREE_STEPS]
    predictions = [free_run(rival, plan, recording, test, series.target_range) for rival in rivals]
    predictions.append(
        latest[np.concatenate([np.full(len(run), run[0] - 1) for run in stretches(test)])]
    )
    return one_step + scores("free run", test, predictions)


def _scores(targets: Any, mode: str, truth: Array, predictions: list[Array]) -> list[Score]:
    errors = [rmse_by_output(predicted, truth) for predicted in predictions]
    return [
        Score(target, mode, len(truth), *map(float, by_rival))
        for target, by_rival in zip(targets, np.transpose(errors), strict=True)
    ]
