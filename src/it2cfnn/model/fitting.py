"""From rows to fitted outputs: train a network, then calibrate and describe it."""

import numpy as np

from it2cfnn.arrays import Array, Indices, fenced
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.model.activity import Activity
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network.forward import predict
from it2cfnn.solver.records import StopReason
from it2cfnn.training.batch.restarts import SEARCH_ROWS
from it2cfnn.training.batch.trainer import Trained, refine, start
from it2cfnn.training.execution import Executor
from it2cfnn.training.history import in_user_units
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.sample import Sample, standardize
from it2cfnn.training.settings import Settings
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate

# An error is still falling if the last so many steps took off this share. One under this share of
# the target's spread is as good as 0.
_LAST_STEPS, _STILL_FALLING, _EXACT = 20, 0.02, 1e-6


def fit_output(
    X: Array,
    y: Array,
    weights: Array | None,
    blocks: Indices | None,
    settings: Settings,
    begin: int | Trained,
    executor: Executor,
    effort: float = 1.0,
) -> FittedOutput:
    """`begin` is a seed, or what `start` has already made of these rows."""
    sample, scaling = standardize(X, y, weights, blocks, effort)
    first = begin if isinstance(begin, Trained) else start(sample, settings, begin, executor)
    trained = refine(first, sample, settings, executor)
    fit, unit = trained.fit, (len(y) if weights is None else float(weights.sum())) / len(sample)
    rng = np.random.default_rng(0)
    few, rules = sample.at_most(SEARCH_ROWS, rng), scaling.to_user(fit.rules)
    domain = Domain.of(few.columns.T, sample.columns.min(axis=1), sample.columns.max(axis=1), rng)
    errors = trained.expected_errors
    return FittedOutput(
        rules=rules,
        scaling=scaling,
        calibration=_calibrated(trained, sample, domain, _linear_rmse(few), rng),
        activity=Activity.of(
            rules, scaling.user_inputs(few.columns.T), scaling.x_scale, few.weights
        ),
        validation_rmse=scaling.y_scale * sample.take(trained.held_out).rms(trained.errors),
        stop_reason=fit.stop_reason.value,
        history=in_user_units(fit.history, scaling.y_scale),
        learner=after_fit(fit.rules, sample, scaling, errors, fit.noise.is_robust, unit),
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
    trained: Trained, sample: Sample, domain: Domain, linear_rmse: float, rng: np.random.Generator
) -> Calibration:
    count = len(trained.held_out)
    others = rng.permutation(np.delete(np.arange(len(sample)), trained.held_out))[:SEARCH_ROWS]
    rows = sample.take(np.concatenate([trained.held_out, others]))
    predicted = predict(trained.fit.rules, rows.columns.T)
    errors, unseen = np.abs(predicted - rows.target), np.abs(trained.expected_errors)
    # Training errors are raised to the level of the out-of-sample ones.
    errors *= np.median(unseen) / (np.median(errors[:count]) or 1.0)
    errors[:count] = unseen
    return calibrate(domain, rows, predicted, errors, count, linear_rmse)


def _linear_rmse(sample: Sample) -> float:
    X, target = sample.columns.T, fenced(sample.target)
    return sample.rms(LinearModel.fit(X, target).predict(X) - target)
