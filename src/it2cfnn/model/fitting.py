"""From rows to fitted outputs: train a network, then calibrate and describe it."""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array, Indices, fenced, rms
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.model.activity import Activity
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.training.batch.restarts import SEARCH_ROWS
from it2cfnn.training.batch.trainer import Trained, refine, start
from it2cfnn.training.execution import Executor
from it2cfnn.training.history import in_user_units
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.sample import Sample, standardize
from it2cfnn.training.settings import Settings
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate


def fit_output(
    X: Array,
    y: Array,
    weights: Array | None,
    blocks: Indices | None,
    settings: Settings,
    begin: int | Trained,
    executor: Executor,
) -> FittedOutput:
    """`begin` is a seed, or what `start` has already made of these rows."""
    sample, scaling = standardize(X, y, weights, blocks)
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


def with_rules(output: FittedOutput, rules: Rules, X: Array, y: Array) -> FittedOutput:
    """`output` with other rules, in the user's units, trained on the same rows X and y.

    Their out-of-sample errors are taken to exceed their training errors by as much as those of
    the old rules did.
    """
    scaling, old = output.scaling, output.calibration
    rows = Sample(scaling.inputs(X).T, y / scaling.y_scale, np.ones(len(y)))
    predicted = predict(rules, X) / scaling.y_scale
    residuals = optimism(output, X, y) * (predicted - rows.target)
    return replace(
        output,
        rules=rules,
        activity=Activity.of(rules, X, scaling.x_scale),
        calibration=calibrate(old.domain, rows, predicted, residuals, len(rows), old.linear_rmse),
        validation_rmse=scaling.y_scale * rows.rms(residuals),
        learner=after_fit(
            scaling.to_standard(rules), rows, scaling, residuals, output.learner.is_robust, 1.0
        ),
        drift=None,
    )


def optimism(output: FittedOutput, X: Array, y: Array) -> float:
    """The error on held-out rows over that on the training rows X and y, and at least 1."""
    trained = rms(predict(output.rules, X) - y)
    return max(1.0, output.validation_rmse / trained) if trained else 1.0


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
