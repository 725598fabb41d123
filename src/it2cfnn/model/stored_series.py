"""A NARX's section of a model file."""

from typing import Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from it2cfnn.errors import InputError
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.narx_inner import is_ours
from it2cfnn.model.sections import Numbers, Section
from it2cfnn.model.stored_regressor import StoredRegressor
from it2cfnn.series.lags import Array, LagPlan
from it2cfnn.series.recordings import Columns, Record
from it2cfnn.uncertainty.bands import COVERAGES, Growth

_RowsWithGaps = list[list[float | None]]


class _Columns(Section):
    names: list[str]
    named: bool  # by the user, not by us
    last_rows: _RowsWithGaps  # what the next row's lags need

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(row) != len(self.names) for row in self.last_rows):
            raise ValueError("each of last_rows needs one value for each name")
        return self

    @classmethod
    def of(cls, columns: Columns, values: Array) -> Self:
        rows = [[None if np.isnan(value) else value for value in row] for row in values.tolist()]
        return cls(names=columns.names, named=columns.named, last_rows=rows)

    def values(self) -> Array:
        return np.array(self.last_rows, dtype=float).reshape(len(self.last_rows), len(self.names))


class _Growth(Section):
    steps: Numbers
    quantiles: Numbers

    def check(self, n_outputs: int) -> None:
        count = max(self.steps.size, 1)
        self.expect(steps=(count,), quantiles=(count, len(COVERAGES), n_outputs))
        if (np.diff(self.steps, prepend=0) <= 0).any() or (self.quantiles < 0).any():
            raise ValueError("growth needs rising steps, and no negative quantile")


class StoredNarx(Section):
    kind: Literal["narx"] = "narx"
    y_lags: list[int]
    x_lags: list[list[int]]
    transform: Literal["diff", "log-diff"] | None
    horizon: Literal["auto"] | PositiveInt
    refined_horizon: PositiveInt
    outputs: _Columns
    inputs: _Columns
    flat: bool  # forecasts have one axis
    target_range: Numbers
    growth: _Growth | None  # None for a model that partial_fit started
    regressor: StoredRegressor

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_outputs, networks = len(self.outputs.names), self.regressor.outputs
        if len(self.x_lags) != len(self.inputs.names):
            raise ValueError("there must be one list of lags for each input")
        n_features = len(self._plan().feature_names(self.outputs.names, self.inputs.names))
        if (len(networks), networks[0].rules.n_inputs) != (n_outputs, n_features):
            raise ValueError("the regressor does not fit the outputs and the lags")
        if len(self.outputs.last_rows) != len(self.inputs.last_rows):
            raise ValueError("outputs and inputs differ in their number of last_rows")
        self.expect(target_range=(2, n_outputs))
        if self.growth:
            self.growth.check(n_outputs)
        return self

    @classmethod
    def of(cls, model: NARX) -> Self:
        check_is_fitted(model)
        if not is_ours(model.estimator_):
            raise InputError(
                f"A NARX round {type(model.estimator_).__name__} has no model file. Use "
                "IT2CFNNRegressor as the estimator, or store this one with joblib."
            )
        return cls.model_validate(
            vars(model.plan_)
            | {
                "horizon": model.horizon,
                "refined_horizon": model.horizon_,
                "outputs": _Columns.of(model._outputs, model._tail.y),
                "inputs": _Columns.of(model._inputs, model._tail.X),
                "flat": model._flat,
                "target_range": model._range,
                "growth": model._growth,
                "regressor": StoredRegressor.of(model.estimator_),
            }
        )

    def restored(self) -> NARX:
        regressor = self.regressor.restored()
        x_lags = self.x_lags or None
        model = NARX(clone(regressor), self.y_lags, x_lags, self.transform, self.horizon)
        model.estimator_, model.plan_ = regressor, self._plan()
        model.horizon_, model._flat, model._range = (
            self.refined_horizon,
            self.flat,
            self.target_range,
        )
        model._outputs = Columns(self.outputs.names, self.outputs.named)
        model._inputs = Columns(self.inputs.names, self.inputs.named)
        model._tail = Record(self.outputs.values(), self.inputs.values())
        model._growth = Growth(**dict(self.growth)) if self.growth else None
        return model

    def _plan(self) -> LagPlan:
        return LagPlan(tuple(self.y_lags), tuple(map(tuple, self.x_lags)), self.transform)
