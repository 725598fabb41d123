"""Learning from one row: recursive least squares, and the watch for a changed plant."""

import numpy as np
from scipy.linalg import lapack

from it2cfnn.network.rules import Array
from it2cfnn.training.noise import ROBUST_DOF
from it2cfnn.training.online_linear import (
    SMALLEST_VARIANCE,
    linear_part,
    regressors,
    restart,
    ridge,
    solve,
    solved,
    with_linear_part,
)
from it2cfnn.training.online_review import SHORTEST_GAP, review
from it2cfnn.training.online_start import is_young, moves_a_constant, needs_new_units, renew_units
from it2cfnn.training.online_state import Learner
from it2cfnn.training.settings import Settings

# The inputs are at rest once they have stayed this near one point for a while.
_REST_RADIUS = 0.3
# So that a glitch cannot rule: a lone error of more standard deviations than this is ignored,
# and inputs further out weigh as much as those this far out.
_FURTHEST = 100.0
# Each squared error, in usual variances and at most the first, adds its excess over the second to
# the suspicion. At the third the plant may have changed.
_LARGEST_SURPRISE = 9.0
_SURPRISE_ALLOWED = 2.0
_ALARM = 20.0
_FEWEST_SUSPECT_ROWS = 12
_MOST_SUSPECT_ROWS = 128
_PATIENCE = 0.15
# It has changed if learning from the suspect rows alone leaves this share of their squared error.
_EXPLAINED = 0.7


def learn(
    learner: Learner, x: Array, y: float, weight: float, forgetting: float, settings: Settings
) -> tuple[float, list[str]]:
    """Take in one row. Returns what was predicted for it, and what happened to the rules."""
    inputs, y_scale = learner.scaling.inputs(x), learner.scaling.y_scale
    row = regressors(learner.rules, inputs[:, None])[:, 0]
    linear = linear_part(learner.rules)
    predicted = float(linear @ row)
    error = y / y_scale - predicted
    if learner.rows_seen >= _FEWEST_SUSPECT_ROWS or not is_young(learner):  # it knows its units
        was_wild, learner.was_wild = learner.was_wild, abs(error) > _FURTHEST
        if learner.was_wild and not was_wild:
            return predicted * y_scale, []
        weight *= _trust(learner, inputs, error)

    has_new_input = moves_a_constant(learner.scaling, x)
    _follow_inputs(learner, inputs)
    if learner.is_at_rest and not has_new_input:
        _learn_at_rest(learner, row, error, weight / learner.weight_unit, forgetting)
        return predicted * y_scale, []

    learner.rows_seen += 1
    learner.remember(x, y, weight, forgetting)
    _follow_error(learner, error, linear)
    if has_new_input or needs_new_units(learner):
        renew_units(learner, settings.epsilon)
    else:
        _absorb(learner, row, y / y_scale, weight / learner.weight_unit, forgetting)
    events = ["change"] if _starts_afresh(learner, forgetting) else []
    if learner.rows_seen >= learner.review_at:
        events += review(learner, settings)
    return predicted * y_scale, events


def _trust(learner: Learner, inputs: Array, error: float) -> float:
    trust = (_FURTHEST / max(float(np.abs(inputs).max()), _FURTHEST)) ** 2
    if learner.is_robust:
        trust *= (ROBUST_DOF + 1) / (ROBUST_DOF + error * error / learner.variance)
    return trust


def _absorb(learner: Learner, row: Array, target: float, weight: float, forgetting: float) -> None:
    learner.information = forgetting * learner.information + weight * (row[:, None] * row)
    pull = weight * (target - learner.anchor @ row)
    learner.moment = forgetting * learner.moment + pull * row
    solve(learner)


def _follow_inputs(learner: Learner, inputs: Array) -> None:
    if len(learner.rest_point) and np.abs(inputs - learner.rest_point).max() < _REST_RADIUS:
        learner.resting_rows += 1
    else:
        learner.rest_point, learner.resting_rows = inputs, 0


def _learn_at_rest(
    learner: Learner, row: Array, error: float, weight: float, forgetting: float
) -> None:
    """Such rows say nothing of other inputs, so nothing is forgotten for them."""
    linear = linear_part(learner.rules)
    if forgetting == 1:
        _absorb(learner, row, error + linear @ row, weight, forgetting)
        return
    # Follow the output at this point, by the move that the earlier rows object to least.
    direction = solved(learner.information, ridge(learner.rules, learner.variance), row)
    leverage = float(direction @ row)
    rate = min((1 - forgetting) * weight, 1.0)
    step = direction * (rate * error / max(leverage, rate * 1e-3, 1e-300))
    learner.anchor = learner.anchor + step
    learner.rules = with_linear_part(learner.rules, linear + step)


