"""A short, cheap version of the selection, which tells how well some lags would do."""

import numpy as np

from it2cfnn.network.forward import predict
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.contest import rule_price
from it2cfnn.training.free_run.lineages import least_squares, whitened, with_new_rules
from it2cfnn.training.free_run.refine import FEWEST_ROWS, gross_outliers
from it2cfnn.training.free_run.runs import standardize_series
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.free_run.validation import Validated, Validator, sure_gain
from it2cfnn.training.settings import Settings

# A trial's share of the rows that a full selection trains on, and its rounds of steps: for the
# line, and for each rule. More would rank the lags more surely, and more slowly.
_EFFORT, _LINE_ROUNDS, _RULE_ROUNDS = 0.35, 1, 3
# Between the sizes that the selection's lineages expect of a rule.
_RULE_SIZE = 3.0
# In standard units: errors under this are all alike, so that the fewest lags win.
_EXACT = 1e-6
# Keeps these random numbers apart from others that are drawn from the same seed.
_STREAM = 4


def try_lags(
    series: LaggedRows, horizons: tuple[int, int], fold: int, settings: Settings, seed: int
) -> tuple[float, float]:
    """The held-out error in free run of the best of a line and up to two rules, in user units.

    Also gives the work that it took.
    """
    series, scalings, offsets = standardize_series(series)
    schedule = Schedule(series, *horizons, settings, _EFFORT, fold)
    arx = least_squares(schedule, offsets)
    predicted = np.column_stack([predict(rules, series.features) for rules in arx.networks])
    clean = series.without(gross_outliers(predicted - offsets, series))
    if settings.loss != "squared" and FEWEST_ROWS <= len(clean) < len(series):
        schedule = Schedule(clean, *horizons, settings, _EFFORT, fold)
        arx = least_squares(schedule, offsets)
    error = _best_error(schedule, arx, np.random.default_rng([seed, _STREAM, fold]))
    unit = float(np.exp(np.mean([np.log(scaling.y_scale) for scaling in scalings])))
    return max(error, _EXACT) * unit, schedule.work


def _best_error(schedule: Schedule, arx: Candidate, rng: np.random.Generator) -> float:
    def grown(candidate: Candidate) -> Validated:
        start = with_new_rules(schedule, candidate, rng)
        return validator.judged(schedule.descend(start, _RULE_ROUNDS))

    def error(entry: Validated) -> float:
        return entry.error

    validator = Validator(schedule, rng)
    free = schedule.on_growing_horizons(whitened(schedule, arx), _LINE_ROUNDS)
    line = min(map(validator.judged, (arx, free)), key=error)
    if line.error < _EXACT:
        return line.error
    free = whitened(schedule, line.candidate)
    precisions = free.consequent_precisions(schedule.runs(free)) / _RULE_SIZE**2
    starts = (free, Candidate.of(free.networks, arx.system))
    best = min((grown(start.expecting_rules(precisions)) for start in starts), key=error)
    if sure_gain(best, line) < rule_price(schedule, free):
        return line.error
    return min(best.error, grown(best.candidate).error)
