"""Make a one-step model ready to run free: refine it, and measure how its errors grow."""

from dataclasses import replace
from functools import partial

import numpy as np

from it2cfnn.model.fitted import FittedModel
from it2cfnn.model.fitting import optimism, with_rules
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.forecast import bounds_around
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.execution import open_executor
from it2cfnn.training.free_run.refine import refine
from it2cfnn.training.settings import Settings, draw_seed
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, measured_growth


def for_free_runs(
    model: FittedModel,
    series: FittedSeries,
    rows: LaggedRows,
    horizon: int | str,
    settings: Settings,
) -> tuple[FittedModel, FittedSeries]:
    """`model` was fitted on `rows`. `horizon` is the setting of that name."""
    plan, found = series.plan, None
    is_fed_back = plan.y_lags or plan.transform
    if is_fed_back and (any(plan.x_lags) if horizon == "auto" else horizon != 1):
        steps = None if horizon == "auto" else int(horizon)
        with open_executor(None, settings.verbose) as executor:
            seed = draw_seed(settings)
            found = refine(model.networks, rows, steps, settings, seed, executor.progress)
    if found:
        each = zip(model.outputs, found.networks, rows.targets.T, strict=True)
        outputs = [with_rules(output, rules, rows.features, y) for output, rules, y in each]
        model, series = replace(model, outputs=outputs), replace(series, horizon=found.horizon)
    pairs = zip(model.outputs, rows.targets.T, strict=True)
    factors = np.array([optimism(output, rows.features, y) for output, y in pairs])
    growth = measured_growth(
        rows,
        model.step_predictor,
        partial(model.half_widths, coverage=UNIT_COVERAGE),
        bounds_around(rows.targets),
        factors.clip(found.optimism if found else 1.0),
    )
    return model, replace(series, error_growth=growth)
