"""Algorithm 2: Levenberg-Marquardt on one group of parameters at a time, stopped by validation."""

from dataclasses import dataclass, field, replace
from math import sqrt

import numpy as np

from it2cfnn.arrays import Array, fenced
from it2cfnn.network.forward import predict
from it2cfnn.solver.damping import FixedRateDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.solver.records import StopReason
from it2cfnn.training.execution import Executor
from it2cfnn.training.history import HistoryRow, record
from it2cfnn.training.joint import Fit
from it2cfnn.training.objective import Objective, PartialObjective
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings

# Steps in a group, and rounds over all groups, that may pass without a better validation error.
_STEP_PATIENCE = 3
_ROUND_PATIENCE = 5
# Keeps a group that creeps forward from using every iteration before the others have had one.
_MOST_GROUP_STEPS = 20


def fit_hierarchically(
    start: Fit, train: Sample, validation: Sample, settings: Settings, executor: Executor
) -> Fit:
    """The state with the lowest validation error. There is no prior, and all groups share λ."""
    run = _GroupDescent(
        start, Objective(start.architecture, train, start.noise), validation, settings
    )
    idle_rounds = 0
    while idle_rounds < _ROUND_PATIENCE and run.has_steps_left:
        executor.progress("Tuning group by group", len(run.history) / settings.max_iter)
        before = run.best_error
        run.refit_noise()
        for group, free in start.architecture.groups.items():
            if free.stop > free.start:
                run.tune_group(group, free)
        idle_rounds = 0 if run.best_error < (1 - settings.tol) * before else idle_rounds + 1
    reason = StopReason.VALIDATION if idle_rounds == _ROUND_PATIENCE else StopReason.MAX_ITER
    history = (*start.history, *run.history)
    return replace(start, theta=run.best_theta, history=history, stop_reason=reason)


@dataclass
class _GroupDescent:
    start: Fit
    objective: Objective
    validation: Sample
    settings: Settings
    history: list[HistoryRow] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.theta = self.best_theta = self.start.architecture.project(self.start.theta)
        self.error = self.best_error = self._validation_error(self.theta)
        # The paper's λ₀ is for a target scaled to [0, 1].
        unit = float(np.ptp(fenced(self.objective.sample.target))) ** 2 or 1.0
        self.damping = FixedRateDamping(self.settings.lambda0, self.settings.eta, unit)

    @property
    def has_steps_left(self) -> bool:
        return len(self.history) < self.settings.max_iter

    def refit_noise(self) -> None:
        """Follow the residuals' scale, which only the robust loss depends on."""
        old = self.objective
        noise = old.noise.refitted(old.residuals(self.theta), old.sample.weights, 0.0)
        self.objective = replace(old, noise=noise)

    def tune_group(self, group: str, free: slice) -> None:
        problem = PartialObjective(self.objective, self.theta, free)
        descent = Descent(problem, self.theta[free], self.damping, diagnose=True)
        lowest, idle_steps = self.error, 0
        steps_left = self.settings.max_iter - len(self.history)
        for iteration in descent.run(min(_MOST_GROUP_STEPS, steps_left)):
            if iteration.accepted:
                self._move_to(problem.whole(descent.theta))
            idle_steps = 0 if self.error < (1 - self.settings.tol) * lowest else idle_steps + 1
            lowest = min(lowest, self.error)
            rmse = self.objective.rmse(self.theta, iteration.cost)
            n_rules = self.start.architecture.n_rules
            self.history.append(record(iteration, "refine", group, n_rules, rmse, self.error))
            if idle_steps == _STEP_PATIENCE:
                break

    def _move_to(self, theta: Array) -> None:
        self.theta, self.error = theta, self._validation_error(theta)
        if self.error < self.best_error:
            self.best_theta, self.best_error = theta, self.error

    def _validation_error(self, theta: Array) -> float:
        """The RMSE, or under the robust loss its counterpart."""
        rows = self.validation
        residuals = predict(self.start.architecture.unpack(theta), rows.columns.T) - rows.target
        return sqrt(2 * rows.weights @ self.start.noise.loss(residuals) / len(rows))
