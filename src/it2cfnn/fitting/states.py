"""From recordings to a fitted state-space model: train it, tune its filter, and calibrate it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from it2cfnn.arrays import TINY, Array, Indices, fenced, rms
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.folds import time_blocks
from it2cfnn.evaluation.judge import Score, spread_of
from it2cfnn.fitting.doubts import with_doubts
from it2cfnn.fitting.networks import DESCRIBING_ROWS
from it2cfnn.fitting.readings import read_network
from it2cfnn.model.series import FittedSeries
from it2cfnn.model.states import FittedStates, StateSystem, half_widths_of
from it2cfnn.series.choice import LagChoice, Search
from it2cfnn.series.recordings import Recordings
from it2cfnn.training.fit import Fit
from it2cfnn.training.history import in_user_units
from it2cfnn.training.lag_search.findings import with_findings
from it2cfnn.training.sample import Sample
from it2cfnn.training.states.problem import StateProblem
from it2cfnn.training.states.task import StateTask
from it2cfnn.training.trainer import Trained
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, ErrorGrowth, measured_growth
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate

# The filter's drift is the one of these, times the noise, that predicts held-out rows best.
_DRIFTS = np.logspace(-6, 4, 11)


@dataclass(frozen=True)
class TrainedStates:
    """A trained network, with the rows that it has been trained on."""

    problem: StateProblem
    task: StateTask
    trained: Trained

    def series(self, data: Recordings) -> FittedSeries:
        """`data` are the recordings of the problem."""
        problem, plan, recording = self.problem, self.system.plan, data.joined()
        steps = self.task.judged_steps
        search = Search(
            steps, is_plant=True, dead_times=self.task.onsets, unsure_inputs=self._unsure_inputs
        )
        search = with_findings(search, recording, problem.loops, problem.reach)
        states, design = self._described(search.unsure_inputs), data.design(plan)
        series = FittedSeries.before(data, LagChoice(plan, (), search))
        series = replace(series, states=states, horizon=self.task.horizons.trained)
        series = series.after_whole(data, design.targets)
        return with_doubts(series, recording, design, states.trials, states.validation_rmse)

    def score(self, steps: int) -> Score:
        """On the held-out rows, so many steps ahead. One step is the filter's."""
        task = self.task
        if steps > 1:
            judged = replace(task, horizons=task.horizons._replace(judged=steps))
            return judged.score(self.trained.by_fold)
        errors, spread = self._held_out_errors(self._drift), spread_of(task.y[task.rows])
        blocks = time_blocks(len(task.rows))[self._held_out]
        return Score.of(task.y_scales * errors, blocks, task.y_scales * spread)

    @cached_property
    def system(self) -> StateSystem:
        return self._system(self.trained.fit, self._drift)

    @property
    def _unsure_inputs(self) -> tuple[int, ...]:
        """A step response knows its own. Otherwise, those that moved before the training rows."""
        task = self.task
        if self.trained.is_final and task.response and task.response.choice.search:
            return task.response.choice.search.unsure_inputs
        return tuple(
            np.compress(np.ptp(task.drive[task.rows], axis=0) == 0, self.system.used).tolist()
        )

    def _system(self, fit: Fit, drift: float) -> StateSystem:
        task, noise = self.task, self.task.step(fit).noise
        about = self.problem.units, task.delays, noise, drift * float(noise.min())
        return StateSystem(task.network(fit), *about, task.has_spikes)

    @cached_property
    def _drift(self) -> float:
        def error(drift: float) -> float:
            return sum(np.log(rms(each) + TINY) for each in self._held_out_errors(drift).T)

        return float(min(_DRIFTS, key=error))

    @cached_property
    def _held_out(self) -> Indices:
        return np.concatenate([fold.held_out for fold in self.task.folds])

    def _held_out_errors(self, drift: float) -> Array:
        """Of each fold's filter on the rows that the fold holds out, in standard units."""
        task, errors = self.task, []
        for fold, fit in zip(task.folds, self.trained.by_fold, strict=True):
            predicted = self._system(fit, drift).filter_stretches(task.drive, task.y)[0]
            errors.append((predicted - task.y)[task.rows[fold.held_out]])
        return np.concatenate(errors)

    def _described(self, unsure_inputs: tuple[int, ...]) -> FittedStates:
        task, system, fit = self.task, self.system, self.trained.fit
        predicted, features = (
            part[task.rows] for part in system.filter_stretches(task.drive, task.y)[:2]
        )
        errors = self._held_out_errors(self._drift)
        calibrations = self._calibrations(features, predicted, errors)
        scale = float(np.exp(np.log(task.y_scales).mean()))
        return FittedStates(
            system,
            calibrations,
            self._error_growth(calibrations),
            unsure_inputs,
            [unit * rms(each) for unit, each in zip(task.y_scales.tolist(), errors.T, strict=True)],
            fit.stop_reason.value,
            in_user_units(fit.history, scale),
            self.trained.trials,
            *read_network(system, self.problem.recording, task.rows, features, task.judged_steps),
        )

    def _calibrations(self, features: Array, predicted: Array, errors: Array) -> list[Calibration]:
        rng, calibrations = np.random.default_rng(0), []
        few = features[rng.permutation(len(features))[:DESCRIBING_ROWS]]
        domain = Domain.of(few, features.min(axis=0), features.max(axis=0), rng)
        kept = rng.permutation(len(errors))[:DESCRIBING_ROWS]
        at, ones = self._held_out[kept], np.ones(len(kept))
        for output, target in enumerate(self.task.y[self.task.rows[at]].T):
            line = LinearModel.fit(features[at], fenced(target))
            linear_rmse = rms(line.predict(features[at]) - target)
            seen = Sample(features[at].T, target, ones), predicted[at, output], errors[kept, output]
            calibrations.append(calibrate(domain, *seen, len(kept), linear_rmse))
        return calibrations

    def _error_growth(self, calibrations: Sequence[Calibration]) -> ErrorGrowth:
        task, system = self.task, self.system
        scales, recording = task.y_scales, self.problem.recording

        def errors_of(fit: Fit, at: Indices) -> tuple[Array, Array]:
            """Each fold has states of its own, so the features are the last fit's."""
            given = task.drive, task.measured, task.rows[at]
            outputs = self._system(fit, 0.0).run_through(*given)[0]
            return scales * (outputs - recording.y[task.rows[at]]), system.run_through(*given)[1]

        pairs = zip(task.folds, self.trained.by_fold, strict=True)
        by_fold = [(fold, partial(errors_of, fit)) for fold, fit in pairs]
        unit = partial(half_widths_of, system, list(calibrations), coverage=UNIT_COVERAGE)
        return measured_growth(task.rows, by_fold, unit)
