"""A generated log that grows by the week."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

WEEK = 168
_MOST_WEEKS = 12


def hourly_load(weeks):
    """The load follows the heat and the hour. Fewer weeks are the first rows of more."""
    rng, hours = np.random.default_rng(0), np.arange(_MOST_WEEKS * WEEK)
    weather, noise = rng.normal(size=(2, len(hours)))
    heat = 20 + 4 * np.sin(2 * np.pi * hours / 24) + lfilter([1], [1, -0.9], weather)
    load = 100 + 3 * heat + 10 * np.cos(2 * np.pi * hours / 24) + lfilter([1], [1, -0.5], noise)
    times = pd.date_range("2024-01-01", periods=len(hours), freq="h")
    return pd.DataFrame({"time": times, "heat": heat.round(3), "load": load.round(3)})[
        : weeks * WEEK
    ]


def in_weeks(table, first, last, **changes):
    """With functions applied to columns, in the weeks `first` to `last`, counted from 1."""
    table, rows = table.copy(), table.index[(first - 1) * WEEK : last * WEEK]
    for column, change in changes.items():
        table.loc[rows, column] = change(table.loc[rows, column])
    return table


def stuck(values):
    return values.iloc[0]


def tenfold(values):
    return 10 * values
