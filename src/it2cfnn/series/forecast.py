"""One free run from a given past: what it needs, and whether it stayed bounded."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.errors import InputError
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Columns, Recording
from it2cfnn.series.simulation import Predictor, run_free

MOST_STEPS = 10_000_000
# A run has diverged once it is this many times the width of all known values outside them.
DIVERGED_AT = 1000.0


class DivergedError(InputError):
    """A free run grew without bound."""


class Start(NamedTuple):
    """All that a forecast may know: its rows of features, and the last measured level."""

    features: Array
    level: Array


def read_past(
    plan: LagPlan, outputs: Columns, inputs: Columns, y_past: Any, X_past: Any
) -> Recording:
    """The last `plan.history` rows. Older rows that no lag reaches may be absent."""
    levels = outputs.read(y_past, "y_past")
    if X_past is not None and not inputs.names:
        raise InputError("The model was fitted without inputs. Leave X_past out.")
    drive = np.empty((0, len(inputs.names))) if X_past is None else inputs.read(X_past, "X_past")
    for label, values, needed in (
        ("y_past", levels, plan.y_history),
        ("X_past", drive, plan.x_history),
    ):
        if len(values) < needed:
            raise InputError(
                f"The history is too short: {label} has {len(values)} rows, and the lags need "
                f"{needed}. Give at least the last {needed}."
            )
    if len(levels) != len(drive) and min(len(levels), len(drive)) > plan.history:
        raise InputError(
            f"y_past has {len(levels)} rows and X_past has {len(drive)}. "
            "Give both for the same times."
        )
    return Recording(_ending(levels, plan.history), _ending(drive, plan.history))


def start_from(
    plan: LagPlan, outputs: Columns, inputs: Columns, past: Recording, X_future: Any, steps: Any
) -> Start:
    if (
        isinstance(steps, bool)
        or not isinstance(steps, Integral)
        or not 0 < int(steps) <= MOST_STEPS
    ):
        raise InputError(f"steps is {steps!r}. Use a whole number from 1 to {MOST_STEPS:,}.")
    steps, history = int(steps), plan.history
    levels = _ending(past.y, history)
    # Zeros hold the place of the predictions, so any NaN among the features is a true gap.
    signal = np.concatenate([plan.transformed(levels), np.zeros((steps, levels.shape[1]))])
    drive = np.concatenate([_ending(past.X, history), _future(plan, inputs, X_future, steps)])
    features = plan.features(signal, drive)[history:]
    level = levels[-1] if plan.transform else np.zeros(levels.shape[1])
    if np.isnan(level).any():
        raise InputError("The last row of y_past is missing. End the history on a measured row.")
    if np.isnan(features).any():
        step, column = np.argwhere(np.isnan(features))[0]
        name = plan.feature_names(outputs.names, inputs.names)[column]
        n_fed_back = len(plan.y_lags) * len(outputs.names)
        source = "y_past" if column < n_fed_back else "X_past or X_future"
        raise InputError(
            f"Step {step + 1} needs {name}, which is missing from {source}. "
            "Fill the gap, or start from a complete history."
        )
    return Start(features, level)


def bounds_around(seen: Array) -> Array:
    """A lower and an upper limit far outside the (row, output) values in `seen`."""
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    constant = high - low <= 1e-9 * size
    width = np.where(constant, np.maximum(size, 1.0), high - low)
    return np.array([low - DIVERGED_AT * width, high + DIVERGED_AT * width])


def run_from(
    start: Start, plan: LagPlan, predict: Predictor, trained_range: Array
) -> tuple[Array, Array]:
    """The levels (step, output) of a free run, and the rows of features that it visited."""
    n_outputs = len(start.level)
    feedback = plan.feedback(n_outputs)
    lagged = start.features[0, : len(feedback.column_lags)].reshape(n_outputs, -1).T
    low, high = bounds_around(np.concatenate([trained_range, lagged]))
    predictions, visited = run_free(predict, start.features[:, None], feedback, low, high)
    levels = signal = predictions[:, 0]
    if plan.transform:
        levels = plan.from_additive(plan.to_additive(start.level) + feedback.accumulated(signal))
    lost = ((signal <= low) | (signal >= high) | ~np.isfinite(levels)).any(axis=1)
    if lost.any():
        raise DivergedError(
            f"The forecast diverged at step {lost.argmax() + 1} of {len(levels)}: the model is "
            "unstable on its own outputs. Forecast fewer steps, or refit with a longer horizon "
            "or other lags."
        )
    return levels, visited[:, 0]


def _future(plan: LagPlan, inputs: Columns, X_future: Any, steps: int) -> Array:
    """`steps` rows of inputs. The last ones may be absent if no lag is short enough to see them."""
    future = np.full((steps, len(inputs.names)), np.nan)
    if X_future is not None and not inputs.names:
        raise InputError("The model was fitted without inputs. Leave X_future out.")
    given = future[:0] if X_future is None else inputs.read(X_future, "X_future")[:steps]
    needed = steps - min((lag for lags in plan.x_lags for lag in lags), default=steps)
    if len(given) < needed:
        raise InputError(
            f"Future inputs are missing: {steps} steps need {needed} rows of {inputs.names}, and "
            f"X_future has {len(given)}. Give those rows, or forecast fewer steps."
        )
    future[: len(given)] = given
    return future


def _ending(values: Array, n_rows: int) -> Array:
    """The last `n_rows` rows, with NaN in front if there are fewer."""
    padding = np.full((max(n_rows - len(values), 0), values.shape[1]), np.nan)
    return np.concatenate([padding, values[max(len(values) - n_rows, 0) :]])