def _follow_error(learner: Learner, error: float, linear: Array) -> None:
    square, variance, usual = error * error, learner.variance, learner.usual_variance
    if learner.is_robust:
        square = (ROBUST_DOF + 1) * variance * square / (ROBUST_DOF * variance + square)
    rate = max(0.05, 1 / learner.rows_seen) if is_young(learner) else 0.05
    variance += rate * (min(square, 25 * variance) - variance)
    learner.variance = max(variance, SMALLEST_VARIANCE)
    if not learner.suspect_rows:
        learner.trusted = linear
    surprise = min(square / usual, _LARGEST_SURPRISE)
    learner.suspicion = max(learner.suspicion + surprise - _SURPRISE_ALLOWED, 0.0)
    learner.suspect_rows = learner.suspect_rows + 1 if learner.suspicion else 0
    usual *= 1 + 0.005 * (surprise - 1)
    learner.usual_variance = max(min(usual, 2 * variance), SMALLEST_VARIANCE)


def _starts_afresh(learner: Learner, forgetting: float) -> bool:
    """On an alarm, bring the review forward; and drop the past if the plant has changed."""
    count = learner.suspect_rows
    if learner.suspicion < _ALARM or count < _FEWEST_SUSPECT_ROWS or count % 4:
        return False
    if learner.review_gap > SHORTEST_GAP and count <= 2 * SHORTEST_GAP:
        learner.review_gap, learner.review_at = SHORTEST_GAP, learner.rows_seen + SHORTEST_GAP
    # The longer the memory that was asked for, the longer a disturbance must last to end it.
    has_lasted = forgetting < 1 and count >= min(_PATIENCE / (1 - forgetting), _MOST_SUSPECT_ROWS)
    if has_lasted and _is_familiar(learner, count) and (new := _rows_since_change(learner, count)):
        learner.window = learner.window[-new:]
        learner.landmarks = learner.landmarks.faded(0.0)
        learner.usual_variance = learner.variance
        learner.review_gap, learner.review_at = SHORTEST_GAP, learner.rows_seen + SHORTEST_GAP
        restart(learner, learner.rules)
        return True
    if count >= _MOST_SUSPECT_ROWS:  # more noise, then, or more than can be learned
        learner.suspicion, learner.suspect_rows = 0.0, 0
        learner.usual_variance = learner.variance
    return False


def _is_familiar(learner: Learner, count: int) -> bool:
    """Errors at inputs never met before are no reason to doubt what was learned elsewhere."""
    earlier, suspect = np.split(learner.known_inputs()[0], [-count])
    if not len(earlier):
        return False
    inside = (suspect >= earlier.min(axis=0)) & (suspect <= earlier.max(axis=0))
    return bool(inside.all(axis=1).mean() >= 1 / 3)


def _rows_since_change(learner: Learner, count: int) -> int:
    """0 unless a learner that began with the suspect rows would have done better. Noise fails."""
    window = learner.window[-count:]
    sample = learner.standard(window.inputs, window.targets, window.weights)
    roots = np.sqrt(sample.weights)
    rows = regressors(learner.rules, sample.columns) * roots
    errors = roots * sample.target - learner.trusted @ rows
    total = float(errors @ errors)
    kernel = (rows.T / ridge(learner.rules, total / count)) @ rows + np.eye(count)
    # The Cholesky factor of the kernel gives every one-step error of that learner at once.
    factor, failed = lapack.dpotrf(kernel, lower=True)
    if failed:
        return 0
    fresh = factor.diagonal() * lapack.dtrtrs(factor, errors, lower=True)[0]
    half = count // 2
    lately = float(errors[half:] @ errors[half:])
    goes_on = lately > _SURPRISE_ALLOWED * learner.usual_variance * sample.weights[half:].sum()
    if not goes_on or fresh[half:] @ fresh[half:] >= _EXPLAINED * lately:
        return 0
    # Suspicion may have begun by chance a little early. Those rows are still of the old plant.
    return count - int(np.argmax(np.square(errors) >= total / count / 4))
