"""A model of a time series or a plant: any regressor on lagged outputs and inputs."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from it2cfnn.errors import InputError
from it2cfnn.estimators import narx_inner as inner
from it2cfnn.estimators.lags import Array, Design, LagPlan
from it2cfnn.estimators.narx_forecast import Start, read_past, run_from, start_from
from it2cfnn.estimators.narx_records import (
    Columns,
    Record,
    is_several,
    paired,
    plan_for,
    read_records,
)


class NARX(BaseEstimator):
    """Predict outputs from their own past and from past inputs.

    Parameters
    ----------
    estimator : scikit-learn regressor, default ``IT2CFNNRegressor()``
        It is cloned; the fitted copy is ``estimator_``.
    y_lags : list of int
        Lags of every output, from 1.
    x_lags : list of int, list of lists or dict, default ``y_lags``
        Lags of the inputs, from 0: one list for all, or one per column, in order or by name.
    transform : None, "diff" or "log-diff"
        Model the changes of the outputs. Predictions are always levels.
    horizon : "auto" or int
        Length of the free runs on which an ``IT2CFNNRegressor`` is refined and selected.
        "auto" refines where there are inputs; 1 keeps the one-step fit.

    `y` and `X` have one row per time step, with NaN in gaps. Lists of them are separate
    recordings. Results are arrays, one-dimensional where `y` is.
    """

    estimator_: Any
    plan_: LagPlan
    _outputs: Columns
    _inputs: Columns
    _flat: bool
    _tail: Record
    _range: Array

    def __init__(
        self,
        estimator: Any = None,
        y_lags: Any = (1, 2),
        x_lags: Any = None,
        transform: str | None = None,
        horizon: int | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.y_lags = y_lags
        self.x_lags = x_lags
        self.transform = transform
        self.horizon = horizon

    @property
    def output_names_(self) -> list[str]:
        return list(self._outputs.names)

    @property
    def input_names_(self) -> list[str]:
        return list(self._inputs.names)

    @property
    def feature_importances_(self) -> Array:
        """The estimator's, one for each lagged value."""
        return self.estimator_.feature_importances_

    def fit(self, y: Any, X: Any = None) -> Self:
        """Learn from one recording, or from a list of them."""
        outputs, inputs, plan = _describe(self, y, X)
        design = _pooled(plan, read_records(y, X, outputs, inputs))
        estimator = inner.unfitted_copy(self.estimator, len(outputs.names))
        estimator.fit(*_training_pair(estimator, design, plan, outputs, inputs))
        adopt(self, estimator, y, X)
        return self

    def predict(self, y: Any, X: Any = None) -> Any:
        """One step ahead, aligned with `y`; NaN where a lagged value is missing."""
        check_is_fitted(self)
        return self._one_step(y, X, inner.predictor(self.estimator_))

    def forecast(
        self, steps: int, y_past: Any = None, X_past: Any = None, X_future: Any = None
    ) -> Array:
        """Run `steps` steps on the model's own outputs.

        `y_past` and `X_past` end just before the first step; without them the run continues
        the last rows learned from. `X_future` begins at the first step.
        """
        start = self._start(steps, y_past, X_past, X_future)
        levels, _ = run_from(start, self.plan_, inner.predictor(self.estimator_), self._range)
        return self._shaped_like(y_past, levels)

    def summary(self) -> str:
        """The rules as IF-THEN text, in your column names and units."""
        from it2cfnn.explain.text import summary

        return summary(self)

    def explain(self, y: Any, X: Any = None, output: int | str | None = None) -> Any:
        """A DataFrame of contributions, each row of which sums to `predict(y, X)`."""
        from it2cfnn.explain.contributions import series_contributions

        return series_contributions(self, y, X, output)

    def _one_step(self, y: Any, X: Any, predict: Callable[[Array], Array]) -> Any:
        records = read_records(y, X, self._outputs, self._inputs)
        results = []
        for record, (given, _) in zip(records, paired(y, X), strict=True):
            features = self.plan_.features(self.plan_.transformed(record.y), record.X)
            rows = np.flatnonzero(np.isfinite(features).all(axis=1))
            rows = rows[rows >= self.plan_.history]
            levels = np.full(record.y.shape, np.nan)
            if len(rows):
                levels[rows] = self.plan_.restore(predict(features[rows]), record.y, rows)
            results.append(self._shaped_like(given, levels))
        return results if is_several(y) else results[0]

    def _start(self, steps: int, y_past: Any, X_past: Any, X_future: Any) -> Start:
        check_is_fitted(self)
        if y_past is not None:
            past = read_past(self.plan_, self._outputs, self._inputs, y_past, X_past)
        elif X_past is None:
            past = self._tail
        else:
            raise InputError("X_past is given without y_past. Give both, or neither.")
        return start_from(self.plan_, self._outputs, self._inputs, past, X_future, steps)

    def _shaped_like(self, y: Any, levels: Array) -> Array:
        flat = self._flat if y is None else np.ndim(y) < 2
        return levels[:, 0] if flat and levels.shape[1] == 1 else levels


def adopt(narx: NARX, fitted_estimator: Any, y: Any, X: Any = None) -> NARX:
    """Finish `narx` round a regressor that is already fitted on the design rows of `y` and `X`."""
    outputs, inputs, plan = _describe(narx, y, X)
    records = read_records(y, X, outputs, inputs)
    design = _pooled(plan, records)
    narx.estimator_, narx.plan_ = fitted_estimator, plan
    narx._outputs, narx._inputs = outputs, inputs
    narx._flat = np.ndim(paired(y, X)[0][0]) < 2
    narx._tail = records[-1].last(plan.history)
    narx._range = np.array([design.targets.min(axis=0), design.targets.max(axis=0)])
    return narx


def _describe(narx: NARX, y: Any, X: Any) -> tuple[Columns, Columns, LagPlan]:
    horizon = narx.horizon
    whole = isinstance(horizon, Integral) and not isinstance(horizon, bool)
    if horizon != "auto" and not (whole and int(horizon) >= 1):
        raise InputError(f"horizon is {horizon!r}. Use 'auto', or a whole number from 1.")
    first_y, first_x = paired(y, X)[0]
    outputs, inputs = Columns.of(first_y, "y"), Columns.of(first_x, "X")
    return outputs, inputs, plan_for(narx.y_lags, narx.x_lags, narx.transform, outputs, inputs)


def _pooled(plan: LagPlan, records: list[Record]) -> Design:
    """The rows of all recordings, numbered so that no two recordings' rows are consecutive."""
    designs, offset = [], 0
    for record in records:
        design = plan.design(*record)
        designs.append(design._replace(rows=design.rows + offset))
        offset += len(record.y) + 1
    pooled = Design(*(np.concatenate(parts) for parts in zip(*designs, strict=True)))
    if len(pooled.rows) < 2:
        raise InputError(
            f"The history is too short: the lags reach back {plan.history} rows, which leaves "
            f"{len(pooled.rows)} complete rows to learn from. Give more rows, or shorter lags."
        )
    return pooled


def _training_pair(
    estimator: Any, design: Design, plan: LagPlan, outputs: Columns, inputs: Columns
) -> tuple[Any, Any]:
    """Our regressor gets names for its rules. Others get arrays, on which they run faster."""
    single = len(outputs.names) == 1
    if not inner.is_ours(estimator):
        return design.inputs, design.targets[:, 0] if single else design.targets
    features = inner.labelled(design.inputs, plan.feature_names(outputs.names, inputs.names))
    targets = inner.labelled(design.targets, plan.target_names(outputs.names))
    return features, targets.iloc[:, 0] if single else targets
