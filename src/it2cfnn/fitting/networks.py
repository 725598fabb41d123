"""From rows to fitted outputs: train the networks, then calibrate and describe each."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices, fenced
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.folds import time_blocks
from it2cfnn.evaluation.judge import Score
from it2cfnn.model.activity import Activity
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.series.simulation import Feedback, LaggedRows
from it2cfnn.solver.records import StopReason
from it2cfnn.training.fit import Fit
from it2cfnn.training.history import in_user_units
from it2cfnn.training.noise import Noise
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.recipes.lines import Recipe
from it2cfnn.training.runs.task import RunTask
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings
from it2cfnn.training.tasks import NetworkTask, RowTask
from it2cfnn.training.trainer import Trained
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate

# An error is still falling if the last so many steps took off this share. One under this share of
# the target's spread is as good as 0.
_LAST_STEPS, _STILL_FALLING, _EXACT = 20, 0.02, 1e-6
# So many rows describe a network and calibrate its intervals. More would add little but time.
DESCRIBING_ROWS = 3000


class FreeRuns(NamedTuple):
    """How lagged rows join into the runs that their networks are to be trained on."""

    rows: Indices  # their numbers in time
    feedback: Feedback
    horizon: int | None  # None leaves it to the plant's own time
    recipe: Recipe | None = None
    largest_change: float = inf  # a run is not to learn a level shift


class Tasks(NamedTuple):
    rows: list[RowTask]  # each output by itself, one row at a time
    runs: RunTask | None

    @classmethod
    def of(
        cls,
        X: Array,
        targets: Array,
        weights: Array | None,
        order: Indices | FreeRuns | None,
        settings: Settings,
    ) -> "Tasks":
        """Rows in time order come with their blocks, or with the runs that they make."""
        if not isinstance(order, FreeRuns):
            return cls([RowTask.of(X, y, weights, order) for y in targets.T], None)
        rows, series = cls.of(X, targets, None, time_blocks(len(X)), settings).rows, order[:2]
        lasting = targets.clip(-order.largest_change, order.largest_change)
        runs = RunTask.of(LaggedRows(X, lasting, *series), order.horizon, settings)
        return cls(rows, replace(runs, recipe=order.recipe))

    @property
    def to_train(self) -> Sequence[NetworkTask]:
        return [self.runs] if self.runs else self.rows

    def score(self, output: FittedOutput) -> Score:
        """Of a single output that has just been fitted on these rows, in whatever way."""
        (task,) = self.to_train
        by_fold = (task.in_own_units([rules]) for rules in output.by_fold)
        return task.score([Fit.of(networks, (), Noise()) for networks in by_fold])

    def outputs(self, trained: Sequence[Trained], total_weight: float) -> list[FittedOutput]:
        """From what has been made of each of `to_train`."""
        outputs: list[FittedOutput] = []
        for task, each in zip(self.to_train, trained, strict=True):
            networks = (task.in_user_units(fit) for fit in (each.fit, *each.by_fold))
            for rules, *by_fold in zip(*networks, strict=True):
                outputs.append(
                    _described(rules, by_fold, self.rows[len(outputs)], each, total_weight)
                )
        return outputs


def _described(
    rules: Rules, by_fold: list[Rules], task: RowTask, trained: Trained, total_weight: float
) -> FittedOutput:
    (sample, scaling), fit, rng = (task.sample, task.scaling), trained.fit, np.random.default_rng(0)
    few, standard = sample.at_most(DESCRIBING_ROWS, rng), scaling.to_standard(rules)
    domain = Domain.of(few.columns.T, sample.columns.min(axis=1), sample.columns.max(axis=1), rng)
    held_out, errors = task.held_out_errors(list(map(scaling.to_standard, by_fold)))
    errors = errors * trained.selection_bias
    unit, few_inputs = total_weight / len(sample), scaling.user_inputs(few.columns.T)
    return FittedOutput(
        rules=rules,
        scaling=scaling,
        calibration=_calibrated(standard, sample, held_out, errors, domain, _linear_rmse(few)),
        activity=Activity.of(rules, few_inputs, scaling.x_scale, few.weights),
        validation_rmse=scaling.y_scale * sample.take(held_out).rms(errors),
        stop_reason=fit.stop_reason.value,
        history=in_user_units(fit.history, scaling.y_scale),
        learner=after_fit(standard, sample, scaling, errors, fit.noise.is_robust, unit),
        trials=trained.trials,
        by_fold=tuple(by_fold),
    )


def is_unfinished(output: FittedOutput) -> bool:
    """Whether the last descent ran out of steps while its error was still falling."""
    errors = [row["train_rmse"] for row in output.history if row["phase"] == "refine"][
        -_LAST_STEPS:
    ]
    if output.stop_reason != StopReason.MAX_ITER or not errors:
        return False
    return _EXACT * output.scaling.y_scale < errors[-1] < (1 - _STILL_FALLING) * errors[0]


def _calibrated(
    rules: Rules,
    sample: Sample,
    held_out: Indices,
    unseen: Array,
    domain: Domain,
    linear_rmse: float,
) -> Calibration:
    rng = np.random.default_rng(0)
    kept = rng.permutation(len(held_out))[:DESCRIBING_ROWS]
    others = rng.permutation(np.delete(np.arange(len(sample)), held_out))[:DESCRIBING_ROWS]
    rows, count = sample.take(np.concatenate([held_out[kept], others])), len(kept)
    predicted = predict(rules, rows.columns.T)
    errors, unseen = np.abs(predicted - rows.target), np.abs(unseen[kept])
    # Training errors are raised to the level of the out-of-sample ones.
    errors *= np.median(unseen) / (np.median(errors[:count]) or 1.0)
    errors[:count] = unseen
    return calibrate(domain, rows, predicted, errors, count, linear_rmse)


def _linear_rmse(sample: Sample) -> float:
    X, target = sample.columns.T, fenced(sample.target)
    return sample.rms(LinearModel.fit(X, target).predict(X) - target)
