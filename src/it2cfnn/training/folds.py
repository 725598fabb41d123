"""Errors on rows that a network was not fitted to."""

import numpy as np

from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Array
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import minimize
from it2cfnn.training.growth import step_work
from it2cfnn.training.joint import Fit
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Workshop

_FOLDS = 5
_STEPS = 12
_FEWEST_STEPS = 3
_MOST_WORK = 1e11


def out_of_fold_residuals(
    fit: Fit, sample: Sample, rng: np.random.Generator, workshop: Workshop
) -> Array:
    """Each row's error under a refit, from `fit`, that leaves out its fifth of the rows.

    The number of rules, the prior and the starting point have seen every row, so these errors
    are a little kinder than those on new data.
    """
    if len(sample) < 2:
        return fit.objective(sample).residuals(fit.theta)
    folds = rng.permutation(len(sample)) % _FOLDS
    affordable = _MOST_WORK / _FOLDS / step_work(fit.architecture.size, len(sample))
    steps = int(np.clip(affordable, _FEWEST_STEPS, _STEPS))
    held_out = [folds == fold for fold in np.unique(folds)]
    errors = workshop.run(held_out_residuals, [(fit, sample, rows, steps) for rows in held_out])
    residuals = np.empty(len(sample))
    for rows, error in zip(held_out, errors, strict=True):
        residuals[rows] = error
    return residuals


def held_out_residuals(fit: Fit, sample: Sample, held_out: np.ndarray, steps: int) -> Array:
    objective = fit.objective(sample.take(np.flatnonzero(~held_out)))
    # Light damping whatever λ₀ and η are: a timid refit would remember the held-out rows.
    damping = GainRatioDamping(10 * fit.noise.variance, 3.0)
    rules = fit.architecture.unpack(minimize(objective, fit.theta, damping, steps, 1e-4).theta)
    return predict(rules, sample.columns.T[held_out]) - sample.target[held_out]
