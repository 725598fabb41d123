"""Tell a series from a plant, and hand each to its own search."""

from dataclasses import replace

import numpy as np

from it2cfnn.errors import InputError
from it2cfnn.series.calendar import columns_of, season_lengths, whole_seasons
from it2cfnn.series.choice import LagChoice, Search
from it2cfnn.series.lags import LagPlan
from it2cfnn.series.recordings import Recordings
from it2cfnn.training.lag_search.plants import PlantSearch
from it2cfnn.training.lag_search.problem import FEWEST_SEARCHED, LagProblem
from it2cfnn.training.lag_search.relevance import OneStepTests
from it2cfnn.training.lag_search.seasons import INPUT_REACH, TESTED_ORDER, SeriesSearch, repeats

# A part of the calendar is learned only from so many of its cycles: else it would stand for trend.
_FEWEST_CYCLES = 2
# A series is judged one season ahead, but on no more steps than this. With no season that the
# dates confirm, the second number serves.
_MOST_STEPS, _USUAL_STEPS = 100, 12
# Nor on more than this share of its rows.
_STEPS_SHARE = 0.125
# These are kept only if they help a linear model. Rules make use of the others even if it cannot.
_OPTIONAL = (("weekday sin", "weekday cos"), ("year sin", "year cos"))


def given_calendar(data: Recordings, parts: list[str]) -> tuple[str, ...]:
    """The columns of `parts` that change from row to row, and whose names are free."""
    if parts and data.step is None:
        raise InputError(
            "calendar is set, but y has no dates. Give y a DatetimeIndex, or leave calendar out."
        )
    taken = data.outputs.names + data.inputs.names
    changing = [part for part in parts if part in season_lengths(data.step)]
    return tuple(name for name in columns_of(changing) if name not in taken)


def search_lags(data: Recordings, problem: LagProblem, parts: list[str] | None) -> LagChoice:
    """`parts` are those of the calendar that the user wants, or None to leave them to the data."""
    if problem.n_rows < FEWEST_SEARCHED:
        raise InputError(
            f"Lags cannot be chosen from {problem.n_rows} complete rows. Give at least "
            f"{FEWEST_SEARCHED}, or list the lags, such as y_lags=[1, 2]."
        )
    lengths = season_lengths(data.step)
    lengths = {part: n for part, n in lengths.items() if _FEWEST_CYCLES * n <= problem.n_rows}
    felt = _felt_parts(data, problem, list(lengths))
    calendar = given_calendar(data, felt if parts is None else parts)
    if data.inputs.names and not felt and not calendar:
        plants = PlantSearch(problem)
        if plants.is_driven or not repeats(problem.recording.y):
            plan = plants.best()
            return LagChoice(
                plan, (), Search(plants.steps, (), True, plants.trials, tuple(plants.dead_times))
            )
    confirmed = whole_seasons(lengths[part] for part in felt)
    seen = repeats(problem.recording.y)
    steps = min(confirmed[0], _MOST_STEPS) if confirmed else _steps_for(seen)
    steps = problem.horizon or max(min(steps, int(_STEPS_SHARE * problem.n_rows)), 1)
    optional = [[calendar.index(n) for n in names if n in calendar] for names in _OPTIONAL]
    dated = data.with_calendar(calendar)
    problem = replace(problem, recording=dated.joined(), input_names=dated.inputs.names)
    search = SeriesSearch(
        problem,
        [*confirmed, *seen],
        confirmed,
        steps,
        len(calendar),
        optional if parts is None else [],
    )
    plan, seasons, trials = search.best()
    n_own = len(data.inputs.names)
    kept = tuple(name for name, lags in zip(calendar, plan.x_lags[n_own:], strict=True) if lags)
    plan = LagPlan(plan.y_lags, plan.x_lags[:n_own] + ((0,),) * len(kept), plan.transform)
    return LagChoice(plan, kept, Search(steps, seasons, False, trials))


def _steps_for(seasons: list[int]) -> int:
    return int(np.clip(seasons[0], _USUAL_STEPS, 2 * _USUAL_STEPS)) if seasons else _USUAL_STEPS


def _felt_parts(data: Recordings, problem: LagProblem, parts: list[str]) -> list[str]:
    """The parts of the calendar that explain something which the past and the inputs do not."""
    if not parts:
        return []
    problem.progress("Lags: calendar", 0.0)
    y, X = problem.recording
    tests = OneStepTests(y, X, range(1, TESTED_ORDER + 1), min(problem.reach, INPUT_REACH))
    tests.windows()
    felt = []
    for part in parts:
        table = data.with_calendar(columns_of([part])).joined().X[:, X.shape[1] :]
        # A day with two peaks, or a weekend with its own hours, shows only in products.
        sine, cosine = table[:, -2:].T
        forms = [table, np.column_stack([table, sine * cosine, sine**2])]
        if part == "weekday" and "hour" in felt:
            hours = data.with_calendar(columns_of(["hour"])).joined().X[:, -2:]
            forms.append(np.column_stack([table[:, 0], table[:, :1] * hours]))
        if any(map(tests.matters, forms)):
            felt.append(part)
            tests.include(forms[1])
    return felt
