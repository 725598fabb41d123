"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from it2cfnn.arrays import Array
from it2cfnn.estimators.narx import NARX
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.scores import free_run, rmse_by_output
from it2cfnn.evaluation.splits import last_fifth
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.simulation import stretches

FEWEST_ROWS = 15
# Free runs go one step at a time, so a very long record is judged on its first held-out rows.
MOST_FREE_STEPS = 20_000
# A model beats another when its error is lower by more than this share.
MARGIN = 0.01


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


def score_regression(model: Any, X: Any, y: Any, seed: int) -> list[Score]:
    """Hold out rows at random. With no order to go by, no change is the training mean."""
    if len(y) < FEWEST_ROWS:
        return []
    train, test = last_fifth(np.random.default_rng(seed).permutation(len(y))[::-1])
    inputs, targets = X.to_numpy(), y.to_numpy()
    predictions = [
        clone(model).fit(X.iloc[train], y.iloc[train].squeeze(axis=1)).predict(X.iloc[test]),
        LinearModel.fit(inputs[train], targets[train]).predict(inputs[test]),
        np.tile(targets[train].mean(axis=0), (len(test), 1)),
    ]
    return _scores(y.columns, "at random", targets[test], predictions)


def score_series(model: NARX, plan: LagPlan, y: Any, X: Any) -> list[Score]:
    """Hold out the last rows: one step ahead and, where there are inputs, in free run."""
    design = plan.design(y, X)
    if len(design.rows) < FEWEST_ROWS:
        return []
    train, held_out = last_fifth(np.arange(len(design.rows)))
    test = design.rows[held_out]
    early = clone(model).fit(y[: test[0]], None if X is None else X[: test[0]])
    series, latest = early.fitted_, y.ffill().bfill().to_numpy()
    line = LinearModel.fit(design.inputs[train], design.targets[train])
    rivals, (recording,) = (
        [early.estimator_.fitted_.step_predictor, line.predict],
        series.read(y, X).each,
    )
    predictions = [*(series.one_step(recording, rival)[test] for rival in rivals), latest[test - 1]]
    scores = _scores(y.columns, "one step", recording.y[test], predictions)
    if X is None:
        return scores
    test = test[:MOST_FREE_STEPS]
    predictions = [free_run(rival, plan, recording, test, series.target_range) for rival in rivals]
    predictions.append(
        latest[np.concatenate([np.full(len(run), run[0] - 1) for run in stretches(test)])]
    )
    return scores + _scores(y.columns, "free run", recording.y[test], predictions)


def _scores(targets: Any, mode: str, truth: Array, predictions: list[Array]) -> list[Score]:
    errors = [rmse_by_output(predicted, truth) for predicted in predictions]
    return [
        Score(target, mode, len(truth), *map(float, by_rival))
        for target, by_rival in zip(targets, np.transpose(errors), strict=True)
    ]
