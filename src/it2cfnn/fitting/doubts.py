"""What the training rows of an automatic choice could not tell, and what would."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean
from typing import TypeVar

import numpy as np

from it2cfnn.arrays import TINY, Array
from it2cfnn.dynamics.forecaster import latest_readings
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.series.choice import Search
from it2cfnn.series.lags import Design
from it2cfnn.series.recordings import Recording
from it2cfnn.text import counted, listed

# A plant's free runs are poor if they miss by this share of its output's spread.
_POOR_RUNS = 0.2
# An output that holds nothing but noise has errors of about its whole spread.
_ONLY_NOISE = 0.8
# Runs through so many rows measure the naive forecasts.
_NAIVE_ROWS = 20_000

Dynamic = TypeVar("Dynamic", bound=DynamicModel)


def with_doubts(series: Dynamic, recording: Recording, design: Design) -> Dynamic:
    """Of another kind of regressor, no trials and no held-out errors are known."""
    if (search := series.search) is None:
        return series
    said: list[str] = []
    runs_well = False
    if chosen := [trial for each in series.records for trial in each.trials if trial.chosen]:
        error = geometric_mean(each.rmse + TINY for each in chosen)
        noise = geometric_mean(each.validation_rmse + TINY for each in series.records)
        spread, naive = _naive_errors(series, recording, design, chosen[0].steps)
        ahead, runs_well = counted(chosen[0].steps, "step"), error < _POOR_RUNS * spread
        # What a single step misses too is the sensor's, and no fault of the runs.
        is_poor = error**2 - noise**2 > (_POOR_RUNS * spread) ** 2
        if error >= naive > 0 and (is_poor or not search.is_plant or error > _ONLY_NOISE * spread):
            said.append(
                f"No model beats the naive forecast {ahead} ahead on held-out rows. Give more "
                "rows, or the inputs that move the output."
            )
        elif search.is_plant and is_poor:
            said.append(
                f"Free runs of {ahead} miss held-out rows by {error / spread:.0%} of the output's "
                "spread. An input may be missing, or may have moved too little."
            )
    # In a record that repeats itself, a far dead time may fit by chance. Good runs overrule it.
    if (far := search.far_dead_time) and not runs_well:
        said.insert(
            0,
            f"An input seems to act after about {far:,} rows, which is beyond the lags that were "
            f"tried. Set max_lag (--max-lag) to {far + max(far // 4, 5):,}.",
        )
    doubts = (*_about_inputs(search, series.own_inputs.names), *said)
    return replace(series, search=search._replace(doubts=doubts))


def _about_inputs(search: Search, names: list[str]) -> Iterator[str]:
    if in_loop := [names[i] for i in search.unsure_inputs if i in search.fed_back]:
        yield (
            f"{listed(in_loop)} is set by feedback from the output, and this log hardly shows the "
            "plant itself. Move the setpoint, or step the input with the controller in manual."
        )
    if still := [names[i] for i in search.unsure_inputs if i not in search.fed_back]:
        yield (
            f"{listed(still)} hardly moved in the training rows, or moved too early, so its effect "
            "is not known. Record a clear step, after a few dozen rows at rest."
        )


def _naive_errors(
    series: DynamicModel, recording: Recording, design: Design, steps: int
) -> tuple[float, float]:
    """The outputs' spread, and the least error of no change and of each seasonal naive forecast."""
    y = latest_readings(series.plan.to_additive(recording.y))
    at, real = series.plan.lagged_rows(design).windows(steps, _NAIVE_ROWS)
    rows, ahead = design.rows[at], np.arange(len(at))[:, None]

    def error(forecast: Array) -> float:
        squares = np.square(forecast - y[rows])[real > 0].mean(axis=0)
        return float(np.exp(np.log(squares + TINY).mean() / 2))

    back = [ahead + 1, *(season * (ahead // season + 1) for season in series.seasons)]
    spread, naive = (
        error(y[design.rows].mean(axis=0)),
        min(error(y[(rows - b).clip(0)]) for b in back),
    )
    # An output that never moves is forecast exactly by all.
    return spread, naive * (spread > TINY**0.25)
