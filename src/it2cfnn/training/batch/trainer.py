"""The one way from rows to a trained network: `start`, then `refine`."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.evaluation.splits import Fold
from it2cfnn.training.batch.cross_validation import CrossValidation
from it2cfnn.training.batch.restarts import Restarts
from it2cfnn.training.execution import Executor
from it2cfnn.training.joint import Fit, affordable_steps, solve_linear, tune
from it2cfnn.training.paper.hierarchical import fit_hierarchically
from it2cfnn.training.paper.knn_start import knn_fit
from it2cfnn.training.proposals import without_idle_rules
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, first_dof

# What the last descent may cost; see `step_work`.
_REFINE_WORK = 2e11
# Up to this factor, a lower noise estimate may be overfitting and not a better network.
_NOISE_SLACK = 1.3
# A rule is idle if it never adds this share of the noise, or this much in standard units.
_IDLE_SHARE, _IDLE_SIZE = 0.01, 1e-7
# A base may be this many times as large and still be dropped: the rules take up what is left.
_IDLE_BASE = 10.0
# Where the progress bar stands when the last descent begins.
_START_SHARE = 0.9


@dataclass(frozen=True)
class Trained:
    fit: Fit
    held_out: np.ndarray  # positions of the rows whose out-of-sample errors are known
    errors: Array
    noise_scales: Array  # as estimated by the network that made each error

    @property
    def expected_errors(self) -> Array:
        """`errors`, less the part owed to starts that ended clearly worse than the winner."""
        scale = _NOISE_SLACK * sqrt(self.fit.noise.variance)
        return self.errors * np.minimum(1.0, scale / self.noise_scales)


def start(sample: Sample, settings: Settings, seed: int, executor: Executor) -> Trained:
    """The network that the solver begins from."""
    rng = np.random.default_rng(seed)
    folds = sample.folds(rng)
    if settings.init == "knn" and settings.n_rules == "auto":
        # Algorithm 1 has no way to choose R, so growth does.
        grown = start(sample, replace(settings, init="grow"), seed, executor).fit
        settings = replace(settings, n_rules=max(1, grown.architecture.n_rules))
    if settings.solver == "joint":
        restarts = Restarts(sample, settings, rng, executor)
        starts = restarts.cross_validate(folds)
        return Trained(restarts.winner(starts), starts.rows, starts.errors, starts.noise_scales)

    train = sample.take(folds[0].train)
    if settings.init == "knn":
        fit = knn_fit(train, settings, first_dof(settings), rng)
    else:
        fit = start(train, replace(settings, solver="joint"), seed, executor).fit
    return _validated(fit, sample, folds[0])


def refine(first: Trained, sample: Sample, settings: Settings, executor: Executor) -> Trained:
    """Run the chosen solver from `first`."""
    if settings.solver == "hierarchical":
        fold = Fold.without(first.held_out, len(sample))
        train, validation = map(sample.take, fold)
        fit = fit_hierarchically(first.fit, train, validation, settings, executor)
        return _validated(fit, sample, fold)

    executor.progress("Refining", _START_SHARE)
    steps = affordable_steps(first.fit, sample, _REFINE_WORK)
    fit = tune(first.fit, sample, settings, steps, "refine")
    lean = _without_idle_parts(fit, sample.columns.T, base_is_optional=settings.base == "auto")
    if lean.architecture.size != fit.architecture.size:
        fit = replace(solve_linear(lean, sample), stop_reason=fit.stop_reason)
    return replace(first, fit=fit)


def _validated(fit: Fit, sample: Sample, fold: Fold) -> Trained:
    checked = CrossValidation(sample, [fold], [fit])
    return Trained(fit, checked.rows, checked.errors, checked.noise_scales)


def _without_idle_parts(fit: Fit, X: Array, base_is_optional: bool) -> Fit:
    negligible = max(_IDLE_SHARE * sqrt(fit.noise.variance), _IDLE_SIZE)
    rules = without_idle_rules(fit.rules, X, negligible)
    if base_is_optional and not rules.is_short and rules.n_rules and rules.base_slopes is not None:
        size = np.abs(X @ rules.base_slopes + rules.base_intercept).max()
        if size < _IDLE_BASE * negligible:
            rules = replace(rules, base_intercept=0.0, base_slopes=None)
    return fit.with_rules(rules)
