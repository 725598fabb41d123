"""A model of a time series or a plant: any regressor on lagged outputs and inputs."""

import os
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.estimators.lag_choice import lags_for
from it2cfnn.estimators.one_step import RuleStep, as_step, unfitted_copy
from it2cfnn.estimators.series import SeriesEstimator
from it2cfnn.explain.contributions import contributions
from it2cfnn.explain.search import trials_table
from it2cfnn.explain.text import summary
from it2cfnn.model.file.document import write_model
from it2cfnn.model.file.regressor import StoredRegressor
from it2cfnn.model.file.series import StoredNarx
from it2cfnn.model.fitted import fitted_model
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recordings, is_several, paired, read_recordings
from it2cfnn.training.settings import as_range


class NARX(SeriesEstimator):
    """Predict outputs from their own past and from past inputs.

    `y` and `X` have one row per time step, with NaN in gaps. Lists of them are separate
    recordings. Dated pandas rows are ordered and matched by their dates. Results are arrays,
    one-dimensional where `y` is.

    Parameters
    ----------
    estimator : scikit-learn regressor, default ``IT2CFNNRegressor()``
        The one-step predictor. It is cloned.
    y_lags : list of int or "auto", default (1, 2)
        Lags of every output, from 1. "auto" chooses them from the training rows, and also
        `x_lags` and `transform` unless those are given.
    x_lags : list of int, list of lists or dict, default ``y_lags``
        Lags of the inputs, from 0: one list for all, or one per column, in order or by name.
    transform : {None, "diff", "log-diff"}, default None
        Model the changes of the outputs. Predictions are always levels.
    horizon : "auto" or int, default "auto"
        Length of the free runs on which an ``IT2CFNNRegressor`` is trained and judged, as are
        automatic lags. "auto" uses free runs where there are inputs or automatic lags; 1 fits
        one step ahead.
    max_lag : int, optional
        The most rows of history that automatic lags may need. By default 50, or a season.
    calendar : "auto", bool, or list of {"hour", "weekday", "year"}, default "auto"
        Inputs made from the dates of `y`. "auto" adds those that matter, if the lags are automatic.

    Attributes
    ----------
    estimator_ : regressor
        The fitted copy of `estimator`.
    y_lags_ : list of int
        The lags of the outputs.
    x_lags_ : list of lists of int
        The lags of each column of X. An input that is left out has none.
    calendar_ : list of str
        The inputs that are made from the dates.
    plan_ : LagPlan
        The lags and the transform in use.
    horizon_ : int
        The length of the free runs that were used, or 1 if the one-step fit was kept.
    validation_rmse_ : float, or a list with one for each output
        The error one step ahead on held-out rows, in the output's units. Under "log-diff" it is
        that at the latest level.
    search_ : DataFrame
        Each set of lags and each network that was tried, with its size and its held-out error
        `steps` ahead. Only errors of one `stage` and `output` can be compared.
    output_names_, input_names_ : list of str
        The columns of y and of X.
    feature_importances_ : ndarray
        Those of `estimator_`, one for each lagged value.
    fitted_ : FittedSeries
        All but `estimator_` as plain data, whose fields may change between releases.

    Examples
    --------
    >>> import numpy as np
    >>> from it2cfnn import NARX
    >>> valve, level = np.random.default_rng(0).uniform(0, 2, 200), np.zeros(200)
    >>> for t in range(1, 200):
    ...     level[t] = 0.8 * level[t - 1] + valve[t - 1]
    >>> model = NARX(y_lags=[1], x_lags=[1]).fit(level, valve)
    >>> model.forecast(60, X_future=np.ones(60))[-1:].round(1)
    array([5.])
    """

    estimator_: Any

    def __init__(
        self,
        estimator: Any = None,
        y_lags: Any = (1, 2),
        x_lags: Any = None,
        transform: str | None = None,
        horizon: int | str = "auto",
        max_lag: int | None = None,
        calendar: Any = "auto",
    ) -> None:
        self.estimator = estimator
        self.y_lags = y_lags
        self.x_lags = x_lags
        self.transform = transform
        self.horizon = horizon
        self.max_lag = max_lag
        self.calendar = calendar

    @property
    def y_lags_(self) -> list[int]:
        return list(self._fitted.plan.y_lags)

    @property
    def x_lags_(self) -> list[list[int]]:
        return [list(lags) for lags in self._fitted.plan.x_lags[: len(self.input_names_)]]

    @property
    def calendar_(self) -> list[str]:
        return list(self._fitted.calendar)

    @property
    def plan_(self) -> LagPlan:
        return self._fitted.plan

    @property
    def validation_rmse_(self) -> Any:
        errors, series = np.array(self.estimator_.validation_rmse_), self._fitted
        if series.plan.transform == "log-diff":
            latest = pd.DataFrame(series.tail.y).ffill().to_numpy()[-1]
            errors = errors * latest.reshape(errors.shape)
        return errors.tolist()

    @property
    def search_(self) -> pd.DataFrame:
        series, model = self._fitted, getattr(self.estimator_, "fitted_", None)
        by_output = [output.trials for output in model.outputs] if model else []
        return trials_table(
            series.search.trials if series.search else (), by_output, self.output_names_
        )

    @property
    def feature_importances_(self) -> Array:
        return self.estimator_.feature_importances_

    def partial_fit(self, y: Any, X: Any = None) -> Self:
        """Learn from the rows that follow those already seen, even from a single one.

        Parameters
        ----------
        y, X
            As for `fit`. A row of NaN marks a break in the stream. A list holds recordings that
            stand alone.

        Returns
        -------
        self
            The updated model.
        """
        if not hasattr(self, "_fitted"):
            data, series = _begin(self, read_recordings(y, X))
            estimator, clock = unfitted_copy(self.estimator, len(data.outputs.names)), data.clock
        elif is_several(y):
            series, estimator, data = self._fitted, self.estimator_, self._fitted.read(y, X)
            clock = data.clock
        else:
            series, estimator = self._fitted, self.estimator_
            data, clock = series.read_on(y, X)
        if not hasattr(estimator, "partial_fit"):
            raise InputError(
                f"{type(estimator).__name__} cannot learn row by row. Call fit, or use an "
                "estimator that has partial_fit."
            )
        design = data.design(series.plan)
        as_step(estimator).partial_fit(design, series)
        self.estimator_, self.fitted_ = estimator, series.after(data, design.targets, clock)
        return self

    def summary(self) -> str:
        """Write the rules as IF-THEN text, in your column names and units.

        Returns
        -------
        str
            Text that shows as itself at a prompt and in a notebook.
        """
        return summary(self)

    def explain(self, y: Any, X: Any = None, output: int | str | None = None) -> Any:
        """Split each one-step prediction into what the base and each rule contribute.

        Parameters
        ----------
        y, X
            As for `fit`.
        output : int or str, optional
            One output, by position or by name. By default all are given.

        Returns
        -------
        DataFrame, or a list of them
            A row sums to that of ``predict(y, X)``.
        """
        tables = [contributions(self, recording, output) for recording in paired(y, X)]
        return tables if is_several(y) else tables[0]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `it2cfnn.load` reads.

        Parameters
        ----------
        path : str or path
            The file. It is replaced whole or not at all.
        """
        fitted = fitted_model(self, "has no model file, though joblib can store it")
        stored = StoredNarx.of(self.fitted_, self, StoredRegressor.of(fitted, self.estimator_))
        write_model(path, stored, getattr(self, "layout_", None))

    def __sklearn_is_fitted__(self) -> bool:
        """`partial_fit` may so far have seen only the history of its first row."""
        return super().__sklearn_is_fitted__() and len(self._fitted.target_range) > 0

    def _fitted_on(self, data: Recordings, like: FittedSeries | None = None) -> Self:
        data, series = _begin(self, data, like.choice if like else None)
        design = data.design(series.plan)
        if len(design.rows) < 2:
            raise InputError(
                f"The history is too short: the lags reach back {series.plan.history} rows, which "
                f"leaves {len(design.rows)} complete rows to learn from. "
                "Give more rows, or shorter lags."
            )
        regressor = unfitted_copy(self.estimator, len(data.outputs.names))
        series = series.after_whole(data, design.targets)
        self.fitted_, self.estimator_ = (
            as_step(regressor).fit(data, series, self.horizon),
            regressor,
        )
        return self


def wrap_fitted(narx: NARX, regressor: Any, y: Any, X: Any, choice: LagChoice) -> NARX:
    """Complete `narx` with a `regressor` that has just been fitted on the rows of `choice`."""
    data, series = _begin(narx, read_recordings(y, X), choice)
    design, step = data.design(series.plan), RuleStep(copy(regressor))
    series = series.after_whole(data, design.targets)
    narx.fitted_, narx.estimator_ = step.adopt(data, series), step.estimator
    return narx


def choose_lags(narx: NARX, y: Any, X: Any = None) -> LagChoice:
    """The lags and the calendar that `narx.fit(y, X)` would use. `narx` is left as it is."""
    return lags_for(narx, read_recordings(y, X))


def _begin(
    narx: NARX, data: Recordings, choice: LagChoice | None = None
) -> tuple[Recordings, FittedSeries]:
    choice, bounds = choice or lags_for(narx, data), as_step(narx.estimator).settings.bounds
    choice = choice._replace(plan=replace(choice.plan, bounds=as_range(bounds)))
    data = data.with_calendar(choice.calendar)
    return data, FittedSeries.before(data, choice)
