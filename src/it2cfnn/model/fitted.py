"""Everything that a regressor knows about one of its outputs."""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.model.activity import Usage
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Array, Rules
from it2cfnn.training.batch.restarts import SEARCH_ROWS
from it2cfnn.training.batch.trainer import Trained
from it2cfnn.training.history import Record, in_user_units
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.online.state import Learner
from it2cfnn.training.sample import Sample, Scaling, fenced
from it2cfnn.uncertainty.domain import Reach
from it2cfnn.uncertainty.drift import Drift
from it2cfnn.uncertainty.intervals import Calibration, calibrate


@dataclass(frozen=True, eq=False)
class FittedOutput:
    rules: Rules  # in the user's units
    scaling: Scaling
    calibration: Calibration
    usage: Usage  # of these rules: replace the two together
    loss: str
    validation_rmse: float
    stop_reason: str
    history: list[Record]
    learner: Learner  # where `partial_fit` goes on from; it has these rules in standard units
    drift: Drift | None = None  # set by `partial_fit`

    def half_width(self, X: Array, predicted: Array, coverage: float) -> Array:
        inputs, scale = self.scaling.inputs(X), self.scaling.y_scale
        return scale * self.calibration.half_width(inputs, predicted / scale, coverage)

    def out_of_reach(self, X: Array) -> np.ndarray:
        constant = self.scaling.x_scale == 0
        moved = ~np.isclose(X[:, constant], self.scaling.x_mean[constant], rtol=1e-9, atol=0)
        return self.calibration.reach.excludes(self.scaling.inputs(X)) | moved.any(axis=1)


def fitted_output(
    trained: Trained, sample: Sample, scaling: Scaling, total_weight: float
) -> FittedOutput:
    fit, checked = trained.fit, sample.take(trained.held_out)
    is_robust, unit = fit.noise.dof != np.inf, total_weight / len(sample)
    rng = np.random.default_rng(0)
    few = sample.at_most(SEARCH_ROWS, rng)
    reach = Reach.of(few.columns.T, sample.columns.min(axis=1), sample.columns.max(axis=1), rng)
    rules, rows = scaling.to_user(fit.rules), scaling.x_mean + few.columns.T * scaling.x_scale
    return FittedOutput(
        rules=rules,
        usage=Usage.of(rules, rows, scaling.x_scale, few.weights),
        scaling=scaling,
        calibration=_calibrated(trained, sample, reach, _stake(few), rng),
        loss="robust" if is_robust else "squared",
        validation_rmse=scaling.y_scale * checked.rms(trained.errors),
        stop_reason=fit.stop_reason.value,
        history=in_user_units(fit.history, scaling.y_scale),
        learner=after_fit(fit.rules, sample, scaling, trained.expected_errors, is_robust, unit),
    )


def with_rules(output: FittedOutput, rules: Rules, X: Array, y: Array) -> FittedOutput:
    """`output` with other rules, in the user's units, trained on the same rows X and y.

    Their out-of-sample errors are taken to exceed their training errors by as much as those of
    the old rules did.
    """
    scaling, old = output.scaling, output.calibration
    rows = Sample(scaling.inputs(X).T, y / scaling.y_scale, np.ones(len(y)))
    old_rmse = rows.rms(predict(output.rules, X) - y)
    optimism = max(1.0, output.validation_rmse / old_rmse) if old_rmse else 1.0
    predicted = predict(rules, X) / scaling.y_scale
    residuals = optimism * (predicted - rows.target)
    return replace(
        output,
        rules=rules,
        usage=Usage.of(rules, X, scaling.x_scale),
        calibration=calibrate(old.reach, rows, predicted, residuals, len(rows), old.stake),
        validation_rmse=scaling.y_scale * rows.rms(residuals),
        learner=after_fit(
            scaling.to_standard(rules), rows, scaling, residuals, output.learner.is_robust, 1.0
        ),
        drift=None,
    )


def _calibrated(
    trained: Trained, sample: Sample, reach: Reach, stake: float, rng: np.random.Generator
) -> Calibration:
    count = len(trained.held_out)
    others = rng.permutation(np.delete(np.arange(len(sample)), trained.held_out))[:SEARCH_ROWS]
    rows = sample.take(np.concatenate([trained.held_out, others]))
    predicted = predict(trained.fit.rules, rows.columns.T)
    errors, unseen = np.abs(predicted - rows.target), np.abs(trained.expected_errors)
    # Training errors are raised to the level of the out-of-sample ones.
    errors *= np.median(unseen) / (np.median(errors[:count]) or 1.0)
    errors[:count] = unseen
    return calibrate(reach, rows, predicted, errors, count, stake)


def _stake(sample: Sample) -> float:
    design, target = np.column_stack([np.ones(len(sample)), *sample.columns]), fenced(sample.target)
    return sample.rms(design @ np.linalg.lstsq(design, target)[0] - target)
