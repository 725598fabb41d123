"""A series made ready for runs: in standard units, without spikes, and with its own time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.scaling import Scaling
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.series.spikes import spikes
from it2cfnn.training.runs.runs import redundancy

# Steps in a run of a plant that is not slow.
USUAL_HORIZON = 200
# A run that is judged is this many times as long as one that is trained on.
_JUDGED_OVER_TRAINED = 2.5
# A run that is trained on takes at most this share of the record, and a judged one twice that.
_LONGEST_SHARE = 1 / 3
# A line is fitted to runs that grow by this factor: the error of short ones is smooth even where
# long ones diverge.
LENGTHENING = 4


class Horizons(NamedTuple):
    """The steps in a run."""

    trained: int
    judged: int

    @classmethod
    def of(cls, levels: Array, given: int | None) -> "Horizons":
        """Unless they are `given`, they last for as long as the plant remembers."""
        if given:
            return cls(given, given)
        count = len(levels)
        wanted = max(USUAL_HORIZON, redundancy(levels - levels.mean(axis=0), count).max())
        trained = min(wanted, _LONGEST_SHARE * count)
        judged = min(_JUDGED_OVER_TRAINED * wanted, 2 * _LONGEST_SHARE * count)
        return cls(max(int(trained), 1), max(int(judged), 1))


def despiked(series: LaggedRows) -> LaggedRows:
    """With lone spikes taken out of the lagged outputs, so that no run starts from one."""
    lagged = series.features[:, : len(series.feedback.column_lags)]
    is_spike, smooth = spikes(lagged)
    if not is_spike.any():
        return series
    features = series.features.copy()
    features[:, : lagged.shape[1]][is_spike] = smooth[is_spike]
    return replace(series, features=features)


def standardize_series(series: LaggedRows) -> tuple[LaggedRows, list[Scaling], Array]:
    """The rows in standard units, each output's scaling, and the mean taken from each target.

    An output and its lagged copies get the same units, so it feeds straight back.
    """
    inputs, outputs = (Scaling.of_inputs(part) for part in (series.features, series.targets))
    y_mean, y_scale = outputs.x_mean, np.where(outputs.x_scale > 0, outputs.x_scale, 1.0)
    fed = series.feedback.column_outputs
    inputs.x_mean[: len(fed)], inputs.x_scale[: len(fed)] = y_mean[fed], y_scale[fed]
    standard = replace(
        series, features=inputs.inputs(series.features), targets=(series.targets - y_mean) / y_scale
    )
    return standard, [replace(inputs, y_scale=float(scale)) for scale in y_scale], y_mean / y_scale
