"""From recordings to a fitted state-space model: train it, tune its filter, and calibrate it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from it2cfnn.arrays import TINY, Array, Indices, fenced, rms
from it2cfnn.dynamics.state_system import StateSystem
from it2cfnn.evaluation.baselines import LinearModel
from it2cfnn.evaluation.datasets import SeriesData
from it2cfnn.evaluation.folds import Fold
from it2cfnn.fitting.doubts import with_doubts
from it2cfnn.fitting.networks import DESCRIBING_ROWS
from it2cfnn.fitting.readings import read_network
from it2cfnn.fitting.trainer import FitResult, Trainer
from it2cfnn.model.history import in_user_units
from it2cfnn.model.state_space import StateModel, half_widths_of
from it2cfnn.series.choice import LagChoice, Search
from it2cfnn.settings.state_space import StateSettings, check_state_settings
from it2cfnn.training.candidates import Trained
from it2cfnn.training.execution import Executor
from it2cfnn.training.fit import Fit
from it2cfnn.training.lag_search.findings import with_findings
from it2cfnn.training.states.problem import StateProblem
from it2cfnn.training.states.search import OrderSearch
from it2cfnn.training.states.task import StateTask
from it2cfnn.training.trainer import refine
from it2cfnn.uncertainty.bands import UNIT_COVERAGE, ErrorGrowth, measured_growth
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.intervals import Calibration, calibrate

# The filter's drift is the one of these, times the noise, that predicts held-out rows best.
_DRIFTS = np.logspace(-6, 4, 11)


class StateTrainer(Trainer[StateModel]):
    def __init__(self, data: SeriesData, settings: StateSettings) -> None:
        self.data, self.settings = data, check_state_settings(settings)
        self.problem = StateProblem.of(data.recordings.joined(), settings.max_lag)
        self.tasks = self.problem.tasks(settings, data.rows_with_targets)

    def search(self, seed: int, executor: Executor) -> list[Trained]:
        rng = np.random.default_rng(seed)
        return [OrderSearch(self.tasks[0], self.settings, rng, executor, tasks=self.tasks).run()]

    def finish(
        self, starts: list[Trained], executor: Executor, calibrates: bool
    ) -> FitResult[StateModel]:
        (first,) = starts
        (chosen,) = (trial.candidate for trial in first.trials if trial.chosen)
        task = next(each for each in self.tasks if each.name == chosen)
        trained = TrainedStates(
            self.problem, task, refine(first, task, self.settings, executor, calibrates)
        )
        model = trained.model(self.data)
        return FitResult(
            model, partial(self.data.held_out_scores, model, task.rows, trained.by_fold())
        )


@dataclass(frozen=True)
class TrainedStates:
    """A trained network, with the rows that it has been trained on."""

    problem: StateProblem
    task: StateTask
    trained: Trained

    def model(self, data: SeriesData) -> StateModel:
        problem, task, system, fit = self.problem, self.task, self.system, self.trained.fit
        recordings, recording = data.recordings, data.recordings.joined()
        search = Search(
            task.judged_steps,
            is_plant=True,
            dead_times=task.onsets,
            unsure_inputs=self._unsure_inputs,
        )
        choice = LagChoice(
            system.plan, (), with_findings(search, recording, problem.loops, problem.reach)
        )
        predicted, features = (
            part[task.rows] for part in system.filter_stretches(task.drive, task.y)[:2]
        )
        errors = self._held_out_errors(self._drift)
        calibrations = self._calibrations(features, predicted, errors)
        line, readings = read_network(
            system, problem.recording, task.rows, features, task.judged_steps
        )
        model = StateModel.before(
            recordings,
            choice,
            horizon=task.horizons.trained,
            system=system,
            calibrations=calibrations,
            error_growth=self._error_growth(calibrations),
            validation_rmse=(task.y_scales * list(map(rms, errors.T))).tolist(),
            stop_reason=fit.stop_reason.value,
            history=in_user_units(fit.history, float(np.exp(np.log(task.y_scales).mean()))),
            trials=self.trained.trials,
            linear_part=line,
            rule_readings=readings,
        )
        design = data.design(choice)
        return with_doubts(model.after_whole(recordings, design.targets), recording, design)

    def by_fold(self) -> list[tuple[Fold, StateSystem]]:
        systems = (self._system(fit, self._drift) for fit in self.trained.by_fold)
        return list(zip(self.task.folds, systems, strict=True))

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

    def _calibrations(self, features: Array, predicted: Array, errors: Array) -> list[Calibration]:
        rng, calibrations = np.random.default_rng(0), []
        few = features[rng.permutation(len(features))[:DESCRIBING_ROWS]]
        domain = Domain.of(few, features.min(axis=0), features.max(axis=0), rng)
        kept = rng.permutation(len(errors))[:DESCRIBING_ROWS]
        at, ones = self._held_out[kept], np.ones(len(kept))
        for output, target in enumerate(self.task.y[self.task.rows[at]].T):
            line = LinearModel.fit(features[at], fenced(target))
            linear_rmse = rms(line.predict(features[at]) - target)
            seen = features[at], ones, predicted[at, output], -errors[kept, output]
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
        by_fold = [(fold.held_out, partial(errors_of, fit)) for fold, fit in pairs]
        unit = partial(half_widths_of, system, list(calibrations), coverage=UNIT_COVERAGE)
        return measured_growth(task.rows, by_fold, unit)
