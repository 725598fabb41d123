"""A model of a plant with hidden states, whose step is a linear part and a few rules."""

import os
from dataclasses import replace
from typing import Any, NoReturn, Self

import pandas as pd

from it2cfnn.arrays import Indices
from it2cfnn.errors import InputError
from it2cfnn.estimators.series import SeriesEstimator
from it2cfnn.explain.search import trials_table
from it2cfnn.explain.states import state_summary
from it2cfnn.fitting.states import TrainedStates
from it2cfnn.model.file.document import write_model
from it2cfnn.model.file.states import StoredStateSpace
from it2cfnn.model.series import FittedSeries
from it2cfnn.model.states import FittedStates
from it2cfnn.series.recordings import Recordings
from it2cfnn.training.checkpoint import as_checkpoint, from_checkpoint
from it2cfnn.training.execution import open_executor
from it2cfnn.training.history import HistoryRow
from it2cfnn.training.settings import draw_seed
from it2cfnn.training.states.problem import StateProblem
from it2cfnn.training.states.search import search_orders, task_of
from it2cfnn.training.states.settings import StateSettings, trainer_settings
from it2cfnn.training.trainer import refine


class StateSpace(StateSettings, SeriesEstimator):
    """Simulate a plant through hidden states, with rules inside a linear state-space model.

    It needs inputs, and takes `y` and `X` as `NARX` does. `fit`, `predict`, `predict_interval`,
    `forecast`, `forecast_interval`, `backtest`, `steady_state` and `linearize` are those of
    `NARX`. A forecast estimates the state from the last 30 rows that it is given, and `predict`
    follows the outputs with an extended Kalman filter.

    Parameters
    ----------
    n_states : "auto" or int, default "auto"
        The order, up to 20. "auto" tries 1, 2, 3, 4, 6 and 8.
    n_rules : "auto" or int, default "auto"
        "auto" adds rules for as long as they pay on held-out rows. 0 gives a linear model.
    epsilon, lambda0, eta, loss, max_rules, n_jobs, verbose, random_state
        As for `IT2CFNNRegressor`.
    horizon : "auto" or int, default "auto"
        Length of the free runs on which it is trained and judged. "auto" follows the plant's time.
    max_lag : int, optional
        The longest dead time that is looked for. By default 50 rows.

    Attributes
    ----------
    n_states_, n_rules_, n_parameters_ : int
        The size of the model.
    dead_times_ : list
        For each input, the rows by which it is delayed, or None if it is left out.
    horizon_ : int
        The length of the free runs that it was trained on.
    validation_rmse_ : float, or a list with one for each output
        The error one step ahead on held-out rows, in the output's units.
    search_ : DataFrame
        Each order and number of rules that was tried, with its held-out error `steps` ahead.
    history_ : list of dict
        The solver's iterations, as for `IT2CFNNRegressor`.
    stop_reason_ : str
        Why the last descent ended.
    output_names_, input_names_ : list of str
        The columns of y and of X.

    Examples
    --------
    >>> import numpy as np
    >>> from it2cfnn import StateSpace
    >>> valve, level = np.random.default_rng(0).uniform(0, 2, 200), np.zeros(200)
    >>> for t in range(1, 200):
    ...     level[t] = 0.8 * level[t - 1] + valve[t - 1]
    >>> model = StateSpace(random_state=0).fit(level, valve)
    >>> model.n_states_, model.n_rules_, float(model.steady_state(1.0).round(3))
    (1, 0, 5.0)
    """

    @property
    def n_states_(self) -> int:
        return self._states.system.network.n_states

    @property
    def n_rules_(self) -> int:
        return self._states.system.network.rules.n_rules

    @property
    def n_parameters_(self) -> int:
        return self._states.system.network.n_parameters

    @property
    def dead_times_(self) -> list[int | None]:
        return list(self._states.system.delays)

    @property
    def validation_rmse_(self) -> Any:
        errors = self._states.validation_rmse
        return errors[0] if self._fitted.flat else list(errors)

    @property
    def search_(self) -> pd.DataFrame:
        names = self.output_names_
        return trials_table((), [self._states.trials] * len(names), names)

    @property
    def history_(self) -> list[HistoryRow]:
        return self._states.history

    @property
    def stop_reason_(self) -> str:
        return self._states.stop_reason

    def summary(self) -> str:
        """Write the linear part as gains and modes, and the rules in terms of measured signals.

        Returns
        -------
        str
            Text that shows as itself at a prompt and in a notebook.
        """
        return state_summary(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `it2cfnn.load` reads.

        Parameters
        ----------
        path : str or path
            The file. It is replaced whole or not at all.
        """
        write_model(path, StoredStateSpace.of(self.fitted_, self), getattr(self, "layout_", None))

    def partial_fit(self, y: Any, X: Any = None) -> NoReturn:
        """Refuse to learn row by row, which only `NARX` can.

        Parameters
        ----------
        y, X
            As for `fit`.

        Raises
        ------
        ValueError
            Always.
        """
        raise InputError("StateSpace cannot learn row by row. Call fit on all rows, or use NARX.")

    @property
    def _states(self) -> FittedStates:
        states = self._fitted.states
        assert states is not None
        return states

    def _fitted_on(self, data: Recordings, like: FittedSeries | None = None) -> Self:
        order = like.states.system.network.n_states if like and like.states else None
        self.fitted_ = trained_states(self, data, order=order).series(data)
        return self


def initial_states(model: StateSpace, data: Recordings, rows: Indices) -> dict[str, Any]:
    """The first half of `fit`, which the pipeline's init stage runs: the search."""
    settings = trainer_settings(model)
    tasks = StateProblem.of(data.joined(), model.max_lag).tasks(model, rows)
    with open_executor(settings.n_jobs, settings.verbose) as executor:
        return as_checkpoint(search_orders(tasks, settings, draw_seed(settings), executor))


def trained_states(
    model: StateSpace,
    data: Recordings,
    rows: Indices | None = None,
    checkpoint: dict[str, Any] | None = None,
    order: int | None = None,
) -> TrainedStates:
    """`rows` are those to train and to judge on, if another model is to be compared there."""
    settings, problem = trainer_settings(model), StateProblem.of(data.joined(), model.max_lag)
    tasks = problem.tasks(replace(model, n_states=order or model.n_states), rows)
    with open_executor(settings.n_jobs, settings.verbose) as executor:
        if checkpoint:
            first = from_checkpoint(checkpoint)
        else:
            first = search_orders(tasks, settings, draw_seed(settings), executor)
        task = task_of(first, tasks)
        return TrainedStates(problem, task, refine(first, task, settings, executor, True))
