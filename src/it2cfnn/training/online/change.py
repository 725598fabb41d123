"""The watch for a changed plant, whose earlier rows would only mislead."""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from it2cfnn.network.rules import Array
from it2cfnn.training.noise import ROBUST_DOF
from it2cfnn.training.online.linear import SMALLEST_VARIANCE, regressors, restart, ridge
from it2cfnn.training.online.review import SHORTEST_GAP
from it2cfnn.training.online.start import is_young
from it2cfnn.training.online.state import Learner

# Each squared error, in usual variances and at most the first, adds its excess over the second to
# the suspicion. At the third the plant may have changed.
_LARGEST_SURPRISE = 9.0
_SURPRISE_ALLOWED = 2.0
_ALARM = 20.0
_FEWEST_SUSPECT_ROWS = 12
_MOST_SUSPECT_ROWS = 128
# The longer the memory that was asked for, the longer a disturbance must last to end it: this
# share of it if the errors can be explained, and the second if not.
_PATIENCE = 0.15
_PATIENCE_UNEXPLAINED = 0.6
_FEWEST_UNEXPLAINED_ROWS = 48
# Errors are explained if learning from the suspect rows alone leaves this share of their squares.
_EXPLAINED = 0.7
_BENDING = 3.0
_WIDE_CHANGE = 4.0


def follow_error(learner: Learner, error: float, linear: Array) -> None:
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


def starts_afresh(learner: Learner, forgetting: float) -> bool:
    """On an alarm, bring the review forward; and drop the past if the plant has changed."""
    count = learner.suspect_rows
    if learner.suspicion < _ALARM or count < _FEWEST_SUSPECT_ROWS or count % 4:
        return False
    if learner.review_gap > SHORTEST_GAP and count <= 2 * SHORTEST_GAP:
        _review_soon(learner)
    lasted, is_last_look = count * (1 - forgetting), count >= _MOST_SUSPECT_ROWS
    has_lasted = lasted >= _PATIENCE or (is_last_look and forgetting < 1)
    if has_lasted and _is_familiar(learner, count):
        if new_rows := _rows_since_change(learner, count):
            _keep_only(learner, new_rows)
            restart(learner, learner.rules)
            return True
        if lasted >= _PATIENCE_UNEXPLAINED and count >= _FEWEST_UNEXPLAINED_ROWS:
            # It may be only noise, so the recursion keeps its past. Reviews no longer defend it.
            _keep_only(learner, count - _FEWEST_SUSPECT_ROWS // 2)
    if is_last_look:
        _accept_errors(learner)
    return False


def _review_soon(learner: Learner) -> None:
    learner.review_gap, learner.review_at = SHORTEST_GAP, learner.rows_seen + SHORTEST_GAP


def _accept_errors(learner: Learner) -> None:
    learner.suspicion, learner.suspect_rows, learner.usual_variance = 0.0, 0, learner.variance


def _keep_only(learner: Learner, count: int) -> None:
    learner.window, learner.landmarks = learner.window[-count:], learner.landmarks.faded(0.0)
    _accept_errors(learner)
    _review_soon(learner)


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
    # A Gaussian process stands in for the rules that such a learner would come to have.
    gaps = cdist(sample.columns.T, sample.columns.T, "sqeuclidean") / sample.n_inputs
    kernel += _BENDING * np.outer(roots, roots) * np.exp(-gaps)
    # The Cholesky factor of the kernel gives every one-step error of that learner at once.
    factor, failed = lapack.dpotrf(kernel, lower=True)
    if failed:
        return 0
    fresh = factor.diagonal() * lapack.dtrtrs(factor, errors, lower=True)[0]
    half = count // 2
    lately = float(errors[half:] @ errors[half:])
    goes_on = lately > _SURPRISE_ALLOWED * learner.usual_variance * sample.weights[half:].sum()
    if not learner.landmarks.weights.any():
        # Still learning this plant, it errs wherever it has seldom been. A change is wider.
        typical = np.median(np.square(errors[half:])) / sample.weights[half:].mean()
        goes_on &= typical > _WIDE_CHANGE * learner.usual_variance
    if not goes_on or fresh[half:] @ fresh[half:] >= _EXPLAINED * lately:
        return 0
    # Suspicion may have begun by chance a little early. Those rows are still of the old plant.
    return count - int(np.argmax(np.square(errors) >= total / count / 4))
