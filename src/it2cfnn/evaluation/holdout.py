"""Score a model on rows that it was not fitted on, beside a linear model and no change."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone

from it2cfnn.estimators.narx import NARX
from it2cfnn.series.forecast import DivergedError
from it2cfnn.series.lags import Array, LagPlan

HELD_OUT = 0.2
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


class LeastSquares(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model without input checks, which would take seconds over a long free run."""

    def fit(self, X: Array, y: Array) -> Self:
        # Scaled, so that a column of small numbers is not taken for rounding error.
        centre, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)
        self.coef_ = (np.linalg.lstsq((X - centre) / scale, y - y.mean(axis=0))[0].T / scale).T
        self.intercept_ = y.mean(axis=0) - centre @ self.coef_
        return self

    def predict(self, X: Array) -> Array:
        return X @ self.coef_ + self.intercept_


def score_regression(model: Any, X: Any, y: Any, seed: int) -> list[Score]:
    """Hold out rows at random. With no order to go by, no change is the training mean."""
    if len(y) < FEWEST_ROWS:
        return []
    order = np.random.default_rng(seed).permutation(len(y))
    test, train = map(np.sort, np.split(order, [round(HELD_OUT * len(y))]))
    inputs, targets = X.to_numpy(), y.to_numpy()
    predictions = [
        clone(model).fit(X.iloc[train], y.iloc[train].squeeze(axis=1)).predict(X.iloc[test]),
        LeastSquares().fit(inputs[train], targets[train]).predict(inputs[test]),
        np.tile(targets[train].mean(axis=0), (len(test), 1)),
    ]
    return _scores(y.columns, "at random", targets[test], predictions)


def score_series(model: NARX, plan: LagPlan, y: Any, X: Any) -> list[Score]:
    """Hold out the last rows: one step ahead and, where there are inputs, in free run."""
    usable = plan.design(y, X).rows
    if len(usable) < FEWEST_ROWS:
        return []
    test = usable[-round(HELD_OUT * len(usable)) :]
    rivals = [clone(model), clone(model).set_params(estimator=LeastSquares(), horizon=1)]
    for rival in rivals:
        rival.fit(y[: test[0]], None if X is None else X[: test[0]])
    latest = y.ffill().bfill().to_numpy()
    predictions = [*(rival.predict(y, X)[test] for rival in rivals), latest[test - 1]]
    scores = _scores(y.columns, "one step", y.to_numpy()[test], predictions)
    if X is None:
        return scores
    test = test[:MOST_FREE_STEPS]
    runs = np.split(test, np.flatnonzero(np.diff(test) > 1) + 1)
    predictions = [_free_runs(rival, y, X, runs) for rival in rivals]
    predictions.append(np.concatenate([latest[np.full(len(run), run[0] - 1)] for run in runs]))
    return scores + _scores(y.columns, "free run", y.to_numpy()[test], predictions)


def _free_runs(model: NARX, y: Any, X: Any, runs: list[Any]) -> Array:
    """One run for each stretch of rows without a gap, from the measured rows before it."""
    try:
        return np.concatenate(
            [
                model.forecast(len(run), y[: run[0]], X[: run[0]], X[run[0] : run[-1] + 1])
                for run in runs
            ]
        )
    except DivergedError:
        return np.full((sum(map(len, runs)), y.shape[1]), np.inf)


def _scores(targets: Any, mode: str, truth: Array, predictions: list[Array]) -> list[Score]:
    errors = [np.sqrt(np.mean((p.reshape(truth.shape) - truth) ** 2, axis=0)) for p in predictions]
    return [
        Score(target, mode, len(truth), *map(float, by_rival))
        for target, by_rival in zip(targets, np.transpose(errors), strict=True)
    ]
