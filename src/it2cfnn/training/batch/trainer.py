"""The one way from rows to a trained network: `start`, then `refine`."""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.network.rules import Array
from it2cfnn.training.batch.cross_validation import Fold, make_folds
from it2cfnn.training.batch.restarts import Search, knn_fit
from it2cfnn.training.joint import Fit, affordable_steps, solve_linear, tune
from it2cfnn.training.paper.hierarchical import fit_hierarchically
from it2cfnn.training.proposals import without_idle_parts
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, Workshop

# What the last descent may cost; see `step_work`.
_REFINE_WORK = 2e11
# Up to this factor, a lower noise estimate may be overfitting and not a better network.
_NOISE_SLACK = 1.3


@dataclass(frozen=True)
class Trained:
    fit: Fit
    held_out: np.ndarray  # positions of the rows whose out-of-sample errors are known
    errors: Array
    noise_scales: Array  # as estimated by the network that made each error

    @property
    def expected_errors(self) -> Array:
        """`errors`, less the part owed to starts that ended clearly worse than the winner."""
        scale = _NOISE_SLACK * self.fit.noise.variance**0.5
        return self.errors * np.minimum(1.0, scale / self.noise_scales)


def start(sample: Sample, settings: Settings, seed: int, workshop: Workshop) -> Trained:
    """The network that the solver begins from."""
    rng = np.random.default_rng(seed)
    folds = make_folds(sample, rng)
    if settings.init == "knn" and settings.n_rules == "auto":
        # Algorithm 1 has no way to choose R, so growth does.
        grown = start(sample, replace(settings, init="grow"), seed, workshop).fit
        settings = replace(settings, n_rules=max(1, grown.architecture.n_rules))
    if settings.solver == "joint":
        search = Search(sample, settings, rng, workshop)
        contest = search.contest(folds)
        return Trained(search.winner(contest), contest.rows, contest.errors, contest.noise_scales)

    validation = folds[0]
    if settings.init == "knn":
        fit = knn_fit(validation.train, settings, settings.first_dof, rng)
    else:
        fit = start(validation.train, replace(settings, solver="joint"), seed, workshop).fit
    scales = np.full(len(validation.held_out), fit.noise.variance**0.5)
    return Trained(fit, validation.held_out, validation.errors(fit), scales)


def refine(first: Trained, sample: Sample, settings: Settings, workshop: Workshop) -> Trained:
    """Run the chosen solver from `first`."""
    if settings.solver == "hierarchical":
        fold = Fold(sample, first.held_out)
        validation = sample.take(fold.held_out)
        fit = fit_hierarchically(first.fit, fold.train, validation, settings, workshop)
        return replace(first, fit=fit, errors=fold.errors(fit))

    workshop.progress("Refining", 0.9)
    steps = affordable_steps(first.fit, sample, _REFINE_WORK)
    fit = tune(first.fit, sample, settings, steps, "refine")
    lean = without_idle_parts(fit, sample, base_is_optional=settings.base == "auto")
    if lean.architecture != fit.architecture:
        fit = replace(solve_linear(lean, sample), stop_reason=fit.stop_reason)
    return replace(first, fit=fit)
