"""Choose between the squared and the robust loss."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from it2cfnn.network.rules import Array
from it2cfnn.training.folds import out_of_fold_residuals
from it2cfnn.training.joint import Fit, tune
from it2cfnn.training.noise import ROBUST_DOF, Noise
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, Workshop


def search_with_best_loss(
    search: Callable[[float], Fit],
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
    workshop: Workshop,
) -> Fit:
    """Run `search`, which takes the noise's degrees of freedom, under the loss that suits the data.

    Heavy tails alone do not decide. They also arise where a few rows are hard but learnable,
    and a robust loss would give those up. So the robust loss must also predict better.
    """
    if settings.loss != "auto":
        return search(ROBUST_DOF if settings.loss == "robust" else inf)
    squared = search(inf)
    residuals = squared.objective(sample).residuals(squared.theta)
    if not _has_heavy_tails(residuals, sample.weights):
        return squared
    workshop.progress("Trying the robust loss", 0.9)
    noise = _fitted_noise(ROBUST_DOF, residuals, sample.weights)
    robust = tune(replace(squared, noise=noise, damping=None), sample, settings, 24, "grow")
    errors = [
        out_of_fold_residuals(fit, sample, np.random.default_rng(seed), workshop)
        for seed in [rng.integers(2**32)]
        for fit in (squared, robust)
    ]
    if not _predicts_better(errors[1], errors[0], sample.weights):
        return squared
    return max(robust, search(ROBUST_DOF), key=lambda fit: fit.score)


def _fitted_noise(dof: float, residuals: Array, weights: Array) -> Noise:
    typical = float(np.median(np.square(residuals)))
    return Noise(typical + 1e-18, dof).refitted(residuals, weights, 0.0)


def _has_heavy_tails(residuals: Array, weights: Array) -> bool:
    gaussian, student = (
        _fitted_noise(dof, residuals, weights).log_likelihood(residuals, weights)
        for dof in (inf, ROBUST_DOF)
    )
    return student > gaussian + 2


def _predicts_better(robust: Array, squared: Array, weights: Array) -> bool:
    def z(d: Array) -> float:
        return float(d.mean() / (d.std() + 1e-300) * len(d) ** 0.5)

    za, zs = z(abs(squared) - abs(robust)), z(squared**2 - robust**2)
    ra = abs(robust).mean() / abs(squared).mean()
    return (za > 2 and zs > -1) or ra < 0.7
