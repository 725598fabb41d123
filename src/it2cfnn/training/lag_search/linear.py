"""Score many plans at little cost, by the free runs of their linear models."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from it2cfnn.arrays import TINY, Array
from it2cfnn.evaluation.splits import Fold
from it2cfnn.network.architecture import Architecture
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recording
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.free_run.objective import simulate
from it2cfnn.training.free_run.runs import cut_runs, standardize_series

# More rows to fit on, and of runs to judge by, would rank the plans more surely and more slowly.
_FITTED_ROWS, _JUDGED_ROWS = 8000, 3000


def rows_of(plan: LagPlan, recording: Recording, rows: np.ndarray) -> LaggedRows:
    """The design of `plan`, cut down to `rows`, so that all plans are judged on the same."""
    series = plan.lagged_rows(plan.design(*recording))
    return series.without(~np.isin(series.rows, rows))


class LinearScores:
    """For plans whose lags are all in `widest`, and which share its transform.

    Each fold's rows are factorised once, after which a fit costs nothing that grows with them.
    """

    def __init__(
        self,
        widest: LagPlan,
        recording: Recording,
        rows: np.ndarray,
        folds: Sequence[Fold],
        horizon: int,
    ) -> None:
        self._n_outputs, self._widest = recording.y.shape[1], widest
        series, scalings, self._offsets = standardize_series(rows_of(widest, recording, rows))
        self._scales = np.array([scaling.y_scale for scaling in scalings])
        self._factors, self._runs, self._units = [], [], []
        # An error in a logarithm counts in proportion to the level.
        units = recording.y[series.rows] if widest.transform == "log-diff" else None
        for train, held_out in folds:
            kept = np.random.default_rng(0).permutation(train)[:_FITTED_ROWS]
            table = np.column_stack(
                [series.features[kept], np.ones(len(kept)), series.targets[kept]]
            )
            self._factors.append(qr(table, mode="raw", check_finite=False)[1])
            judged = series.without(~np.isin(np.arange(len(series)), held_out))
            self._runs.append(cut_runs(judged, horizon, _JUDGED_ROWS, np.ones(len(judged))))
            at = judged.windows(horizon, _JUDGED_ROWS)[0].T
            self._units.append(None if units is None else units[held_out][at])

    def error(self, plan: LagPlan, folds: Sequence[int] | None = None) -> float:
        """The RMS error in level on `folds`, or on all, as a geometric mean over the outputs."""
        columns, feedback = self._columns(plan), plan.feedback(self._n_outputs)
        squares, folds = np.zeros(self._n_outputs), folds or range(len(self._runs))
        for fold in folds:
            runs, units = self._runs[fold], self._units[fold]
            shape, networks = Architecture(0, 1, len(columns), False, True), []
            for weights in self._weights(fold, columns).T:
                networks.append(shape.unpack(np.roll(weights, 1)))
            zeros, features = np.zeros(self._n_outputs), runs.features[:, :, columns]
            predicted = simulate(networks, zeros, feedback, features)[0]
            errors = self._scales * feedback.accumulated(predicted - runs.targets, axis=1)
            squares += runs.mean_squares(errors if units is None else units * np.expm1(errors))
        error = np.exp(np.log(squares / len(folds) + TINY).mean() / 2)
        return float(np.nan_to_num(error, nan=np.inf))

    def slowest_decay(self, plan: LagPlan) -> float:
        """How far the nearest pole is from 1, where an integrator has its own."""
        feedback = plan.feedback(self._n_outputs)
        slopes = self._weights(0, self._columns(plan))[: len(feedback.column_lags)].T
        return float(np.abs(1 - feedback.poles(slopes)).min(initial=np.inf))

    def _weights(self, fold: int, columns: list[int]) -> Array:
        """(column, output), and the intercepts last."""
        factor, first_target = self._factors[fold], -self._n_outputs
        inputs = factor[:, [*columns, first_target - 1]]
        return np.linalg.lstsq(inputs, factor[:, first_target:], rcond=1e-10)[0]

    def _columns(self, plan: LagPlan) -> list[int]:
        def labels(each: LagPlan) -> list[tuple[int, int]]:
            lists = [each.y_lags] * self._n_outputs + list(each.x_lags)
            return [(source, lag) for source, lags in enumerate(lists) for lag in lags]

        places = {label: place for place, label in enumerate(labels(self._widest))}
        return [places[label] for label in labels(plan)]


def union(plans: Sequence[LagPlan]) -> LagPlan:
    """All the lags of plans that share a transform."""
    by_input = zip(*(plan.x_lags for plan in plans), strict=True)
    return LagPlan(
        tuple(sorted({lag for plan in plans for lag in plan.y_lags})),
        tuple(tuple(sorted({lag for lags in each for lag in lags})) for each in by_input),
        plans[0].transform,
    )
