"""A NARX's section of a model file."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator

from it2cfnn.arrays import Array
from it2cfnn.model.file.regressor import StoredRegressor
from it2cfnn.model.file.sections import Stored, StoredArray
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Columns, Recording
from it2cfnn.uncertainty.bands import COVERAGES, ErrorGrowth

_RowsWithGaps = list[list[float | None]]


class StoredColumns(Stored):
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


class StoredErrorGrowth(Stored):
    steps: StoredArray
    quantiles: StoredArray

    def check(self, n_outputs: int) -> None:
        count = max(self.steps.size, 1)
        self.expect(steps=(count,), quantiles=(count, len(COVERAGES), n_outputs))
        if (np.diff(self.steps, prepend=0) <= 0).any() or (self.quantiles < 0).any():
            raise ValueError("growth needs rising steps, and no negative quantile")


class StoredNarxSettings(Stored):
    """Those arguments of NARX that the lags do not tell. One that is absent has its default."""

    horizon: Literal["auto"] | PositiveInt = "auto"


class StoredNarx(Stored):
    kind: Literal["narx"] = "narx"
    y_lags: list[int]
    x_lags: list[list[int]]
    transform: Literal["diff", "log-diff"] | None
    settings: StoredNarxSettings
    refined_horizon: PositiveInt
    outputs: StoredColumns
    inputs: StoredColumns
    flat: bool  # forecasts have one axis
    target_range: StoredArray
    error_growth: StoredErrorGrowth | None  # None for a model that partial_fit started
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
        if self.error_growth:
            self.error_growth.check(n_outputs)
        return self

    @classmethod
    def of(cls, series: FittedSeries, settings: Any, regressor: StoredRegressor) -> Self:
        return cls.model_validate(
            vars(series.plan)
            | {
                "settings": settings,
                "refined_horizon": series.horizon,
                "outputs": StoredColumns.of(series.outputs, series.tail.y),
                "inputs": StoredColumns.of(series.inputs, series.tail.X),
                "flat": series.flat,
                "target_range": series.target_range,
                "error_growth": series.error_growth,
                "regressor": regressor,
            }
        )

    def restored(self) -> FittedSeries:
        return FittedSeries(
            self._plan(),
            Columns(self.outputs.names, self.outputs.named),
            Columns(self.inputs.names, self.inputs.named),
            self.flat,
            Recording(self.outputs.values(), self.inputs.values()),
            self.target_range,
            self.refined_horizon,
            ErrorGrowth(**dict(self.error_growth)) if self.error_growth else None,
        )

    def _plan(self) -> LagPlan:
        return LagPlan(tuple(self.y_lags), tuple(map(tuple, self.x_lags)), self.transform)
