"""A model of a time series or a plant: any regressor on lagged outputs and inputs."""

import os
import warnings
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from it2cfnn.arrays import Array
from it2cfnn.errors import DoubtWarning, InputError
from it2cfnn.estimators.base import Estimator, all_or_nothing
from it2cfnn.estimators.lag_choice import lags_for
from it2cfnn.estimators.one_step import RuleStep, as_step, unfitted_copy
from it2cfnn.evaluation.backtest import errors_by_step, first_held_out
from it2cfnn.explain.contributions import contributions
from it2cfnn.explain.search import trials_table
from it2cfnn.explain.text import summary
from it2cfnn.model.file.document import write_model
from it2cfnn.model.file.regressor import StoredRegressor
from it2cfnn.model.file.series import StoredNarx
from it2cfnn.model.fitted import fitted_model
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.forecast import check_steps
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recordings, is_several, paired, read_recordings
from it2cfnn.series.simulation import Predictor
from it2cfnn.training.settings import as_range
from it2cfnn.uncertainty.intervals import check_coverage


class NARX(Estimator[FittedSeries]):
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
    def horizon_(self) -> int:
        return self._fitted.horizon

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
    def output_names_(self) -> list[str]:
        return list(self._fitted.outputs.names)

    @property
    def input_names_(self) -> list[str]:
        return list(self._fitted.own_inputs.names)

    @property
    def feature_importances_(self) -> Array:
        return self.estimator_.feature_importances_

    def fit(self, y: Any, X: Any = None) -> Self:
        """Learn from one recording, or from a list of them.

        Parameters
        ----------
        y : array-like of shape (n_steps,) or (n_steps, n_outputs), or a list of them
            The outputs, oldest first.
        X : array-like of shape (n_steps, n_inputs), or a list of them, optional
            The inputs at the same times.

        Returns
        -------
        self
            The fitted model.

        Warns
        -----
        UserWarning
            If the rows cannot tell something that automatic lags depend on.
        """
        with all_or_nothing(self, anew=True):
            _fitted_on(self, read_recordings(y, X))
        for doubt in self.fitted_.doubts:
            warnings.warn(doubt, DoubtWarning, stacklevel=2)
        return self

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

    def predict(self, y: Any, X: Any = None) -> Any:
        """Predict each row from the measured rows before it.

        Parameters
        ----------
        y, X
            As for `fit`.

        Returns
        -------
        ndarray, or a list of them
            Aligned with `y`, and NaN where a lagged value is missing.
        """
        return self._one_step(y, X, self._predictor(), self.fitted_.read(y, X))

    def predict_interval(self, y: Any, X: Any = None, coverage: float = 0.9) -> tuple[Any, Any]:
        """Give bounds round `predict` that the next output falls between.

        Parameters
        ----------
        y, X
            As for `fit`.
        coverage : float, default 0.9
            The probability that it does.

        Returns
        -------
        low, high : ndarray, or lists of them
            Each shaped like the result of `predict`.
        """
        middle, half = self._predictor(), self._half_widths(coverage)
        data = self.fitted_.read(y, X)
        low = self._one_step(y, X, lambda rows: middle(rows) - half(rows), data)
        return low, self._one_step(y, X, lambda rows: middle(rows) + half(rows), data)

    def forecast(
        self, steps: int, y_past: Any = None, X_past: Any = None, X_future: Any = None
    ) -> Array:
        """Run on the model's own outputs.

        Parameters
        ----------
        steps : int
            How far to run.
        y_past, X_past : array-like, optional
            The rows that end just before the first step. By default, the last rows learned from.
        X_future : array-like, optional
            The inputs from the first step on. Dated ones are looked up by their dates.

        Returns
        -------
        ndarray of shape (steps,) or (steps, n_outputs)
            The levels of the outputs.

        Warns
        -----
        UserWarning
            If the past or the future inputs are outside the range of the training rows.
        """
        levels, _ = self.fitted_.run(self._predictor(True), steps, y_past, X_past, X_future)
        return self._shaped_like(y_past, levels)

    def forecast_interval(
        self,
        steps: int,
        y_past: Any = None,
        X_past: Any = None,
        X_future: Any = None,
        coverage: float = 0.9,
    ) -> tuple[Array, Array]:
        """Give a band round `forecast` that widens with the steps ahead.

        Parameters
        ----------
        steps, y_past, X_past, X_future
            As for `forecast`.
        coverage : float, default 0.9
            The probability that the output lies in the band, at each step by itself.

        Returns
        -------
        low, high : ndarray
            Each shaped like the result of `forecast`.
        """
        check_coverage(coverage)
        fitted = fitted_model(self, "gives no intervals")
        run = self.fitted_.run(self._predictor(True), steps, y_past, X_past, X_future)
        low, high = fitted.forecast_band(*run, coverage)
        return self._shaped_like(y_past, low), self._shaped_like(y_past, high)

    def backtest(self, y: Any, X: Any = None, steps: int = 24) -> pd.DataFrame:
        """Measure the error of forecasts on rows that were not learned from, by step ahead.

        A copy of the model is fitted on the first four fifths of the rows, where it also chooses
        any automatic lags, and forecasts from many starts in the rest. This model is left as it
        is, and need not be fitted.

        Parameters
        ----------
        y, X
            As for `fit`. The recorded inputs serve as the future ones.
        steps : int, default 24
            How far each forecast runs.

        Returns
        -------
        DataFrame
            The RMSE at each step of "model", "linear" on the same lags, "no change" and, if there
            is a season, "seasonal naive". With several outputs the columns have two levels.
        """
        data, steps = read_recordings(y, X), check_steps(steps)
        first = first_held_out(data.joined().y, steps)
        return backtest_of(_fitted_on(clone(self), data.before(first)), data, first, steps)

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

    def _predictor(self, in_a_loop: bool = False) -> Predictor:
        check_is_fitted(self)
        return as_step(self.estimator_).predictor(in_a_loop)

    def _half_widths(self, coverage: float) -> Predictor:
        check_coverage(coverage)
        return partial(fitted_model(self, "gives no intervals").half_widths, coverage=coverage)

    def _one_step(self, y: Any, X: Any, predict: Predictor, data: Recordings) -> Any:
        series, results = self.fitted_, []
        for number, (given, _) in enumerate(paired(y, X)):
            levels = data.as_given(number, series.one_step(data.each[number], predict))
            results.append(self._shaped_like(given, levels))
        return results if is_several(y) else results[0]

    def _shaped_like(self, y: Any, levels: Array) -> Array:
        flat = self.fitted_.flat if y is None else np.ndim(y) < 2
        return levels[:, 0] if flat and levels.shape[1] == 1 else levels


