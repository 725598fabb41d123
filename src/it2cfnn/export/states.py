"""What the C templates of a state-space model are filled with."""

from typing import Any

import numpy as np

from it2cfnn.model.series import FittedSeries
from it2cfnn.model.states import STATE_BOUND
from it2cfnn.training.states.signals import delayed


def state_values(series: FittedSeries) -> dict[str, Any]:
    assert series.states is not None
    system, network = series.states.system, series.states.system.network
    longest = max(delay or 0 for delay in system.delays)
    tail = series.tail.gap(system.memory - len(series.tail.y)).followed_by(series.tail)
    y, X = system.units.standard(tail)
    drive = delayed(X, system.delays)
    is_running = not np.isnan(drive[-1]).any()
    return {
        "series": series,
        "system": system,
        "flat": network.flat,
        "n": network.n_states,
        "width": network.rules.n_inputs,
        "n_rules": network.rules.n_rules,
        "longest": longest,
        "bound": STATE_BOUND,
        "last_features": system.latest_features(drive, y) if is_running else np.zeros(1),
        "last_covariance": system.filter_stretches(drive, y)[2],
        "last_inputs": tail.X[::-1][: longest + 1],
        "is_running": is_running,
    }
