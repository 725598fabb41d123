"""A rule on hidden states, as a reader can check it."""

from typing import NamedTuple


class RuleReading(NamedTuple):
    """A rule in terms of the measured signal that its condition follows most closely."""

    column: int  # among the outputs, and then the inputs
    lag: int  # negative if the condition runs ahead of the signal
    is_change: bool  # of the signal from the row before
    correlation: float
    center: float  # in the signal's units, as are the next two
    width: float
    along: list[float]
    # At each of `along`, the low end, the mean and the high end of what the rule adds to the linear
    # part. Over all rows its RMS is 1.
    curve: list[tuple[float, float, float]]
    effects: list[float]  # on each output, as an RMS with a sign
    share: float  # of the rows that it covers
