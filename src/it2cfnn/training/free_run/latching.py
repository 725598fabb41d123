"""Find a network that, once pushed outside the recorded range, stays there.

Nothing in the record speaks against a second resting point beyond it, and one hard drive is enough
to reach it. The rest of that forecast is then wrong by more than the whole range.
"""

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.lineages import least_squares
from it2cfnn.training.free_run.schedule import Schedule

# Runs start the first share of the range outside it, and should come back to within the second.
_PUSH, _MARGIN = 0.5, 0.15
# They are judged by their mean over this last share of their steps.
_END = 0.25
# By then, a line must have forgotten all but this share of the push. Else the plant may be as slow.
_FORGOTTEN = 0.05


class LatchTest:
    """`features` are those of runs, (run, step, column)."""

    def __init__(self, schedule: Schedule, features: Array, offsets: Array) -> None:
        targets, feedback = schedule.series.targets, schedule.series.feedback
        ends = np.array([targets.min(axis=0), targets.max(axis=0)])
        outward = ends - ends[::-1]
        self._limits = ends + _MARGIN * outward
        # The runs go through the corners of the range in turn.
        fed, self._features = feedback.column_outputs, features.copy()
        sides = np.arange(len(features))[:, None] >> fed & 1
        self._features[:, :, : len(fed)] = (ends + _PUSH * outward)[sides, fed][:, None]
        self._settled = int((1 - _END) * features.shape[1])
        radius = min(least_squares(schedule, offsets).base_radius(), 1.0)
        self._applies = not feedback.differenced and radius**self._settled < _FORGOTTEN

    def squares(self, candidate: Candidate, unpushed: Array) -> Array:
        """For each output, how far outside the runs end because of the push, as a mean square.

        `unpushed` are the candidate's outputs without it, (run, step, output).
        """
        if not self._applies:
            return np.zeros(unpushed.shape[2])
        pushed = candidate.system.simulate(candidate.theta, self._features)[0]
        end, usual = (each[:, self._settled :].mean(axis=1) for each in (pushed, unpushed))
        outside = np.abs(end - end.clip(*self._limits))
        return np.square(np.minimum(outside, np.abs(end - usual))).mean(axis=0)
