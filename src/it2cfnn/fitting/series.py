"""Which runs a series model is trained on, and how the errors of its forecasts grow."""

from collections.abc import Sequence
from functools import partial

from it2cfnn.arrays import Array, Indices
from it2cfnn.evaluation.folds import block_folds, time_blocks
from it2cfnn.fitting.networks import FreeRuns
from it2cfnn.model.fitted import FittedModel
from it2cfnn.network.forward import network_predictor
from it2cfnn.network.rules import Rules
from it2cfnn.series.choice import LagChoice
from it2cfnn.series.forecast import bounds_around
from it2cfnn.series.lags import Design
from it2cfnn.series.simulation import LaggedRows, run_free, stretches
from it2cfnn.training.recipes.lines import Recipe
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, ErrorGrowth, measured_growth

# With fewer rows, too few are held out to tell one free run from another.
FEWEST_ROWS = 50


def steps_in_use(choice: LagChoice, horizon: int | str) -> int | None:
    """How far ahead the model will be used: None for as long as the plant is slow."""
    plan, _, search = choice
    if not (plan.y_lags or plan.transform):
        return 1
    if horizon != "auto":
        return int(horizon)
    if search and not search.is_plant:
        return search.steps
    return None if any(plan.x_lags) else 1


def free_runs(
    choice: LagChoice, design: Design, steps: int | None, recipe: Recipe | None
) -> FreeRuns | None:
    """None where the model is to be trained on its rows as they are."""
    plan, rows = choice.plan, design.rows
    is_short = len(rows) < FEWEST_ROWS or len(stretches(rows)) == len(rows)
    if not (recipe or plan.has_shifts) and (steps == 1 or is_short):
        return None
    return FreeRuns(
        rows, plan.feedback(design.targets.shape[1]), steps, recipe, plan.largest_change
    )


def error_growth(model: FittedModel, rows: LaggedRows) -> ErrorGrowth:
    """`model` has just been fitted on `rows`, so it still has its networks of each fold."""
    by_fold = zip(*(output.by_fold for output in model.outputs), strict=True)

    def errors_of(networks: Sequence[Rules], at: Indices) -> tuple[Array, Array]:
        predict = network_predictor([each.with_all_terms() for each in networks])
        bounds = bounds_around(rows.targets)
        predictions, visited = run_free(predict, rows.features[at], rows.feedback, *bounds)
        return rows.feedback.accumulated(predictions - rows.targets[at]), visited

    pairs = zip(block_folds(time_blocks(len(rows))), by_fold, strict=True)
    held_out = [(fold, partial(errors_of, networks)) for fold, networks in pairs]
    return measured_growth(rows.rows, held_out, partial(model.half_widths, coverage=UNIT_COVERAGE))
