"""A state-space model from a file of format 3, which goes on forecasting as it did when saved."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.dynamics.signals import without_spikes
from it2cfnn.dynamics.state_runs import WARM_UP, simulated
from it2cfnn.dynamics.state_system import Filtered, StateSystem


@dataclass(frozen=True, eq=False)
class Format3System(StateSystem):
    """A run starts from the state that best explains the last few rows, and not from the filter.

    Its bands were measured on such runs.
    """

    ignores_spikes: bool

    @property
    def memory(self) -> int:
        return WARM_UP + self.longest_delay

    def run_through(self, drive: Array, y: Array, rows: Indices) -> tuple[Array, Array]:
        return self.run_on(self.smoothed(drive, self._trusted(y), rows[0]), drive, rows)

    def filtered(self, drive: Array, y: Array) -> Filtered:
        if (found := super().filtered(drive, y)).last is None:
            return found
        first = np.flatnonzero(np.isnan(drive).any(axis=1)).max(initial=-1) + 1
        table = np.hstack([drive, self._trusted(y)])[first:][-WARM_UP:]
        visited = simulated(self.network, table, np.arange(len(table)), self.noise_model.noise)[1]
        return found._replace(last=(visited[-1], *found.last[1:]))

    def _trusted(self, y: Array) -> Array:
        return without_spikes(y) if self.ignores_spikes else y
