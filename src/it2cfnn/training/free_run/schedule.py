"""How long the runs of one record are, which rows they learn from, and how much work they get."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from it2cfnn.arrays import Array
from it2cfnn.evaluation.splits import plant_folds
from it2cfnn.series.simulation import LaggedRows
from it2cfnn.training.free_run.candidate import (
    EXACT_VARIANCE,
    USUAL_HORIZON,
    Candidate,
    descend,
    persistence,
)
from it2cfnn.training.free_run.runs import Runs, cut_runs
from it2cfnn.training.settings import Settings

# A run that is trained on lasts the usual steps, or so many times as long as the output stays
# alike, if that is more. Longer runs show slower errors, and are harder to descend on.
_MEMORIES = 2.0
# A run that is judged is this many times as long. Neither exceeds its share of the record.
_JUDGED_OVER_TRAINED = 2.5
_TRAINED_SHARE, _JUDGED_SHARE = 1 / 3, 2 / 3
# A new candidate first trains on runs this many times shorter, if they keep so many steps.
_WARM_UPS, _SHORTEST_WARM_UP = (20, 4), 8
# While candidates compete, the runs of one step hold the record's rows, within these limits. The
# upper one grows to a share of a long record, and to so many runs of a slow plant.
_ROWS_PER_STEP, _LONG_RECORD_SHARE, _FEWEST_RUNS = (4000, 6000), 0.2, 6
# Rows of runs that a candidate is scored on. More score it more surely, and more slowly.
_JUDGED_ROWS = (12_000, 100_000)
# No row is in more runs than this.
_MOST_PASSES = 6
# A plant is at rest while it moves by under this share of its spread, for such a part of a run
# and at least so many rows. Those rows weigh up to this much more.
_AT_REST, _REST_SPANS, _SHORTEST_REST, _REST_WEIGHT = 0.02, 5, 40, 1000.0
# The work of one row in one step is this polynomial in the number of parameters. The unit is
# about a second on a desktop processor, but work is counted, so the result never depends on it.
_WORK_PER_ROW = (3e-11, 8e-9, 4e-7)
# And a step takes this much however few its rows are.
_WORK_PER_STEP = 1.5e-3
# The work that a record may take grows with its rows, within these limits.
_WORK_PER_RECORDED_ROW, _WORK_RANGE = 1e-3, (7.0, 40.0)
# A large network gets fewer rows, so that a step takes at most this share of that work.
# But it keeps so many for each parameter, or it would overfit them.
_STEP_SHARE, _ROWS_PER_PARAMETER = 0.006, 15


@dataclass
class Schedule:
    """`series` is in standard units. `work` counts what the descents have used."""

    series: LaggedRows
    horizon: int
    judged_horizon: int
    settings: Settings
    effort: float = 1.0  # the share of the usual rows that a step trains on
    fold: int = 0  # which of `plant_folds` is held out
    work: float = 0.0
    _latest: tuple[tuple[int, int, bool], Runs] | None = None

    @classmethod
    def of(cls, series: LaggedRows, horizon: int | None, settings: Settings) -> "Schedule":
        """A `horizon` of None is set by the plant's own time."""
        if horizon:
            return cls(series, min(horizon, len(series)), horizon, settings)
        levels = series.feedback.accumulated(series.targets)
        return cls(series, *plant_horizons(levels), settings)

    def on_fold(self, fold: int) -> "Schedule":
        return replace(self, fold=fold, work=0.0, _latest=None)

    @cached_property
    def held_out(self) -> Array:
        """1 in the rows that candidates are judged by, and do not learn from."""
        count = len(self.series)
        return np.bincount(plant_folds(count)[self.fold].held_out, minlength=count).astype(float)

    @cached_property
    def _rest(self) -> tuple[Array, Array]:
        """1 in the rows where the plant is at rest, and each output's variance among them."""
        levels = self.series.feedback.accumulated(self.series.targets)
        span = max(self.horizon // _REST_SPANS, _SHORTEST_REST)
        swings = maximum_filter1d(levels, span, axis=0) - minimum_filter1d(levels, span, axis=0)
        at_rest = np.asarray((swings < _AT_REST * levels.std(axis=0)).all(axis=1))
        return at_rest.astype(float), levels[at_rest if at_rest.any() else ...].var(axis=0)

    def _pinned_at_rest(self, candidate: Candidate, runs: Runs) -> Runs:
        """Rows at rest weigh as their small noise deserves. Else a model could settle elsewhere."""
        at_rest, variances = self._rest
        if not at_rest.any():
            return runs
        squares = runs.mean_squares(candidate.system.run(candidate.theta, runs)[0])
        gain = np.clip((squares / (variances + EXACT_VARIANCE)).min(), 1.0, _REST_WEIGHT)
        return replace(runs, weights=runs.weights * gain ** at_rest[runs.positions])

    @property
    def budget(self) -> float:
        return work_budget(len(self.series))

    def runs(self, candidate: Candidate, horizon: int | None = None) -> Runs:
        """Overlapping runs keep a model from leaning on the noise in any one run's start."""
        count, (fewest, most) = len(self.series), _ROWS_PER_STEP
        most = max(most, int(_LONG_RECORD_SHARE * count))
        needed = max(fewest / 2, _ROWS_PER_PARAMETER * len(candidate.theta))
        affordable = max(_STEP_SHARE * self.budget / work_per_row(candidate), needed)
        n_rows = int(self.effort * min(max(count, fewest), most, affordable, _MOST_PASSES * count))
        n_rows = max(n_rows, min(count, int(self.effort**0.5 * _FEWEST_RUNS * self.horizon)))
        key = (horizon or self.horizon, n_rows, candidate.n_rules > 0)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._training_runs(*key)
        return self._latest[1]

    def _training_runs(self, horizon: int, n_rows: int, has_rules: bool) -> Runs:
        """Rules would learn a held-out block from the rows behind it, so their runs end there.

        A line is too stiff for that, and needs whole runs to find out whether it is stable.
        """
        kept = self.held_out == 0
        if not has_rules:
            return cut_runs(self.series, horizon, n_rows, kept.astype(float))
        runs = cut_runs(self.series.without(~kept), horizon, n_rows, np.ones(kept.sum()))
        return replace(runs, positions=np.flatnonzero(kept)[runs.positions])

    def judged_runs(self, weights: Array) -> Runs:
        fewest, most = _JUDGED_ROWS
        n_rows = int(self.effort * np.clip(len(self.series), fewest, most))
        n_rows = min(max(n_rows, int(self.effort * _FEWEST_RUNS * self.judged_horizon)), most)
        return cut_runs(self.series, self.judged_horizon, n_rows, weights)

    def descend(self, candidate: Candidate, rounds: int, runs: Runs | None = None) -> Candidate:
        runs = self._pinned_at_rest(candidate, runs or self.runs(candidate))
        candidate, steps = descend(candidate, runs, rounds, self.settings)
        self.work += steps * (_WORK_PER_STEP + runs.weights.size * work_per_row(candidate))
        return candidate

    def on_growing_horizons(self, candidate: Candidate, rounds: int) -> Candidate:
        """Short runs first: their error is smooth even where long runs diverge."""
        for horizon in (self.horizon // times for times in _WARM_UPS):
            if horizon >= _SHORTEST_WARM_UP:
                candidate = self.descend(candidate, 1, self.runs(candidate, horizon))
        return self.descend(candidate, rounds)

    def all_rows(self, candidate: Candidate, affordable: float) -> Runs:
        """With the held-out rows, and as much of a long record as is `affordable`."""
        n_rows = max(self.runs(candidate).weights.size, min(len(self.series), int(affordable)))
        return cut_runs(self.series, self.horizon, n_rows, np.ones(len(self.series)))


def plant_horizons(levels: Array) -> tuple[int, int]:
    """The steps in a run that is trained on and in one that is judged, from (row, output)."""
    count = len(levels)
    memory = persistence((levels - levels.mean(axis=0))[None], np.ones((1, count))).max()
    wanted = max(USUAL_HORIZON, _MEMORIES * memory)
    trained, judged = min(wanted, _TRAINED_SHARE * count), _JUDGED_OVER_TRAINED * wanted
    return max(int(trained), 1), max(int(min(judged, _JUDGED_SHARE * count)), 1)


def work_per_row(candidate: Candidate) -> float:
    n_outputs = candidate.system.feedback.n_outputs
    return n_outputs * float(np.polyval(_WORK_PER_ROW, len(candidate.theta)))


def work_budget(n_rows: int) -> float:
    return float(np.clip(_WORK_PER_RECORDED_ROW * n_rows, *_WORK_RANGE))