def wrap_fitted(narx: NARX, regressor: Any, y: Any, X: Any, choice: LagChoice) -> NARX:
    """Complete `narx` with a `regressor` that has just been fitted on the rows of `choice`."""
    data, series = _begin(narx, read_recordings(y, X), choice)
    design, step = data.design(series.plan), RuleStep(copy(regressor))
    series = series.after_whole(data, design.targets)
    narx.fitted_, narx.estimator_ = step.adopt(data, series), step.estimator
    return narx


def refitted(narx: NARX, y: Any, X: Any = None) -> NARX:
    """A model with the settings of `narx` and the lags that it has chosen, fitted on other rows."""
    return _fitted_on(clone(narx), read_recordings(y, X), narx.fitted_.choice)


def choose_lags(narx: NARX, y: Any, X: Any = None) -> LagChoice:
    """The lags and the calendar that `narx.fit(y, X)` would use. `narx` is left as it is."""
    return lags_for(narx, read_recordings(y, X))


def backtest_of(early: NARX, data: Recordings, first: int, steps: int) -> pd.DataFrame:
    """`early` has been fitted on the rows of `data.joined()` that come before `first`."""
    series = early.fitted_
    recording, names = data.with_calendar(series.calendar).joined(), series.outputs.names
    predict = as_step(early.estimator_).predictor()
    return errors_by_step(predict, series.plan, recording, first, steps, series.seasons, names)


def _fitted_on(narx: NARX, data: Recordings, choice: LagChoice | None = None) -> NARX:
    data, series = _begin(narx, data, choice)
    design = data.design(series.plan)
    if len(design.rows) < 2:
        raise InputError(
            f"The history is too short: the lags reach back {series.plan.history} rows, which "
            f"leaves {len(design.rows)} complete rows to learn from. "
            "Give more rows, or shorter lags."
        )
    regressor = unfitted_copy(narx.estimator, len(data.outputs.names))
    series = series.after_whole(data, design.targets)
    narx.fitted_, narx.estimator_ = as_step(regressor).fit(data, series, narx.horizon), regressor
    return narx


def _begin(
    narx: NARX, data: Recordings, choice: LagChoice | None = None
) -> tuple[Recordings, FittedSeries]:
    choice, bounds = choice or lags_for(narx, data), as_step(narx.estimator).settings.bounds
    choice = choice._replace(plan=replace(choice.plan, bounds=as_range(bounds)))
    data = data.with_calendar(choice.calendar)
    return data, FittedSeries.before(data, choice)
