"""Tell when a forecast is given values that the training rows never came near."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from it2cfnn.arrays import Array

# A value is outside once it is this share of the training range beyond it, as for `out_of_reach`.
_SLACK = 0.1
# So many ranges beyond, a reading is more likely a code for "missing" than a measurement.
ABSURD = 3.0
# A forecast may follow a trend this many ranges beyond.
_RUN_OFF = 1.0


class OutOfRangeWarning(UserWarning):
    """A forecast starts from, is driven by or runs off to values outside the training data."""


def widened(known: Array, values: Array) -> Array:
    """The lowest and the highest of each column, (2, column). Empty until a whole row is known."""
    seen = np.concatenate([known, values])
    if not np.isfinite(seen).any(axis=0).all() or not len(seen):
        return known
    return np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])


class KnownRange(NamedTuple):
    """Of an output or an input that a forecast draws on."""

    name: str
    lags: tuple[int, ...]
    low: float
    high: float
    is_input: bool
    is_level: bool  # and not a change

    def excess(self, values: Array) -> Array:
        """How far outside the training range, in widths of that range."""
        width = self.high - self.low or abs(self.high) or 1.0
        return np.maximum(self.low - values, values - self.high) / width

    def says(self, value: float) -> str:
        return f"{self.name!r} is {value:g}, and was {self.low:.4g} to {self.high:.4g} in training"


def doubts(features: Array, sources: list[KnownRange]) -> Iterator[str]:
    """What is outside among the `features` (step, feature) of a run that has not begun.

    `sources` are in the order of the features, and may end before they do.
    """
    steps, first = np.arange(len(features))[:, None], 0
    for source in sources:
        values, first = features[:, first : first + len(source.lags)], first + len(source.lags)
        ahead, excess = steps - np.array(source.lags, dtype=np.intp), source.excess(values)
        if (past := np.where(ahead < 0, excess, 0.0)).max(initial=0.0) > _SLACK:
            value, remedy = values.flat[past.argmax()], "Trust it less."
            if past.max() > ABSURD:
                code = f"{value:g}" if source.is_level else "CODE"
                remedy = f"If a code marks a missing reading, make it NaN (--missing {code})."
            yield f"The forecast starts outside the training data: {source.says(value)}. {remedy}"
        future = np.where(ahead >= 0, excess, 0.0)
        if source.is_input and future.max(initial=0.0) > _SLACK:
            at = ahead[future > _SLACK] + 1
            span = f"steps {at.min()} to {at.max()}" if np.ptp(at) else f"step {at[0]}"
            yield (
                f"The future inputs are outside the training data at {span}: "
                f"{source.says(values.flat[future.argmax()])}. Later steps are guesses."
            )


def run_offs(levels: Array, outputs: list[KnownRange]) -> Iterator[str]:
    """Where the `levels` (step, output) of a run went far outside by themselves."""
    for source, values in zip(outputs, levels.T, strict=True):
        excess = source.excess(values)
        if source.is_level and excess.max() > _RUN_OFF:
            yield (
                f"The forecast runs far outside the training data from step "
                f"{(excess > _RUN_OFF).argmax() + 1}: {source.says(values[excess.argmax()])}. "
                "Later steps are guesses."
            )


def held_outside(values: Array, sources: list[KnownRange]) -> Iterator[str]:
    """What is outside among the `values` (point, source) of steady states."""
    for source, column in zip(sources, values.T, strict=False):
        if source.lags and source.is_level and (excess := source.excess(column)).max() > _SLACK:
            yield (
                "The steady state is outside the training data: "
                f"{source.says(column[excess.argmax()])}. It is a guess."
            )
