"""How many steps a free run lasts."""

from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from it2cfnn.arrays import TINY, Array
from it2cfnn.series.choice import USUAL_HORIZON

# A run that is judged is this many times as long as one that is trained on.
_JUDGED_OVER_TRAINED = 2.5
# A run that is trained on takes at most this share of the record, and a judged one twice that.
_LONGEST_SHARE = 1 / 3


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


def redundancy(values: Array, n_lags: int) -> Array:
    """For each column, over how many steps it repeats itself, whether it drifts or swings."""
    size = next_fast_len(len(values) + n_lags, real=True)
    spectrum = np.square(np.abs(np.fft.rfft(values, size, axis=0)))
    covariances = np.fft.irfft(spectrum, size, axis=0)[: min(n_lags, len(values))]
    return np.maximum(2 * np.square(covariances / (covariances[0] + TINY)).sum(axis=0) - 1, 1.0)
