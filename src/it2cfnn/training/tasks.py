"""What is to be learned, and how it is judged. `RowTask` is that of independent rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from it2cfnn.arrays import Array, Indices, fenced
from it2cfnn.evaluation.copies import distinct_rows
from it2cfnn.evaluation.folds import ENOUGH_ROWS, ENOUGH_UNITS, Fold, block_folds, table_blocks
from it2cfnn.evaluation.groups import group_blocks
from it2cfnn.evaluation.judge import Score, selection_bias, spread_of
from it2cfnn.evaluation.outliers import has_bad_readings
from it2cfnn.likelihoods import Likelihood
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.network.scaling import Scaling
from it2cfnn.settings.regressor import Settings, architecture_for
from it2cfnn.training.fit import Fit, TrainingData, solve_linear, tune
from it2cfnn.training.growth.dictionary import find_switches
from it2cfnn.training.growth.short_start import as_short
from it2cfnn.training.prior import first_prior
from it2cfnn.training.recipes.lines import Recipe
from it2cfnn.training.sample import Sample, standardize
from it2cfnn.trials import Trial

# Rules are searched for on at most this many rows: more would find finer ones, more slowly.
SEARCH_ROWS = 5000
# Enough for a line's ridge weight and a robust loss to settle.
LINE_STEPS = 40


class Task(Protocol):
    @property
    def folds(self) -> list[Fold]: ...

    @property
    def one_step(self) -> "Task | None":
        """For runs, the same rows taken one step at a time."""

    @property
    def judged_steps(self) -> int: ...

    @property
    def has_spikes(self) -> bool:
        """Whether outliers are known of before anything has been fitted."""

    def may_discount_outliers(self, fit: Fit) -> bool:
        """Whether the rows that this robust fit misses are bad readings, and not a long tail."""

    def data(self, fold: Fold | None, is_search: bool = True) -> TrainingData:
        """What a fold trains on, or all that there is. A search may get only part of it."""

    def line(self, fold: Fold | None, settings: Settings, likelihood: Likelihood) -> Fit:
        """The base alone, where there is one: what growth starts from."""

    def score(self, fits: Sequence[Fit]) -> Score:
        """Of a fit for each fold, on the rows that the fold holds out."""

    def selection_bias(self, scores: Sequence[Score], chosen: int) -> float:
        """The factor by which that choice flatters the held-out errors one step ahead."""

    def as_trial(self, trial: Trial, fits: Sequence[Fit]) -> Trial:
        """The record of a candidate, with whatever this task knows better."""

    def runs_away(self, fit: Fit) -> bool: ...

    @property
    def recipe(self) -> Recipe | None: ...

    def recipe_line(self, fold: Fold | None, settings: Settings) -> Fit: ...


class NetworkTask(Task, Protocol):
    """One in which each output has a network of its own, whose inputs are all measured."""

    @property
    def one_step(self) -> "NetworkTask | None": ...

    def samples(self, fold: Fold | None) -> list[Sample]:
        """For each network, the rows that it would be fitted to one step at a time."""

    def as_short(self, line: Fit) -> Fit:
        """The same line, as the base of short rules."""

    def in_user_units(self, fit: Fit) -> list[Rules]: ...


@dataclass(frozen=True)
class RowTask:
    sample: Sample
    scaling: Scaling
    blocks: Indices
    groups: Indices | None = None
    n_held_out: int = ENOUGH_UNITS  # by all folds together, if there are so many
    one_step = recipe = None
    has_spikes = False
    judged_steps = 1

    @classmethod
    def of(
        cls,
        X: Array,
        y: Array,
        weights: Array | None,
        blocks: Indices | None,
        groups: Indices | None = None,
    ) -> "RowTask":
        """Rows in time order come with their `blocks`. They all count, and keep that order."""
        if blocks is not None:
            return cls(*standardize(X, y, np.arange(len(y)), np.ones(len(y))), blocks)
        if groups is None:
            rows, weights = distinct_rows(X, y, weights)
            return cls(
                *standardize(X, y, rows, weights), table_blocks(len(rows)), None, ENOUGH_ROWS
            )
        # Equal rows of two groups are no copies of each other.
        rows, weights = distinct_rows(np.column_stack([X, groups]), y, weights)
        return cls(*standardize(X, y, rows, weights), group_blocks(groups[rows]), groups[rows])

    @cached_property
    def folds(self) -> list[Fold]:
        return block_folds(self.blocks, self.groups, self.n_held_out)

    def data(self, fold: Fold | None, is_search: bool = True) -> Sample:
        rows = self.sample if fold is None else self.sample.take(fold.train)
        return rows.at_most(SEARCH_ROWS, np.random.default_rng(0)) if is_search else rows

    def samples(self, fold: Fold | None) -> list[Sample]:
        return [self.data(fold)]

    def may_discount_outliers(self, fit: Fit) -> bool:
        rows = self.data(None)
        errors = predict(fit.networks[0], rows.columns.T) - rows.target
        return has_bad_readings(errors, rows.target, rows.weights)

    def line(self, fold: Fold | None, settings: Settings, likelihood: Likelihood) -> Fit:
        rows = self.data(fold)
        fit = empty_fit([rows], settings, likelihood)
        if settings.base is None:
            return fit
        return tune(solve_linear(fit, rows), rows, settings, LINE_STEPS)

    def as_short(self, line: Fit) -> Fit:
        switches = find_switches(self.sample.columns)
        return line.with_networks([as_short(line.networks[0], switches, self.sample)])

    def held_out_errors(
        self, by_fold: Sequence[Rules], likelihood: Likelihood
    ) -> tuple[Indices, Array]:
        """The rows that the folds hold out, and each network's errors on those of its fold."""
        X, pairs = self.sample.columns.T, zip(self.folds, by_fold, strict=True)
        predicted = np.concatenate([predict(rules, X[fold.held_out]) for fold, rules in pairs])
        rows = np.concatenate([fold.held_out for fold in self.folds])
        return rows, likelihood.judged_errors(predicted, self.sample.target[rows])

    def score(self, fits: Sequence[Fit]) -> Score:
        rows, errors = self.held_out_errors([fit.networks[0] for fit in fits], fits[0].likelihood)
        errors, weights = self.scaling.y_scale * errors, self.sample.weights[rows]
        return Score.of(errors, self.blocks[rows], self._spread, weights)

    def selection_bias(self, scores: Sequence[Score], chosen: int) -> float:
        return selection_bias(scores, chosen)

    def as_trial(self, trial: Trial, fits: Sequence[Fit]) -> Trial:
        return trial

    def recipe_line(self, fold: Fold | None, settings: Settings) -> Fit:
        raise NotImplementedError("Only a series has a recipe.")

    def runs_away(self, fit: Fit) -> bool:
        return False

    def in_user_units(self, fit: Fit) -> list[Rules]:
        return [self.scaling.to_user(fit.networks[0])]

    @cached_property
    def _spread(self) -> Array:
        return self.scaling.y_scale * spread_of(self.sample.target)


def empty_fit(samples: Sequence[Sample], settings: Settings, likelihood: Likelihood) -> Fit:
    """No rules yet, and for each sample a base that predicts the target's level."""
    networks, priors = [], []
    for sample in samples:
        architecture = architecture_for(settings, 0, sample.n_inputs)
        level = float(sample.weights @ fenced(sample.target)) / len(sample)
        networks.append(replace(architecture.blank_rules(settings.epsilon), base_intercept=level))
        prior = first_prior(sample.n_inputs, level, settings.epsilon)
        has_base = architecture.has_base
        priors.append(prior if has_base else prior.with_precisions(outputs=1 / (1 + level**2)))
    return Fit.of(networks, priors, likelihood)
