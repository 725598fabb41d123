"""Make a one-step model ready to run free: refine it, and measure how its errors grow."""

from dataclasses import replace
from functools import partial

import numpy as np

from it2cfnn.arrays import Array, Indices, rms
from it2cfnn.model.activity import Activity
from it2cfnn.model.fitted import FittedModel, FittedOutput
from it2cfnn.model.series import FittedSeries
from it2cfnn.network.forward import predict
from it2cfnn.network.rules import Rules
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.forecast import bounds_around
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.execution import open_executor
from it2cfnn.training.free_run.refine import refine
from it2cfnn.training.online.start import after_fit
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, draw_seed
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, measured_growth
from it2cfnn.uncertainty.intervals import calibrate

# Held-out rows, and others, that calibrate the intervals. More would add little but time.
_CALIBRATED_ROWS = 5000
# A draft's share of the usual work, for all of its outputs together.
_DRAFT_EFFORT = 0.4


def one_step_effort(choice: LagChoice, horizon: int | str, n_outputs: int) -> float:
    """Between a search and a refinement the one-step fit is a draft, and seldom the winner."""
    is_draft = choice.search is not None and _refined_steps(choice, horizon) != 1
    return _DRAFT_EFFORT / n_outputs if is_draft else 1.0


def _refined_steps(choice: LagChoice, horizon: int | str) -> int | None:
    """1 where nothing is refined, and None where the plant's own time is to decide."""
    plan, _, search = choice
    if not (plan.y_lags or plan.transform):
        return 1
    if horizon != "auto":
        return int(horizon)
    if search and not search.is_plant:
        return search.steps
    return None if any(plan.x_lags) else 1


def for_free_runs(
    model: FittedModel,
    series: FittedSeries,
    rows: LaggedRows,
    horizon: int | str,
    settings: Settings,
) -> tuple[FittedModel, FittedSeries]:
    """`model` was fitted on `rows`. `horizon` is the setting of that name."""
    search, factors, found = series.search, _optimism(model, rows), None
    if (steps := _refined_steps(series.choice, horizon)) != 1:
        with open_executor(None, settings.verbose, "Compared free runs") as executor:
            seed, progress = draw_seed(settings), executor.progress
            is_thorough = bool(search and search.is_plant)
            found = refine(
                model.networks, factors, rows, steps, settings, seed, progress, is_thorough
            )
    if found:
        each = zip(model.outputs, found.networks, found.judged, rows.targets.T, strict=True)
        outputs = [
            _with_rules(output, rules, judged, rows.features, y, found.held_out)
            for output, rules, judged, y in each
        ]
        model, series = replace(model, outputs=outputs), replace(series, horizon=found.horizon)
        factors = _optimism(model, rows).clip(found.optimism)
    growth = measured_growth(
        rows,
        model.step_predictor,
        partial(model.half_widths, coverage=UNIT_COVERAGE),
        bounds_around(rows.targets),
        factors,
    )
    return model, replace(series, error_growth=growth)


def _with_rules(
    output: FittedOutput, rules: Rules, judged: Rules, X: Array, y: Array, held_out: Indices
) -> FittedOutput:
    """`output` with other `rules`, which were `judged` before they saw the `held_out` rows."""
    scaling, old, rng = output.scaling, output.calibration, np.random.default_rng(0)
    sample = Sample(scaling.inputs(X).T, y / scaling.y_scale, np.ones(len(y)))
    residuals = predict(judged, X) / scaling.y_scale - sample.target
    unseen, seen = (
        rng.permutation(part)[:_CALIBRATED_ROWS]
        for part in (held_out, np.delete(np.arange(len(y)), held_out))
    )
    # Training errors are raised to the level of the held-out ones.
    gain = np.median(np.abs(residuals[unseen])) / (np.median(np.abs(residuals[seen])) or 1.0)
    errors, at = np.r_[residuals[unseen], gain * residuals[seen]], np.r_[unseen, seen]
    predicted = predict(rules, X[at]) / scaling.y_scale
    standard, is_robust = scaling.to_standard(rules), output.learner.is_robust
    return replace(
        output,
        rules=rules,
        activity=Activity.of(rules, X, scaling.x_scale),
        calibration=calibrate(
            old.domain, sample.take(at), predicted, errors, len(unseen), old.linear_rmse
        ),
        validation_rmse=scaling.y_scale * rms(residuals[held_out]),
        learner=after_fit(standard, sample, scaling, residuals[held_out], is_robust, 1.0),
        drift=None,
    )


def _optimism(model: FittedModel, rows: LaggedRows) -> Array:
    """Each output's error on held-out rows over that on the training `rows`, and at least 1."""
    trained = np.sqrt(np.square(model.predict(rows.features) - rows.targets).mean(axis=0))
    held_out = np.array([output.validation_rmse for output in model.outputs])
    return np.divide(held_out, trained, out=np.ones(len(trained)), where=trained > 0).clip(1)
