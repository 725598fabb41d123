"""Tell a lone spike from a change that lasts."""

import numpy as np
from scipy.ndimage import median_filter

from it2cfnn.arrays import Array, Indices

# A spike is further from the median of so many rows than so many usual changes from row to row.
# The usual change is this quantile of their sizes.
_AROUND_A_SPIKE, _SPIKE, _USUAL_CHANGE = 5, 6.0, 0.75
# So many readings in a row may be glitches. If more are off, the plant has changed.
LONGEST_GLITCH = 2
# In standard deviations of the signal. A smaller miss does little harm, however exact the model.
SMALLEST_GLITCH = 0.2
# A glitch is further from its prediction than so many times the error that was to be expected.
GLITCH_DEVIATIONS = 6.0
# In so many first rows of a Kalman filter, that error is the output's whole standard deviation.
FILTER_SETTLING = 10


def spikes(table: Array) -> tuple[np.ndarray, Array]:
    """Which cells (row, column) are spikes, and the running medians that may stand in for them."""
    smooth = median_filter(table, size=(_AROUND_A_SPIKE, 1), mode="mirror")
    changes = np.quantile(np.abs(np.diff(table, axis=0)), _USUAL_CHANGE, axis=0)
    return np.abs(table - smooth) > _SPIKE * np.where(changes > 0, changes, np.inf), smooth


def spikes_among(readings: Array, rows: Indices) -> tuple[np.ndarray, Array]:
    """Like `spikes`, for the readings of one signal that was measured only in these rows.

    A whole response may lie between two readings that are far apart. So the first and the last,
    which have neighbours on one side only, are spikes only if the next row was measured too.
    """
    is_spike, smooth = (part[:, 0] for part in spikes(readings[:, None]))
    is_spike[[0, -1]] &= np.diff(rows)[[0, -1]] == 1
    return is_spike, smooth


def lasting_changes(values: Array) -> Array:
    """How far each reading is from the one before, once spikes are taken out."""
    smooth = median_filter(values, _AROUND_A_SPIKE, mode="mirror")
    return np.abs(np.diff(smooth, prepend=smooth[0]))
