"""A model of a time series or a plant: any regressor on lagged outputs and inputs."""

import os
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from it2cfnn.errors import InputError
from it2cfnn.estimators import narx_inner as inner
from it2cfnn.series.forecast import (
    bounds_around,
    feedback_of,
    read_past,
    run_from,
    start_from,
)
from it2cfnn.series.lags import Array, Design, LagPlan
from it2cfnn.series.recordings import (
    Columns,
    Record,
    as_row,
    is_several,
    paired,
    plan_for,
    pooled_design,
    read_records,
    require_rows,
)
from it2cfnn.training.free_run.runs import Series
from it2cfnn.uncertainty.bands import (
    UNIT_COVERAGE,
    Growth,
    measured_growth,
    simulated_growth,
    units_along,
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
        "auto" refines where there are inputs; 1 keeps the one-step fit. After `fit`,
        ``horizon_`` is the length used, or 1 if the one-step fit was kept.

    `y` and `X` have one row per time step, with NaN in gaps. Lists of them are separate
    recordings. Results are arrays, one-dimensional where `y` is.
    """

    estimator_: Any
    plan_: LagPlan
    horizon_: int
    _outputs: Columns
    _inputs: Columns
    _flat: bool
    _tail: Record
    _range: Array  # lowest and highest target seen, (2, output)
    _growth: Growth | None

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
        design = require_rows(pooled_design(plan, read_records(y, X, outputs, inputs)), plan)
        estimator = inner.unfitted_copy(self.estimator, len(outputs.names))
        estimator.fit(*inner.training_pair(estimator, design, plan, outputs, inputs))
        adopt(self, estimator, y, X)
        return self

    def partial_fit(self, y: Any, X: Any = None) -> Self:
        """Learn from the rows that follow those already seen, even from a single one.

        A row of NaN marks a break in the stream. A list holds recordings that stand alone.
        """
        started = hasattr(self, "_tail")
        described = (self._outputs, self._inputs, self.plan_) if started else _describe(self, y, X)
        outputs, inputs, plan = described
        estimator = (
            self.estimator_ if started else inner.unfitted_copy(self.estimator, len(outputs.names))
        )
        if not hasattr(estimator, "partial_fit"):
            raise InputError(
                f"{type(estimator).__name__} cannot learn row by row. Call fit, or use an "
                "estimator that has partial_fit."
            )
        records = read_records(y, X, outputs, inputs)
        if started and not is_several(y):
            records = [self._tail.followed_by(records[0])]
        design = pooled_design(plan, records)
        if len(design.rows) and self.__sklearn_is_fitted__() and inner.is_ours(estimator):
            inner.update(estimator, design.inputs, design.targets)
        elif len(design.rows):
            estimator.partial_fit(*inner.training_pair(estimator, design, plan, outputs, inputs))
        if not started:
            self._begin(estimator, described, y, X)
        self._remember(records[-1], design)
        return self

    def predict(self, y: Any, X: Any = None) -> Any:
        """One step ahead, aligned with `y`; NaN where a lagged value is missing."""
        check_is_fitted(self)
        return self._one_step(y, X, inner.predictor(self.estimator_))

    def predict_interval(self, y: Any, X: Any = None, coverage: float = 0.9) -> tuple[Any, Any]:
        """Bounds round `predict` that the next output falls between with probability `coverage`."""
        check_is_fitted(self)
        middle, half = (
            inner.predictor(self.estimator_),
            inner.half_widths(self.estimator_, coverage),
        )
        low = self._one_step(y, X, lambda rows: middle(rows) - half(rows))
        return low, self._one_step(y, X, lambda rows: middle(rows) + half(rows))

    def forecast(
        self, steps: int, y_past: Any = None, X_past: Any = None, X_future: Any = None
    ) -> Array:
        """Run `steps` steps on the model's own outputs.

        `y_past` and `X_past` end just before the first step; without them the run continues
        the last rows learned from. `X_future` begins at the first step.
        """
        levels, _ = self._run(steps, y_past, X_past, X_future)
        return self._shaped_like(y_past, levels)

    def forecast_interval(
        self,
        steps: int,
        y_past: Any = None,
        X_past: Any = None,
        X_future: Any = None,
        coverage: float = 0.9,
    ) -> tuple[Array, Array]:
        """A band round `forecast` that widens with the horizon. `coverage` is for each step."""
        check_is_fitted(self)
        one_step = inner.half_widths(self.estimator_, coverage)
        levels, visited = self._run(steps, y_past, X_past, X_future)
        half = self._spread(visited, coverage)
        half[0] = one_step(visited[:1])[0]
        half = np.maximum.accumulate(half, axis=0)
        middle = self.plan_.to_additive(levels)
        low, high = self.plan_.from_additive(middle - half), self.plan_.from_additive(middle + half)
        return self._shaped_like(y_past, low), self._shaped_like(y_past, high)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `it2cfnn.load` reads."""
        from it2cfnn.model.file import save

        save(self, path)

    def __sklearn_is_fitted__(self) -> bool:
        """`partial_fit` may so far have seen only the history of its first row."""
        return hasattr(self, "_range") and len(self._range) > 0

    def _begin(
        self, estimator: Any, described: tuple[Columns, Columns, LagPlan], y: Any, X: Any
    ) -> None:
        self._outputs, self._inputs, self.plan_ = described
        self.estimator_, self.horizon_, self._growth = estimator, 1, None
        self._flat = np.ndim(paired(y, X)[0][0]) < 2
        self._range = np.empty((0, len(self._outputs.names)))
        # It described the table of an earlier fit.
        self.__dict__.pop("layout_", None)

    def _remember(self, latest: Record, design: Design) -> None:
        self._tail = latest.last(self.plan_.history)
        seen = np.concatenate([self._range, design.targets])
        if len(seen):
            self._range = np.array([seen.min(axis=0), seen.max(axis=0)])

    def _spread(self, visited: Array, coverage: float) -> Array:
        """The half-width that each step of a run would need by itself, (step, output)."""
        unit = inner.half_widths(self.estimator_, UNIT_COVERAGE)
        feedback = feedback_of(self.plan_, len(self._outputs.names))
        growth = self._growth or simulated_growth(
            visited,
            feedback,
            inner.step_predictor(self.estimator_),
            unit,
            bounds_around(self._range),
        )
        factors = growth.factors(len(visited), coverage, feedback.differenced)
        return factors * units_along(unit, visited[:, None])[:, 0]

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

    def _run(self, steps: int, y_past: Any, X_past: Any, X_future: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        if y_past is not None:
            past = read_past(self.plan_, self._outputs, self._inputs, y_past, X_past)
        elif X_past is None:
            past = self._tail
        else:
            raise InputError("X_past is given without y_past. Give both, or neither.")
        start = start_from(self.plan_, self._outputs, self._inputs, past, X_future, steps)
        return run_from(start, self.plan_, inner.step_predictor(self.estimator_), self._range)

    def _shaped_like(self, y: Any, levels: Array) -> Array:
        flat = self._flat if y is None else np.ndim(y) < 2
        return levels[:, 0] if flat and levels.shape[1] == 1 else levels


def adopt(narx: NARX, fitted_estimator: Any, y: Any, X: Any = None) -> NARX:
    """Finish `narx` round a regressor that is already fitted on the design rows of `y` and `X`."""
    outputs, inputs, plan = described = _describe(narx, y, X)
    records = read_records(y, X, outputs, inputs)
    design = require_rows(pooled_design(plan, records), plan)
    estimator, horizon, growth = fitted_estimator, 1, None
    if inner.is_ours(estimator):
        series = Series(*design, feedback_of(plan, len(outputs.names)))
        estimator, horizon, growth = _for_free_runs(estimator, series, _horizon(narx.horizon, plan))
    narx._begin(estimator, described, y, X)
    narx._remember(records[-1], design)
    narx.horizon_, narx._growth = horizon, growth
    return narx


def _horizon(setting: Any, plan: LagPlan) -> int | None:
    """None leaves the choice to the refinement. With nothing fed back, all horizons are alike."""
    if not plan.y_lags and not plan.transform:
        return 1
    if setting == "auto":
        return None if any(plan.x_lags) else 1
    return int(setting)


def _for_free_runs(estimator: Any, series: Series, horizon: int | None) -> tuple[Any, int, Growth]:
    """The regressor to keep, the horizon that it was refined on, and how its errors grow."""
    found = None
    if horizon != 1:
        estimator, found = inner.refined(estimator, series, horizon)
    optimism = inner.optimism(estimator, series).clip(found.optimism if found else 1.0)
    predict, unit = inner.step_predictor(estimator), inner.half_widths(estimator, UNIT_COVERAGE)
    growth = measured_growth(series, predict, unit, bounds_around(series.targets), optimism)
    return estimator, found.horizon if found else 1, growth


def _describe(narx: NARX, y: Any, X: Any) -> tuple[Columns, Columns, LagPlan]:
    horizon = narx.horizon
    whole = isinstance(horizon, Integral) and not isinstance(horizon, bool)
    if horizon != "auto" and not (whole and int(horizon) >= 1):
        raise InputError(f"horizon is {horizon!r}. Use 'auto', or a whole number from 1.")
    first_y, first_x = paired(y, X)[0]
    if np.size(first_y) == 1 and np.ndim(first_x) == 1 and np.size(first_x) > 1:
        first_x = as_row(first_x)
    outputs, inputs = Columns.of(first_y, "y"), Columns.of(first_x, "X")
    return outputs, inputs, plan_for(narx.y_lags, narx.x_lags, narx.transform, outputs, inputs)
