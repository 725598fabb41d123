"""Forecast from many starts in rows that a model has not seen, beside simple rivals."""

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array, Indices
from it2cfnn.dynamics.forecaster import LaggedForecaster, latest_readings
from it2cfnn.errors import InputError
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.folds import last_fifth
from it2cfnn.evaluation.judge import unbeaten_rivals
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.series.recordings import Recording

# More starts, and more rows in all of their runs, would steady the errors and take longer.
_MOST_STARTS, _MOST_ROWS = 1000, 200_000


def first_held_out(y: Array, steps: int) -> int:
    """The row at which the last fifth of the known outputs begins."""
    held_out = last_fifth(np.flatnonzero(np.isfinite(y).all(axis=1))).held_out
    _runs(held_out, 0, steps)  # refuses before the fit, if no forecast could be scored
    return int(held_out[0])


def errors_by_step(
    model: DynamicModel, recording: Recording, first: int, steps: int
) -> pd.DataFrame:
    """The RMSE of forecasts that start at row `first` or later. The model knows earlier ones only.

    `recording` has the model's calendar. The seasonal naive forecast gets the season that suits it
    best.
    """
    plan, seasons, names = model.plan, model.seasons, model.output_names
    design, y = plan.design(*recording), recording.y
    known, at = design.rows < first, _runs(design.rows, first, steps)
    rows, line = design.rows[at], LinearModel.fit(design.inputs[known], design.targets[known])
    linear, latest = LaggedForecaster(plan, line.predict, design.targets[known]), latest_readings(y)
    forecasts = {
        "model": model.forecaster.runs(recording, rows)[0],
        "linear": linear.runs(recording, rows)[0],
        "no change": latest[rows[:1] - 1],
    }
    back = {s: s * (np.arange(steps)[:, None] // s + 1) for s in seasons if s <= rows.min()}
    season = min(
        back, key=lambda s: np.square(latest[rows - back[s]] - y[rows]).sum(), default=None
    )
    if season:
        forecasts["seasonal naive"] = latest[rows - back[season]]
    errors = {rival: np.sqrt(np.square(f - y[rows]).mean(axis=1)) for rival, f in forecasts.items()}
    table = pd.DataFrame(
        {(name, rival): errors[rival][:, i] for i, name in enumerate(names) for rival in errors},
        index=pd.RangeIndex(1, steps + 1, name="step"),
    )
    table = table.droplevel(0, axis=1) if len(names) == 1 else table
    table.attrs.update(starts=at.shape[1], season=season, outputs=list(names))
    table.attrs["unbeaten"] = {
        name: _unbeaten(
            {rival: f[..., i] - y[rows, i] for rival, f in forecasts.items()}, rows, y[rows, i]
        )
        for i, name in enumerate(names)
    }
    return table


def _unbeaten(errors: dict[str, Array], rows: Indices, actual: Array) -> list[str]:
    """The rivals that the model does not beat. All arrays are (step, run)."""
    in_order = rows[0].argsort()
    by_run = {
        name: np.sqrt(np.square(each).mean(axis=0))[in_order] for name, each in errors.items()
    }
    return unbeaten_rivals(by_run.pop("model"), by_run, actual.ravel())


def _runs(rows: Indices, first: int, steps: int) -> Indices:
    """The positions (step, run) in `rows` of unbroken runs."""
    starts = np.arange(max(len(rows) - steps + 1, 0))
    starts = starts[(rows[starts] >= first) & (rows[starts + steps - 1] - rows[starts] < steps)]
    if not len(starts):
        raise InputError(
            f"The held-out last fifth has no {steps} complete rows in a row. Ask for fewer steps, "
            "or give more rows."
        )
    # At random, as evenly spaced starts could all fall on the same hour.
    count = min(_MOST_STARTS, max(_MOST_ROWS // steps, 1))
    return np.random.default_rng(0).permutation(starts)[:count] + np.arange(steps)[:, None]
