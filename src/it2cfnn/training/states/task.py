"""The task of a state-space model of one order: its runs, its linear start and its judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from it2cfnn.arrays import Array, Indices
from it2cfnn.evaluation.folds import N_FOLDS, Fold, block_folds, time_blocks
from it2cfnn.evaluation.judge import Score, spread_of
from it2cfnn.network.states import StateNetwork
from it2cfnn.series.simulation import Feedback, LaggedRows
from it2cfnn.solver.records import StopReason
from it2cfnn.text import counted
from it2cfnn.training.fit import STEPS_PER_ESTIMATE, Fit, tune
from it2cfnn.training.noise import Noise
from it2cfnn.training.runs.lagged_step import BOUND
from it2cfnn.training.runs.runs import Runs, judged_runs
from it2cfnn.training.runs.series import LENGTHENING, Horizons
from it2cfnn.training.settings import Settings
from it2cfnn.training.states.linear_start import linear_starts
from it2cfnn.training.states.moves import as_fit
from it2cfnn.training.states.runs import WARM_UP, StateRuns, StateStep, after_warm_up, simulated
from it2cfnn.training.states.signals import Delays
from it2cfnn.training.states.step_tests import StepResponse
from it2cfnn.training.tasks import LINE_STEPS, SEARCH_ROWS

# The rows in the runs of a search, and of the last descent. A short record is passed through twice.
_SEARCHED_ROWS, _FINAL_ROWS, _PASSES = 2 * SEARCH_ROWS, 8 * SEARCH_ROWS, 2
# The steps in each run, and in all runs, from which the noise is estimated.
_SHORT_RUNS = 10, 400
# The stress test has so many runs, each of so many pieces of the record, driven this much harder.
_STRESS_RUNS, _HARDER_DRIVE = 8, 1.2


@dataclass(frozen=True)
class StateTask:
    """All is in standard units. `drive` has the inputs after their dead times."""

    y: Array
    measured: Array  # `y` without its spikes, for estimating states
    drive: Array
    rows: Indices  # that are trained on and judged
    y_scales: Array
    horizons: Horizons
    n_states: int
    delays: Delays
    onsets: Delays  # that `delays` come from
    response: StepResponse | None = None  # of a step test. The first task has its order
    one_step = None
    _lines: list[Fit] = field(default_factory=list)

    @cached_property
    def series(self) -> LaggedRows:
        feedback = Feedback((), self.y.shape[1])
        return LaggedRows(np.empty((len(self.rows), 0)), self.y[self.rows], self.rows, feedback)

    @cached_property
    def folds(self) -> list[Fold]:
        return block_folds(time_blocks(len(self.rows)))

    @cached_property
    def has_spikes(self) -> bool:
        return bool(np.isnan(self.measured[self.rows]).any())

    @property
    def name(self) -> str:
        """It tells the tasks of one problem apart."""
        delays = ", ".join("unused" if delay is None else str(delay) for delay in self.delays)
        return counted(self.n_states, "state") + f", delayed by {delays}" * (
            set(self.delays) != {0}
        )

    @property
    def judged_steps(self) -> int:
        return self.horizons.judged

    def data(self, fold: Fold | None, is_search: bool = True, horizon: int = 0) -> StateRuns:
        count, weights = len(self.rows), np.ones(len(self.rows))
        if fold:
            weights[fold.held_out] = 0.0
        n_rows = min(max(count, min(_PASSES * count, SEARCH_ROWS // N_FOLDS)), _FINAL_ROWS)
        n_rows = min(n_rows, _SEARCHED_ROWS) if is_search else n_rows
        runs = Runs.of(self.series, horizon or self.horizons.trained, n_rows, weights)
        return StateRuns(
            after_warm_up(runs, self.rows, self.drive, self.measured), self._short_runs
        )

    def line(self, fold: Fold | None, settings: Settings, dof: float) -> Fit:
        whole = self.data(fold)
        shorter = (self.horizons.trained // LENGTHENING**power for power in (2, 1))
        stages = [*(self.data(fold, horizon=n) for n in shorter if n >= WARM_UP), whole]
        fits = []
        for start in linear_starts(self._readings(fold), self.drive, self.n_states):
            fit = _with_white_states(start, stages[0], settings).moved_to(stages[0], dof)
            fits.append(tune(fit, stages[0], settings, 2 * STEPS_PER_ESTIMATE))
        fit = min(fits, key=lambda each: each.noise.variance)
        for data in stages[1:-1]:
            fit = tune(fit.moved_to(data, dof), data, settings, 2 * STEPS_PER_ESTIMATE)
        fit = tune(fit.moved_to(whole, dof), whole, settings, LINE_STEPS // 2)
        self._lines.append(fit)
        return fit

    def response_line(self, fold: Fold | None, settings: Settings) -> Fit:
        assert self.response is not None
        network = self.response.network_without(self.rows[fold.held_out if fold else slice(0)])
        fit = _with_white_states(network, self.data(fold), settings)
        return replace(fit, stop_reason=StopReason.CONVERGED)

    def network(self, fit: Fit) -> StateNetwork:
        return StateNetwork.of(fit.networks, self.y.shape[1])

    def step(self, fit: Fit) -> StateStep:
        return StateStep.on(self._short_runs, fit.stack, fit.theta)

    def score(self, fits: Sequence[Fit]) -> Score:
        parts = []
        for runs, fit in zip(self.judged, fits, strict=True):
            errors, counts = self.errors(runs, fit), runs.weights > 0
            parts.append((errors[counts], runs.positions[counts], runs.weights[counts]))
        errors, positions, weights = map(np.concatenate, zip(*parts, strict=True))
        spread, blocks = self.y_scales * spread_of(self.series.targets), time_blocks(len(self.rows))
        return Score.of(self.y_scales * errors, blocks[positions], spread, weights)

    def errors(self, runs: Runs, fit: Fit) -> Array:
        return runs.errors(self.step(fit), fit.theta)[0]

    @cached_property
    def judged(self) -> list[Runs]:
        """For each fold. They are the runs on which a NARX with these rows is judged."""
        each = judged_runs(self.series, self.folds, self.horizons.judged)
        return [after_warm_up(runs, self.rows, self.drive, self.measured) for runs in each]

    def runs_away(self, fit: Fit) -> bool:
        """Under pieces of the recorded inputs in a new order. An integrator is excused."""
        furthest = self._furthest(fit)
        usual = self._furthest(self._lines[0]) if fit.n_rules and self._lines else np.inf
        return furthest > min(1 + 2 * usual, BOUND / 10)

    def _furthest(self, fit: Fit) -> float:
        """How far outside the outputs' range the runs of the stress test get, in its widths."""
        outputs = simulated(self.network(fit), *self._stress_runs, self.step(fit).noise)[0]
        low, high = self.series.targets.min(axis=0), self.series.targets.max(axis=0)
        return float(
            (np.abs(outputs - outputs.clip(low, high)) / np.maximum(high - low, 1.0)).max()
        )

    @cached_property
    def _stress_runs(self) -> tuple[Array, Indices]:
        length, rng = max(self.horizons.judged, _STRESS_RUNS * WARM_UP), np.random.default_rng(0)
        steps, piece = np.tile(np.arange(length), _STRESS_RUNS), -(-length // _STRESS_RUNS)
        pieces = np.cumsum(steps % piece == 0)
        at = (rng.integers(len(self.rows), size=pieces[-1] + 1)[pieces] + steps % piece) % len(
            self.rows
        )
        drive = _HARDER_DRIVE * self.drive[self.rows[at]]
        unmeasured = np.full((len(steps), self.y.shape[1]), np.nan)
        return np.hstack([drive, unmeasured]), steps

    @cached_property
    def _short_runs(self) -> Runs:
        runs = Runs.of(self.series, *_SHORT_RUNS, np.ones(len(self.rows)))
        return after_warm_up(runs, self.rows, self.drive, self.measured)

    def _readings(self, fold: Fold | None) -> Array:
        """With NaN in the rows that the fold does not train on."""
        y, rows = np.full_like(self.y, np.nan), self.rows[fold.train] if fold else self.rows
        y[rows] = self.measured[rows]
        return y


def _with_white_states(network: StateNetwork, data: StateRuns, settings: Settings) -> Fit:
    fit = as_fit(network, Noise(), settings.epsilon)
    # Until the states are white, their first values are poorly estimated. So it takes two rounds.
    for _ in range(2):
        theta = data.misfit(fit.stack, fit.theta).recentered(fit.theta)
        fit = fit if theta is None else replace(fit, theta=theta)
    return fit
