"""Train a network for each output, then calibrate and describe it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array, Indices, fenced
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.datasets import TableData
from it2cfnn.evaluation.groups import hidden_groups
from it2cfnn.evaluation.judge import Score
from it2cfnn.evaluation.outliers import outlier_limit
from it2cfnn.fitting.trainer import FitResult, Made, Trainer
from it2cfnn.model.activity import Activity
from it2cfnn.model.encoding import Encoding
from it2cfnn.model.history import in_user_units
from it2cfnn.model.profile import Profile
from it2cfnn.model.table import FittedOutput, TableModel
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.settings.regressor import Settings, check_size
from it2cfnn.solver.records import StopReason
from it2cfnn.text import listed
from it2cfnn.training.candidates import Trained
from it2cfnn.training.execution import Executor
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.sample import Sample
from it2cfnn.training.tasks import NetworkTask, RowTask
from it2cfnn.training.trainer import refine, start
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate

# An error is still falling if the last so many steps took off this share. One under this share of
# the target's spread is as good as 0.
_LAST_STEPS, _STILL_FALLING, _EXACT = 20, 0.02, 1e-6
# So many rows describe a network and calibrate its intervals. More would add little but time.
DESCRIBING_ROWS = 3000


class TrainingRows(NamedTuple):
    """Checked rows, as the networks take them."""

    features: Array
    targets: Array  # (row, output)
    input_names: list[str] | None
    target_names: list[str] | None
    flat: bool  # y had one axis, and so will predictions
    bounds: tuple[float, float]
    weights: Array | None = None
    encoding: Encoding | None = None  # which has made the features
    groups: Indices | None = None

    def model_of(self, outputs: list[FittedOutput]) -> TableModel:
        names = self.input_names, self.target_names
        return TableModel(outputs, *names, self.flat, self.encoding, self.bounds)


class Networks(NamedTuple):
    model: TableModel
    by_fold: list[list[Rules]]  # for each output, its network of each fold
    trained: list[Trained]  # for each task

    @property
    def is_unfinished(self) -> bool:
        return any(map(_is_unfinished, self.model.outputs))


class NetworkTrainer(Trainer[Made]):
    """`blocks` are those of rows in time order."""

    def __init__(self, rows: TrainingRows, blocks: Indices | None, settings: Settings) -> None:
        check_size(settings, rows.features.shape[1])
        self.rows, self.settings = rows, settings
        self.by_output = [
            RowTask.of(rows.features, y, rows.weights, blocks, rows.groups) for y in rows.targets.T
        ]
        # Outputs that run free together are a single task.
        self.tasks: Sequence[NetworkTask] = self.by_output

    def search(self, seed: int, executor: Executor) -> list[Trained]:
        return [start(task, self.settings, seed, executor) for task in self.tasks]

    def refined(self, starts: list[Trained], executor: Executor, calibrates: bool) -> Networks:
        weights = self.rows.weights
        total_weight = len(self.rows.targets) if weights is None else float(weights.sum())
        outputs, by_fold, all_trained = list[FittedOutput](), [], []
        for task, first in zip(self.tasks, starts, strict=True):
            all_trained.append(trained := refine(first, task, self.settings, executor, calibrates))
            networks = (task.in_user_units(fit) for fit in (trained.fit, *trained.by_fold))
            for rules, *others in zip(*networks, strict=True):
                own_task = self.by_output[len(outputs)]
                output = _described(rules, others, own_task, trained, total_weight)
                if trained.fit.likelihood.is_robust:
                    output = replace(output, n_discounted=self._n_outliers(rules, len(outputs)))
                outputs.append(output)
                by_fold.append(others)
        return Networks(self.rows.model_of(outputs), by_fold, all_trained)

    def _n_outliers(self, rules: Rules, output: int) -> int:
        rows = self.rows
        learned = slice(None) if rows.weights is None else rows.weights > 0
        targets = rows.targets[learned, output]
        errors = predict(rules, rows.features[learned]) - targets
        return int(np.count_nonzero(np.abs(errors) > outlier_limit(errors, targets)))


class TableTrainer(NetworkTrainer[TableModel]):
    def __init__(
        self, rows: TrainingRows, cells: Array, data: TableData, settings: Settings
    ) -> None:
        """`cells` are the inputs before they were encoded."""
        super().__init__(rows, data.training_blocks(len(cells)), settings)
        self.cells = cells
        self.is_taken_as_independent = not data.is_ordered and rows.groups is None

    def finish(
        self, starts: list[Trained], executor: Executor, calibrates: bool
    ) -> FitResult[TableModel]:
        networks, weights = self.refined(starts, executor, calibrates), self.rows.weights
        learned = slice(None) if weights is None else weights > 0
        profile = Profile.of(self.rows.targets[learned], self.cells[learned], is_series=False)

        def held_out(steps: int) -> list[Score]:
            pairs = zip(self.by_output, networks.trained, strict=True)
            return [task.score(trained.by_fold) for task, trained in pairs]

        model = replace(networks.model, profile=profile, doubts=self._doubts(networks.model))
        return FitResult(model, held_out, networks.is_unfinished)

    def _doubts(self, model: TableModel) -> tuple[str, ...]:
        if not self.is_taken_as_independent:
            return ()
        each = (hidden_groups(task.sample.columns, task.sample.target) for task in self.by_output)
        if (found := next(filter(None, each), None)) is None:
            return ()
        return (
            f"The inputs {listed([model.features[i].name for i in found.columns])} repeat together "
            f"in {found.n_groups:,} groups of rows, and the errors within a group are alike. The "
            "held-out error and the intervals are then too small for a new group. If you will "
            "predict for new groups, name them with groups= in fit, --groups, or the key groups.",
        )


def _described(
    rules: Rules, by_fold: list[Rules], task: RowTask, trained: Trained, total_weight: float
) -> FittedOutput:
    (sample, scaling), fit, rng = (task.sample, task.scaling), trained.fit, np.random.default_rng(0)
    few, standard = sample.at_most(DESCRIBING_ROWS, rng), scaling.to_standard(rules)
    domain = Domain.of(few.columns.T, sample.columns.min(axis=1), sample.columns.max(axis=1), rng)
    held_out, errors = task.held_out_errors(list(map(scaling.to_standard, by_fold)), fit.likelihood)
    errors = errors * trained.selection_bias
    unit, few_inputs = total_weight / len(sample), scaling.user_inputs(few.columns.T)
    return FittedOutput(
        rules=rules,
        scaling=scaling,
        calibration=_calibrated(standard, task, held_out, errors, domain, _linear_rmse(few)),
        activity=Activity.of(rules, few_inputs, scaling.x_scale, few.weights),
        validation_rmse=scaling.y_scale * sample.take(held_out).rms(errors),
        stop_reason=fit.stop_reason.value,
        history=in_user_units(fit.history, scaling.y_scale),
        learner=after_fit(standard, sample, scaling, errors, fit.likelihood, unit),
        trials=trained.trials,
    )


def _is_unfinished(output: FittedOutput) -> bool:
    """Whether the last descent ran out of steps while its error was still falling."""
    errors = [row["train_rmse"] for row in output.history if row["phase"] == "refine"][
        -_LAST_STEPS:
    ]
    if output.stop_reason != StopReason.MAX_ITER or not errors:
        return False
    return _EXACT * output.scaling.y_scale < errors[-1] < (1 - _STILL_FALLING) * errors[0]


def _calibrated(
    rules: Rules,
    task: RowTask,
    held_out: Indices,
    unseen: Array,
    domain: Domain,
    linear_rmse: float,
) -> Calibration:
    sample, rng = task.sample, np.random.default_rng(0)
    kept = rng.permutation(len(held_out))[:DESCRIBING_ROWS]
    others = rng.permutation(np.delete(np.arange(len(sample)), held_out))[:DESCRIBING_ROWS]
    chosen, count = np.concatenate([held_out[kept], others]), len(kept)
    rows, blocks = sample.take(chosen), None if task.groups is None else task.blocks[chosen]
    predicted = predict(rules, rows.columns.T)
    errors, unseen = rows.target - predicted, -unseen[kept]
    # Training errors are raised to the level of the out-of-sample ones.
    errors *= np.median(np.abs(unseen)) / (np.median(np.abs(errors[:count])) or 1.0)
    errors[:count] = unseen
    return calibrate(
        domain, rows.columns.T, rows.weights, predicted, errors, count, linear_rmse, blocks
    )


def _linear_rmse(sample: Sample) -> float:
    X, target = sample.columns.T, fenced(sample.target)
    return sample.rms(LinearModel.fit(X, target).predict(X) - target)
