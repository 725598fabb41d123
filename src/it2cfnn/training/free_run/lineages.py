"""Where free-run candidates come from: a linear model, and one more rule after another."""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.training.free_run.basis import Basis
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.objective import System
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.proposals import Placement, with_new_rule
from it2cfnn.training.settings import architecture_for

# Halfway to equal variances. All the way, noise and rounding would weigh as much as the signal.
_WHITENING = 0.5
# A free run's error shows late, and not where it was made, so trying more places would not help.
_PLACEMENT = Placement(tries=1, log_narrowness=(-0.55, -0.55), focus=1)
# How much larger the base's slopes are expected to be than a new rule's.
_BASE_OVER_RULE = 10.0


def least_squares(schedule: Schedule, offsets: Array, all_rows: bool = False) -> Candidate:
    """Linear ARX, the line with the best one-step error, as networks with no rules."""
    series, settings = schedule.series, schedule.settings
    kept = series if all_rows else series.without(schedule.held_out > 0)
    line = LinearModel.fit(kept.features, kept.targets + offsets)
    architecture = replace(architecture_for(settings, 0, kept.features.shape[1]), has_base=True)
    empty = architecture.blank_rules(settings.epsilon)
    networks = [
        replace(empty, base_intercept=intercept, base_slopes=slopes)
        for intercept, slopes in zip(line.intercept, line.slopes.T, strict=True)
    ]
    return Candidate.of(networks, System((), series.feedback, offsets))


def whitened(schedule: Schedule, candidate: Candidate) -> Candidate:
    basis = Basis.of(schedule.series.features, _WHITENING)
    networks = [basis.from_lags(rules) for rules in candidate.networks]
    return Candidate.of(networks, replace(candidate.system, basis=basis))


def with_small_slopes(schedule: Schedule, line: Candidate, rounds: int) -> Candidate:
    """A first fit shows how slow the plant is, and so how small its slopes should be."""
    on_lags = Candidate.of(line.networks, replace(line.system, basis=None))
    drive = on_lags.consequent_precisions(schedule.runs(line)) / _BASE_OVER_RULE**2
    return schedule.descend(replace(on_lags, drive_precisions=drive), rounds)


def with_new_rules(schedule: Schedule, candidate: Candidate, rng: np.random.Generator) -> Candidate:
    """One more rule per output, where errors are large: wide, turned at random, and silent."""
    system, runs, epsilon = candidate.system, schedule.runs(candidate), schedule.settings.epsilon
    errors, visited = system.run(candidate.theta, runs)
    columns, weights = system.columns(visited.reshape(-1, visited.shape[2])), runs.weights.ravel()
    networks = [
        with_new_rule(rules, columns, own.ravel(), weights, _PLACEMENT, epsilon, rng)
        for rules, own in zip(
            system.unpack(candidate.theta), errors.transpose(2, 0, 1), strict=True
        )
    ]
    grown = Candidate.of(networks, system, candidate.priors)
    return replace(candidate, system=grown.system, theta=grown.theta, base_is_held=False)
