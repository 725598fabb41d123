"""Changes to the set of rules: one more where the error is, or one fewer."""

from dataclasses import replace

import numpy as np

from it2cfnn.network.forward import contributions
from it2cfnn.network.rules import Array
from it2cfnn.training.joint import Fit, solve_linear
from it2cfnn.training.paper.knn_start import blank_rules
from it2cfnn.training.sample import Sample

# Random placements tried for each proposal. Each costs one small linear fit.
_PLACEMENTS = 8
# A new rule's transform is a random rotation times a factor from this range.
_LOG_NARROWNESS = (-0.75, 1.0)


def with_new_rule(fit: Fit, sample: Sample, rng: np.random.Generator, informed: bool) -> Fit:
    """Add a wide, randomly rotated rule on a row with a large error.

    An `informed` rule looks mostly along the inputs that have mattered so far.
    """
    residuals = fit.objective(sample).residuals(fit.theta)
    weights = sample.weights * fit.noise.trust(residuals)
    need = np.square(weights * np.square(residuals)) + 1e-300
    n_inputs, n_features = sample.n_inputs, fit.architecture.n_features
    relevance = _relevance(fit, sample, weights * residuals) if informed else np.ones(n_inputs)
    placements = []
    for row in rng.choice(len(sample), _PLACEMENTS, p=need / need.sum()):
        rotation = np.linalg.qr(rng.normal(size=(n_inputs, n_features)))[0].T
        transform = rotation * relevance * np.exp(rng.uniform(*_LOG_NARROWNESS))
        placements.append((sample.columns[:, row], transform))

    def explained(placement: tuple[Array, Array]) -> float:
        offsets = sample.columns - placement[0][:, None]
        bump = np.exp(-np.square(placement[1] @ offsets).sum(axis=0).clip(max=100) / 2)
        basis = np.vstack([bump, offsets * bump]) if fit.architecture.has_slopes else bump[None]
        pull = basis @ (weights * residuals)
        return float(pull @ np.linalg.solve((basis * weights) @ basis.T + np.eye(len(pull)), pull))

    center, transform = max(placements, key=explained)
    blank = blank_rules(replace(fit.architecture, n_rules=1), fit.prior.epsilon)
    rules = fit.rules.extended(replace(blank, centers=center[None], transforms=transform[None]))
    return solve_linear(replace(fit.with_rules(rules), prior=fit.prior.loosened()), sample)


def _relevance(fit: Fit, sample: Sample, errors: Array) -> Array:
    """A weight for each input, with mean square 1."""
    if fit.architecture.n_rules:
        variances = 1 / fit.prior.transforms
    else:
        # No rule has spoken yet: go by each input's slope, and the curvature left along it.
        squares = np.square(sample.columns.clip(-3, 3))
        squares -= squares.mean(axis=1, keepdims=True)
        variances = np.square(squares @ errors / len(sample)) + 1e-12
        if (slopes := fit.rules.base_slopes) is not None:
            variances += np.square(slopes) / 4
    return np.sqrt(variances / variances.mean())


def without_weakest_rule(fit: Fit, sample: Sample) -> Fit:
    """Remove the rule that the others can best stand in for."""
    rules, every = fit.rules, np.arange(fit.architecture.n_rules)
    smaller = [solve_linear(fit.with_rules(rules.select(every != i)), sample) for i in every]
    return min(smaller, key=lambda other: other.objective(sample).cost(other.theta))


def without_idle_parts(fit: Fit, sample: Sample, base_is_optional: bool) -> Fit:
    """Remove rules, and perhaps the base, that add next to nothing to any row's output."""
    rules, X = fit.rules, sample.columns.T
    negligible = max(0.01 * fit.noise.variance**0.5, 1e-7)
    sizes = np.abs(contributions(rules, X)).max(axis=0)
    if rules.base_slopes is None:
        return fit.with_rules(rules.select(sizes >= min(negligible, sizes.max())))
    base = np.abs(X @ rules.base_slopes + rules.base_intercept).max()
    rules = rules.select(sizes >= negligible)
    if base_is_optional and rules.n_rules and base < 10 * negligible:
        rules = replace(rules, base_intercept=0.0, base_slopes=None)
    return fit.with_rules(rules)
