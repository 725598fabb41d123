"""The one way from rows to a trained network: `start`, then `refine`."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from it2cfnn.network.rules import Array
from it2cfnn.training.folds import held_out_residuals, out_of_fold_residuals
from it2cfnn.training.growth import empty_fit, grow, step_work
from it2cfnn.training.hierarchical import fit_hierarchically
from it2cfnn.training.joint import Fit, solve_linear, tune
from it2cfnn.training.knn_start import knn_start
from it2cfnn.training.loss_choice import search_with_best_loss
from it2cfnn.training.noise import ROBUST_DOF
from it2cfnn.training.proposals import without_idle_parts
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, Workshop

# Rules are searched for on at most this many rows, then refined on all of them.
SEARCH_ROWS = 3000
_VALIDATION_SHARE = 0.2
# The last descent gets this many multiplications, but never fewer steps than this.
_REFINE_WORK = 2e11
_FEWEST_REFINE_STEPS = 4


@dataclass(frozen=True)
class Trained:
    fit: Fit
    checked: Sample  # rows whose out-of-sample errors are known
    residuals: Array  # those errors


def start(sample: Sample, settings: Settings, seed: int, workshop: Workshop) -> Fit:
    """The network that the solver begins from."""
    rng = np.random.default_rng([seed, 0])
    if settings.solver == "hierarchical":
        sample = _held_out_split(sample, seed)[0]
    few = sample.at_most(SEARCH_ROWS, rng)

    def grown(dof: float) -> Fit:
        return grow(few, replace(settings, init="grow"), dof, rng, workshop)

    if settings.init == "grow":
        return search_with_best_loss(grown, few, settings, rng, workshop)

    n_rules = settings.n_rules
    if n_rules == "auto":  # Algorithm 1 has no way to choose, so growth does
        n_rules = max(1, grown(inf).architecture.n_rules)
    architecture = settings.architecture(min(n_rules, len(sample)), sample.n_inputs)
    rules = knn_start(sample, architecture, settings.epsilon, rng)
    if settings.solver == "hierarchical":
        dof = ROBUST_DOF if settings.loss == "robust" else inf
        return empty_fit(sample, settings, dof).with_rules(rules)

    def tuned(dof: float) -> Fit:
        fit = solve_linear(empty_fit(few, settings, dof).with_rules(rules), few)
        return tune(fit, few, settings, 24, "start")

    return search_with_best_loss(tuned, few, settings, rng, workshop)


def refine(fit: Fit, sample: Sample, settings: Settings, seed: int, workshop: Workshop) -> Trained:
    """Run the chosen solver from `fit`, and measure its errors on rows it was not fitted to."""
    rng = np.random.default_rng([seed, 1])
    if settings.solver == "hierarchical":
        train, validation = _held_out_split(sample, seed)
        fit = fit_hierarchically(fit, train, validation, settings, workshop)
        return Trained(fit, validation, fit.objective(validation).residuals(fit.theta))

    workshop.progress("Refining", 0.9)
    few = sample.at_most(SEARCH_ROWS, rng)
    affordable = int(_REFINE_WORK / step_work(fit.architecture.size, len(sample)))
    fit = tune(fit, sample, settings, max(affordable, _FEWEST_REFINE_STEPS), "refine")
    lean = without_idle_parts(fit, few, base_is_optional=settings.base == "auto")
    if lean.architecture != fit.architecture:
        fit = replace(solve_linear(lean, sample), stop_reason=fit.stop_reason)
    workshop.progress("Measuring errors on held-out rows", 0.95)
    return Trained(fit, *_checked(fit, sample, rng, workshop))


def _checked(
    fit: Fit, sample: Sample, rng: np.random.Generator, workshop: Workshop
) -> tuple[Sample, Array]:
    if len(sample) <= 5 * SEARCH_ROWS:
        return sample, out_of_fold_residuals(fit, sample, rng, workshop)
    # One fold's rows are plenty here, so the other refits are saved.
    rows = np.zeros(len(sample), dtype=bool)
    rows[rng.choice(len(sample), SEARCH_ROWS, replace=False)] = True
    return sample.take(np.flatnonzero(rows)), held_out_residuals(fit, sample, rows, 2)


def _held_out_split(sample: Sample, seed: int) -> tuple[Sample, Sample]:
    if len(sample) < 5:  # too few to spare any
        return sample, sample
    order = np.random.default_rng([seed, 2]).permutation(len(sample))
    n_held_out = round(_VALIDATION_SHARE * len(sample))
    return sample.take(np.sort(order[n_held_out:])), sample.take(np.sort(order[:n_held_out]))
