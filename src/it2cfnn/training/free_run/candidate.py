"""Improve one candidate on free runs, under a prior whose weight it tunes as it goes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len

from it2cfnn.arrays import Array
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.rules import Rules
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.free_run.objective import FreeRunObjective, Misfit, System, simulate
from it2cfnn.training.free_run.runs import Runs
from it2cfnn.training.prior import STAY, Hyperprior, Prior, laplace
from it2cfnn.training.settings import Settings

# The prior on free runs. Rules are drawn towards wide, central, Gaussian and silent, and the rest
# stays near where it is. Shapes are held more loosely than in one-step training.
_PRIOR = Prior(
    {"centers": 1.0, "beta": 25.0, "delta": 100.0, "reduction": 100.0},
    {"beta": 1.0, "delta": STAY, "reduction": STAY, "intercept": STAY, "base": STAY},
)
# These parts' precisions are re-estimated within this range, from this start for a new rule.
_TUNED, _TUNED_RANGE, _FIRST_PRECISION = ("transforms", "outputs", "slopes"), (0.1, 1e14), 10.0
# As a precision: the parameter does not move.
_HELD = 1e30
# A base under rules may slow to this pole, or until it takes a whole run to settle. Slower still,
# it would drift wherever no rule holds it, and no run would show that.
_SLOWEST_POLE = 0.995
# Nor may it, run alone, go further than this many times the recorded outputs.
_FURTHEST_BASE = 3.0
# Errors that stay alike for τ steps count as one in τ to this power. At 1, the theory's value for
# noise, the prior also smooths away real misfit, which is just as persistent.
_REDUNDANCY_POWER = 0.75
# Single steps, from every so many rows, weigh this much beside free runs. More weight gives
# better one-step predictions and worse simulations.
_ONE_STEP_EVERY, _ONE_STEP_SHARE = 3, 0.1
# Steps in a run of a plant that is not slow. Longer runs are fewer and settle less, so single
# steps then weigh more in proportion.
USUAL_HORIZON = 200
# In standard units: a free run this good is exact.
EXACT_VARIANCE = 1e-16
# Accepted steps between estimates of the prior. A round that gains under this share is the last.
STEPS_PER_ROUND, _SMALLEST_GAIN = 5, 0.003


@dataclass(frozen=True)
class Candidate:
    """Networks in standard units, one for each output, and their priors."""

    system: System
    theta: Array
    priors: list[Prior]
    base_is_held: bool = False
    # For each output, of the base's slopes on inputs, as opposed to those on lagged outputs.
    drive_precisions: Array | None = None
    # Each input gets its own precision, so that the rules come to ignore those they do not need.
    selects_inputs: bool = False

    @classmethod
    def of(
        cls, networks: Sequence[Rules], like: System, priors: list[Prior] | None = None
    ) -> "Candidate":
        architectures = tuple(Architecture.of(rules) for rules in networks)
        theta = [a.pack(rules) for a, rules in zip(architectures, networks, strict=True)]
        priors = priors or [_prior_that_fits(rules) for rules in networks]
        return cls(replace(like, architectures=architectures), np.concatenate(theta), priors)

    @property
    def networks(self) -> list[Rules]:
        """On the lags, whatever the basis."""
        return self.system.on_lags(self.theta)

    @property
    def n_rules(self) -> float:
        """Per output."""
        return float(np.mean([architecture.n_rules for architecture in self.system.architectures]))

    @property
    def is_short(self) -> bool:
        return any(rules.is_short for rules in self.networks)

    @property
    def has_full_rules(self) -> bool:
        return any(rules.n_rules and not rules.is_short for rules in self.networks)

    def with_all_terms(self) -> "Candidate":
        """The same function, with the terms that short rules hold at zero set free."""
        if not self.is_short:
            return self
        return Candidate.of([each.with_all_terms() for each in self.networks], self.system)

    def base_radius(self) -> float:
        """How fast the bases alone would grow a disturbance: below 1 they are stable."""
        feedback = self.system.feedback
        n_lagged = len(feedback.column_lags)
        slopes = [
            np.zeros(n_lagged) if rules.base_slopes is None else rules.base_slopes[:n_lagged]
            for rules in self.networks
        ]
        return float(np.abs(feedback.poles(np.array(slopes))).max(initial=0.0))

    def base_reach(self, runs: Runs) -> float:
        """The largest output of the bases alone, over the largest that was recorded."""
        bases = [rules.select(np.zeros(rules.n_rules, dtype=bool)) for rules in self.networks]
        outputs = simulate(bases, self.system.offsets, self.system.feedback, runs.features)[0]
        return float(np.abs(outputs).max() / (np.abs(runs.targets).max() or 1.0))

    def consequent_precisions(self, runs: Runs) -> Array:
        """Expect rules to be as small as the plant is slow: it adds up what each step gets."""
        visited = self.system.run(self.theta, runs)[1]
        ones = np.ones(runs.targets.shape)
        blocks = self.system.sensitivities(self.theta, visited, ones)
        squares = np.sum([np.square(part).sum(axis=0) for _, part in blocks], axis=0)
        travel = runs.mean_squares(self.system.feedback.accumulated(runs.targets, axis=1))
        gains = [
            architecture.split(squares[output, at])["intercept"][0] / runs.weights.size
            for output, (architecture, at) in enumerate(self.system.parts)
        ]
        return (_FIRST_PRECISION * np.array(gains) / travel.clip(1)).clip(*_TUNED_RANGE)

    def expecting_rules(self, consequent_precisions: Array) -> "Candidate":
        priors = [
            _PRIOR.with_precisions(transforms=_FIRST_PRECISION, outputs=each, slopes=each)
            for each in consequent_precisions
        ]
        return replace(self, priors=priors)

    def prior(self) -> tuple[Array, Array]:
        """Precision and mean of every parameter."""
        expanded = [
            self._with_base(output).expand(architecture, self.theta[at])
            for output, (architecture, at) in enumerate(self.system.parts)
        ]
        precision, mean = np.concatenate(expanded, axis=1)
        return precision, mean

    def _with_base(self, output: int) -> Prior:
        architecture, prior = self.system.architectures[output], self.priors[output]
        if self.base_is_held:
            return prior.with_precisions(intercept=_HELD, base=_HELD)
        # A base under rules moves no more freely than they do.
        consequents = prior.precisions["slopes" if architecture.has_slopes else "outputs"]
        free = float(np.min(consequents)) if architecture.n_rules else 1.0
        prior = prior.with_precisions(intercept=free, base=free)
        if self.drive_precisions is None:
            return prior
        # Large slopes that cancel can mimic a slow plant from the curvature of a smooth
        # input. That fits the recorded runs, and fails on any other.
        is_drive = np.arange(architecture.n_inputs) >= len(self.system.feedback.column_lags)
        prior = prior.with_precisions(base=np.where(is_drive, self.drive_precisions[output], free))
        return prior.with_means(base=np.where(is_drive, 0.0, STAY))

    def retuned(self, equations: NormalEquations) -> "Candidate":
        if (posterior := laplace(equations)) is None:
            return self
        priors = []
        for (architecture, at), prior in zip(self.system.parts, self.priors, strict=True):
            # One imagined parameter at the present precision keeps each change moderate.
            hyperpriors = {
                name: Hyperprior(
                    1.0,
                    float(np.mean(1 / prior.precisions[name])),
                    *_TUNED_RANGE,
                    by_input=self.selects_inputs and name != "outputs",
                )
                for name in _TUNED
            }
            determined = posterior[0][at]
            priors.append(prior.reestimated(architecture, self.theta[at], determined, hyperpriors))
        return replace(self, priors=priors)


def descend(
    candidate: Candidate, runs: Runs, rounds: int, settings: Settings
) -> tuple[Candidate, int]:
    """Up to `rounds` rounds of a few accepted steps, with the prior retuned between rounds.

    A base under rules must not turn unstable or wild: they could hold it only where they fire. A
    round that leads there is dropped, and the base stays as it was from then on. Also gives the
    number of steps that were paid for.
    """
    pole = max(_SLOWEST_POLE, 1 - 1 / runs.weights.shape[1])
    slowest = max(candidate.base_radius(), pole)
    furthest = max(candidate.base_reach(runs), _FURTHEST_BASE)
    damping, steps = None, 0
    for _ in range(min(rounds, -(-settings.max_iter // (2 * STEPS_PER_ROUND)))):
        objective = _objective(candidate, runs)
        first_damping = settings.lambda0 / float(np.mean(objective.misfits[0].variances))
        damping = damping or GainRatioDamping(first_damping, settings.eta)
        descent = Descent(objective, candidate.theta, damping)
        before = descent.equations.cost
        *_, last = descent.run(max_accepted=STEPS_PER_ROUND)
        steps += STEPS_PER_ROUND
        moved = replace(candidate, theta=descent.theta)
        is_checked = candidate.n_rules and not candidate.base_is_held
        if is_checked and (moved.base_radius() > slowest or moved.base_reach(runs) > furthest):
            held, more = descend(replace(candidate, base_is_held=True), runs, rounds, settings)
            return held, steps + more
        candidate = moved.retuned(descent.latest_equations)
        if descent.stuck or before - last.cost < _SMALLEST_GAIN * before:
            break
    return candidate, steps


def _objective(candidate: Candidate, runs: Runs) -> FreeRunObjective:
    """Free runs, and at a lower weight single steps, each against its own present error.

    Many models run free about equally well. Single steps pick the one that also predicts well.
    """
    long = Misfit(candidate.system, runs)
    short = Misfit(candidate.system, runs.single_steps(_ONE_STEP_EVERY))
    errors = long.run(candidate.theta)[0]
    alike, slowness = persistence(errors, runs.weights), max(errors.shape[1] / USUAL_HORIZON, 1.0)
    ringing = np.maximum(_ringing(errors, runs.weights), alike)
    for misfit, share, steps in ((long, 1.0, ringing), (short, _ONE_STEP_SHARE * slowness, alike)):
        squares = misfit.runs.mean_squares(misfit.run(candidate.theta)[0]) + EXACT_VARIANCE
        counted = share * runs.weights.sum() / misfit.runs.weights.sum()
        misfit.variances = squares * steps**_REDUNDANCY_POWER / counted
    return FreeRunObjective([long, short], *candidate.prior())


def _prior_that_fits(rules: Rules) -> Prior:
    parts = [getattr(rules, name) for name in _TUNED]
    if rules.is_short:
        each = zip(parts, _TUNED, strict=True)
        parts = [None if part is None else part[rules.free[name]] for part, name in each]
    squares = [0.0 if part is None or not part.size else np.mean(part**2) for part in parts]
    precisions = 1 / np.clip(squares, 1 / _TUNED_RANGE[1], 1 / _TUNED_RANGE[0])
    return _PRIOR.with_precisions(**dict(zip(_TUNED, precisions, strict=True)))


def persistence(errors: Array, weights: Array) -> Array:
    """For how many steps each output's errors stay alike: their integrated autocorrelation."""
    correlations = _autocorrelations(errors, weights)
    alike = np.logical_and.accumulate(correlations > 0, axis=0)
    return np.maximum(2 * (correlations * alike).sum(axis=0) - 1, 1.0)


def _ringing(errors: Array, weights: Array) -> Array:
    """Like `persistence`, for errors that swing: those of a resonance repeat for many cycles."""
    return 2 * np.square(_autocorrelations(errors, weights)).sum(axis=0) - 1


def _autocorrelations(errors: Array, weights: Array) -> Array:
    """(lag, output), from errors (run, step, output)."""
    n_steps = errors.shape[1]
    size = 2 * next_fast_len(n_steps, real=True)
    spectrum = np.fft.rfft(errors * np.sqrt(weights)[..., None], size, axis=1)
    covariances = np.fft.irfft(np.square(np.abs(spectrum)).sum(axis=0), axis=0)[:n_steps]
    return covariances / (covariances[0] + EXACT_VARIANCE)
