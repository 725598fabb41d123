"""Levenberg-Marquardt on all parameters at once, re-estimating prior and noise on the way."""

from dataclasses import dataclass, replace
from math import inf, log

from it2cfnn.arrays import Array, fenced
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.rules import Rules
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.solver.records import StopReason
from it2cfnn.training.history import HistoryRow, record
from it2cfnn.training.noise import Noise
from it2cfnn.training.objective import Objective, PartialObjective
from it2cfnn.training.prior import Prior, first_prior, laplace, one_step_hyperpriors
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import Settings, architecture_for

# Accepted steps between estimates of prior and noise. Fewer follow them better, at a factorisation
# and an inverse each time.
_STEPS_PER_ESTIMATE = 4
# The noise has settled once an estimate moves its variance by less than this share.
_SETTLED = 0.02
# In multiplications: a row's Jacobian for each parameter, and the Python calls of one iteration.
_JACOBIAN_WORK, _CALL_WORK = 150.0, 1e7
# Laplace's approximation counts one of the many equivalent optima (orders of rules, signs and
# rotations of features), so it charges too much for size and stops growth early. This much is
# given back for each well-determined parameter.
_REBATE = 0.5


@dataclass(frozen=True)
class Fit:
    """A network in standard units, with what has been learned about the data."""

    architecture: Architecture
    theta: Array
    prior: Prior
    noise: Noise
    score: float = -inf  # log evidence, by which fits of the same rows are compared
    damping: float | None = None  # where the last descent left λ
    history: tuple[HistoryRow, ...] = ()
    stop_reason: StopReason = StopReason.MAX_ITER

    @property
    def rules(self) -> Rules:
        return self.architecture.unpack(self.theta)

    def objective(self, sample: Sample) -> Objective:
        precision, mean = self.prior.expand(self.architecture, self.theta)
        ridge = precision * self.noise.variance
        return Objective(self.architecture, sample, self.noise, ridge, mean)

    def linear_problem(self, sample: Sample) -> PartialObjective:
        """The objective in the consequents and the base alone."""
        free = self.architecture.groups["outputs"]
        return PartialObjective(self.objective(sample), self.theta, free)

    def with_rules(self, rules: Rules) -> "Fit":
        architecture = Architecture.of(rules)
        return Fit(
            architecture, architecture.pack(rules), self.prior, self.noise, history=self.history
        )

    def first_damping(self, settings: Settings) -> GainRatioDamping:
        """λ₀ is in units of the noise variance, like the prior, so it suits any noise level."""
        return GainRatioDamping(
            self.damping or settings.lambda0 * self.noise.variance, settings.eta
        )


def empty_fit(sample: Sample, settings: Settings, dof: float) -> Fit:
    """No rules yet, and a base that predicts the target's level."""
    architecture = architecture_for(settings, 0, sample.n_inputs)
    level = float(sample.weights @ fenced(sample.target)) / len(sample)
    rules = replace(architecture.blank_rules(settings.epsilon), base_intercept=level)
    prior = first_prior(sample.n_inputs, level, settings.epsilon)
    if not architecture.has_base:
        prior = prior.with_precisions(outputs=1 / (1 + level**2))
    return Fit(architecture, architecture.pack(rules), prior, Noise(1.0, dof))


def step_work(n_parameters: int, n_rows: int) -> float:
    """About what one iteration costs: JᵀJ, the Jacobian, a factorisation and call overhead.

    Budgets count multiplications, not seconds, so that a slow machine grows the same model as a
    fast one. One core does about 4e10 a second.
    """
    return (
        n_rows * n_parameters * (n_parameters + _JACOBIAN_WORK)
        + 2 * n_parameters**3 / 3
        + _CALL_WORK
    )


def affordable_steps(fit: Fit, sample: Sample, work: float) -> int:
    return max(int(work / step_work(fit.architecture.size, len(sample))), _STEPS_PER_ESTIMATE)


def solve_linear(fit: Fit, sample: Sample) -> Fit:
    """The best consequents and base for the present rule shapes."""
    problem = fit.linear_problem(sample)
    linear = fit.theta[problem.free]
    equations = problem.linearize(linear)
    step = equations.step(equations.rounding)
    return fit if step is None else replace(fit, theta=problem.whole(linear + step))


def tune(
    fit: Fit,
    sample: Sample,
    settings: Settings,
    max_iter: int,
    phase: str,
    max_accepted: float = inf,
) -> Fit:
    """Descend until an iteration gains under `tol` of the cost and the noise has settled.

    `max_iter` counts rejected steps too. Only the phase "refine" pays for conditioning and rank.
    """
    objective = fit.objective(sample)
    descent = Descent(objective, fit.theta, fit.first_damping(settings), phase == "refine")
    max_iter = min(max_iter, settings.max_iter)
    history: list[HistoryRow] = []
    reason = None
    while reason is None:
        before, variance = descent.equations.cost, fit.noise.variance
        to_accept = min(_STEPS_PER_ESTIMATE, max_accepted)
        for iteration in descent.run(max_iter - len(history), to_accept):
            max_accepted -= iteration.accepted
            rmse = objective.rmse(descent.theta, iteration.cost)
            history.append(record(iteration, phase, "all", fit.architecture.n_rules, rmse))
        equations = descent.equations
        fit = _reestimated(replace(fit, theta=descent.theta), objective, equations)
        settled = abs(log(fit.noise.variance / variance)) < _SETTLED
        if settled and before - equations.cost <= settings.tol * _STEPS_PER_ESTIMATE * before:
            reason = StopReason.CONVERGED
        elif len(history) >= max_iter or not max_accepted:
            reason = StopReason.MAX_ITER
        elif settled and descent.stuck:
            reason = StopReason.NO_PROGRESS
        else:
            objective = _carry_on(descent, objective, fit, settings)
    damping = None if descent.stuck else descent.damping.value
    return replace(fit, damping=damping, history=(*fit.history, *history), stop_reason=reason)


def _carry_on(descent: Descent, old: Objective, fit: Fit, settings: Settings) -> Objective:
    """Move the descent to the objective that the new prior and noise define."""
    new, equations = fit.objective(old.sample), None
    if not fit.noise.is_robust:  # then JᵀJ does not depend on the noise, and is reused
        equations = new.penalized(fit.theta, old.unpenalized(fit.theta, descent.equations))
    if descent.stuck:
        descent.restart(replace(fit, damping=None).first_damping(settings))
    descent.switch_to(new, equations)
    return new


def _reestimated(fit: Fit, objective: Objective, equations: NormalEquations) -> Fit:
    """Score `fit` by Laplace's approximation, then update its prior and noise."""
    if (posterior := laplace(equations)) is None:
        return fit
    (determined, log_volume), hyperpriors = posterior, one_step_hyperpriors(fit.architecture)
    residuals, weights = objective.residuals(fit.theta), objective.sample.weights
    log_evidence = (
        fit.noise.log_likelihood(residuals, weights)
        - objective.penalty(fit.theta) / fit.noise.variance
        + log_volume
    )
    return replace(
        fit,
        prior=fit.prior.reestimated(fit.architecture, fit.theta, determined, hyperpriors),
        noise=fit.noise.refitted(residuals, weights, float(determined.sum())),
        score=float(log_evidence + _REBATE * determined.sum()),
    )
