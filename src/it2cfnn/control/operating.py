"""Operating points: where a fitted plant comes to rest, and its linear model there."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import root

from it2cfnn.arrays import Array
from it2cfnn.dynamics.held_inputs import Dynamics
from it2cfnn.dynamics.observer_form import Matrices
from it2cfnn.errors import InputError
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.series.forecast import DIVERGED_AT
from it2cfnn.series.ranges import OutOfRangeWarning, held_outside

# So many steps bring the state near its rest, so that the search for it finds the one that a plant
# would come to. At rest a step moves the state by less than this.
_SETTLING_STEPS, _AT_REST = 1000, 1e-9
# So many steps let the quick modes of a plant that integrates follow its inputs.
_FEW_STEPS = 10
# A pole this near the unit circle counts as on it.
ON_THE_CIRCLE = 1e-7
# From a function here up to whoever called the estimator's method.
_CALLER = 4


class Rest(NamedTuple):
    outputs: Array
    matrices: Matrices

    @property
    def radius(self) -> float:
        """Of the slowest pole."""
        return float(np.abs(np.linalg.eigvals(self.matrices.A)).max())


def read_points(series: DynamicModel, given: Any) -> tuple[Array, bool]:
    """(point, input), and whether a single point was given without an axis for the points."""
    columns = series.own_inputs
    if not columns.names:
        raise InputError("The model has no inputs, and so no operating point. Fit it with X.")
    if isinstance(given, Mapping):
        if absent := [name for name in columns.names if name not in given]:
            raise InputError(
                f"inputs lacks {absent[0]!r}. Give a number for each of {columns.names}."
            )
        given = {name: given[name] for name in columns.names}
        given = pd.Series(given) if all(map(np.isscalar, given.values())) else pd.DataFrame(given)
    is_row = np.ndim(given) == 1 and (
        len(columns.names) > 1 or list(getattr(given, "keys", list)()) == columns.names
    )
    points = columns.read(np.atleast_1d(given) if np.ndim(given) == 0 else given, "inputs")
    if np.isnan(points).any() or not len(points):
        raise InputError(f"inputs lacks a value. Give a number for each of {columns.names}.")
    return points, np.ndim(given) == 0 or (is_row and len(points) == 1)


def find_rests(model: DynamicModel, points: Array) -> list[Rest | None]:
    """None where there is none. Under "diff" it is the outputs' changes that are at rest."""
    dynamics = model.held_inputs()
    with np.errstate(all="ignore"):
        starts = dynamics.state_after(points, _SETTLING_STEPS)
        return [_rest_near(dynamics, *pair) for pair in zip(starts, points, strict=True)]


def steady_state(model: DynamicModel, points: Array) -> Array:
    if model.plan.transform:
        raise InputError(
            "A model of changes has no steady state: its level stays wherever it has been taken. "
            "Use linearize, or fit without a transform."
        )
    return np.array([rest.outputs for rest in _checked_rests(model, points)])


def linearize(model: DynamicModel, points: Array) -> Any:
    from scipy.signal import dlti

    if len(points) > 1:
        raise InputError(f"inputs holds {len(points)} points. Linearize at one at a time.")
    if model.integrates and not model.plan.transform:
        # Any level is a rest under the right inputs, so the middle of the training data serves.
        dynamics = model.held_inputs()
        matrices = dynamics.matrices(dynamics.state_after(points, _FEW_STEPS)[0], points[0])
    else:
        matrices = _checked_rests(model, points)[0].matrices
    return dlti(*matrices, dt=row_seconds(model) or 1.0)


def row_seconds(series: DynamicModel) -> float | None:
    step = series.clock.step if series.clock else None
    return step.length if step and step.unit == "second" else None


def _rest_near(dynamics: Dynamics, start: Array, inputs: Array) -> Rest | None:
    def move(state: Array) -> Array:
        return dynamics.step(state, inputs)[0] - state

    # An unstable rest is not where a run ends, and may be found from the middle of the data.
    for guess in (start, np.zeros_like(start)):
        state = root(move, guess, tol=_AT_REST**2).x
        if np.abs(move(state)).max() < _AT_REST and np.abs(state).max() < DIVERGED_AT:
            return Rest(dynamics.step(state, inputs)[1], dynamics.matrices(state, inputs))
    return None


def _checked_rests(model: DynamicModel, points: Array) -> list[Rest]:
    rests = []
    for inputs, rest in zip(points, find_rests(model, points), strict=True):
        if rest is None:
            raise InputError(
                f"The model has no steady state at the inputs {inputs.tolist()}: it integrates or "
                "runs away there. Try other inputs, or use linearize if it integrates."
            )
        rests.append(rest)
    outputs = np.array([rest.outputs for rest in rests])
    said = list(held_outside(np.hstack([outputs, points]), model.known_ranges()))
    if max(rest.radius for rest in rests) > 1 + ON_THE_CIRCLE:
        said.append("The steady state is unstable: without a controller the model would leave it.")
    for doubt in said:
        warnings.warn(doubt, OutOfRangeWarning, stacklevel=_CALLER)
    return rests
