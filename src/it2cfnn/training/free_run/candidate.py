"""Improve one candidate on free runs, under a prior whose weight it tunes as it goes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.rules import Array, Rules
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.free_run.objective import FreeRunObjective, Misfit, System
from it2cfnn.training.free_run.runs import Runs
from it2cfnn.training.settings import Settings

# Precisions of the prior, in standard units: those that are re-estimated, and the rest.
_TUNED = ("transforms", "outputs", "slopes")
_TUNED_RANGE = (0.1, 1e10)
_FIXED = {"centers": 1.0, "beta": 25.0, "delta": 100.0, "reduction": 100.0}
_FIRST_PRECISION = 10.0
_HELD = 1e30
_SLOWEST_POLE = 0.995
# Beyond this order, finding the poles would cost more than the round that they check.
_LARGEST_ORDER = 400
# Errors that stay alike for τ steps count as one in τ to this power. At 1, the theory's value for
# noise, the prior also smooths away real misfit, which is just as persistent.
_REDUNDANCY_POWER = 0.75
_ONE_STEP_SHARE = 0.1
SMALLEST_VARIANCE = 1e-16
_STEPS_PER_ROUND = 5
_SMALLEST_GAIN = 0.003


@dataclass(frozen=True)
class Candidate:
    """Networks in standard units. `precisions` is (output, tuned part)."""

    system: System
    theta: Array
    precisions: Array
    base_is_held: bool = False
    # For each output, of the base's slopes on inputs, as opposed to those on lagged outputs.
    drive_precisions: Array | None = None

    @classmethod
    def of(
        cls, networks: Sequence[Rules], like: System, precisions: Array | None = None
    ) -> "Candidate":
        architectures = tuple(Architecture.of(rules) for rules in networks)
        theta = [a.pack(rules) for a, rules in zip(architectures, networks, strict=True)]
        if precisions is None:
            precisions = np.array([_precisions_that_fit(rules) for rules in networks])
        return cls(replace(like, architectures=architectures), np.concatenate(theta), precisions)

    @property
    def networks(self) -> list[Rules]:
        return self.system.unpack(self.theta)

    @property
    def n_rules(self) -> float:
        """Per output."""
        return float(np.mean([architecture.n_rules for architecture in self.system.architectures]))

    def base_radius(self) -> float:
        """How fast the bases alone would grow a disturbance: below 1 they are stable."""
        feedback = self.system.feedback
        n_outputs, n_lagged = feedback.n_outputs, len(feedback.column_lags)
        order = n_outputs * max(feedback.lags, default=0)
        if not 0 < order <= _LARGEST_ORDER:
            return 0.0
        companion = np.eye(order, k=-n_outputs)
        columns = (feedback.column_lags - 1) * n_outputs + feedback.column_outputs
        for row, rules in zip(companion, self.networks, strict=False):
            if rules.base_slopes is not None:
                row[columns] = rules.base_slopes[:n_lagged]
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def precisions_for_new_rules(self, runs: Runs) -> Array:
        """Expect rules to be as small as the plant is slow: it adds up what each step gets."""
        visited = self.system.run(self.theta, runs)[1]
        sensitivities = self.system.sensitivities(self.theta, visited)
        travel = runs.mean_squares(self.system.feedback.accumulated(runs.targets))
        precisions = np.full_like(self.precisions, _FIRST_PRECISION)
        for output, (architecture, at) in enumerate(self.system.parts):
            by_intercept = architecture.split(sensitivities[:, :, output, at].T)["base"][0]
            precisions[output, 1:] *= np.mean(np.square(by_intercept)) / max(travel[output], 1.0)
        return precisions.clip(*_TUNED_RANGE)

    def prior(self) -> tuple[Array, Array]:
        """Precision and mean of every parameter."""
        precision, anchor = np.empty_like(self.theta), self.theta.copy()
        for output, (architecture, at) in enumerate(self.system.parts):
            self._fill_prior(
                output, architecture.split(precision[at]), architecture.split(anchor[at])
            )
        return precision, anchor

    def _fill_prior(
        self, output: int, precision: dict[str, Array], anchor: dict[str, Array]
    ) -> None:
        """Rules are drawn towards wide, central, Gaussian and silent; the rest to where it is."""
        architecture = self.system.architectures[output]
        weights = _FIXED | dict(zip(_TUNED, self.precisions[output], strict=True))
        # A base under rules moves no more freely than they do.
        consequents = weights["slopes" if architecture.has_slopes else "outputs"]
        free = consequents if architecture.n_rules else 1.0
        weights["base"] = _HELD if self.base_is_held else free
        for name, part in precision.items():
            part[:] = weights[name]
        for name in (*_TUNED, "centers"):
            anchor[name][:] = 0.0
        anchor["beta"][:] = 1.0
        if self.drive_precisions is not None and not self.base_is_held:
            # Large slopes that cancel can mimic a slow plant from the curvature of a smooth
            # input. That fits the recorded runs, and fails on any other.
            drive = slice(1 + len(self.system.feedback.column_lags), None)
            precision["base"][drive], anchor["base"][drive] = self.drive_precisions[output], 0.0

    def retuned(self, equations: NormalEquations) -> "Candidate":
        """MacKay's rule: a part's precision is its determined parameters over their squares."""
        factor = equations.factor()
        if factor is None or not np.isfinite(factor).all():
            return self
        determined = 1 - equations.ridge * np.square(lapack.dtrtri(factor)[0]).sum(axis=1)
        precisions = self.precisions.copy()
        for (architecture, at), tuned in zip(self.system.parts, precisions, strict=True):
            counts, values = architecture.split(determined[at]), architecture.split(self.theta[at])
            for i, name in enumerate(_TUNED):
                # One imagined parameter at the present precision keeps each change moderate.
                tuned[i] = (counts[name].sum() + 1) / (np.square(values[name]).sum() + 1 / tuned[i])
        return replace(self, precisions=precisions.clip(*_TUNED_RANGE))


def descend(candidate: Candidate, runs: Runs, rounds: int, settings: Settings) -> Candidate:
    """Up to `rounds` rounds of a few accepted steps, with the prior retuned between rounds.

    A base under rules must not turn unstable: they could hold it only where they fire. A round
    that leads there is dropped, and the base stays as it was from then on.
    """
    slowest = max(candidate.base_radius(), _SLOWEST_POLE) if candidate.n_rules else np.inf
    damping = None
    for _ in range(min(rounds, -(-settings.max_iter // (2 * _STEPS_PER_ROUND)))):
        objective = _objective(candidate, runs)
        first_damping = settings.lambda0 / objective.misfits[0].variances.mean()
        damping = damping or GainRatioDamping(first_damping, settings.eta)
        descent = Descent(objective, candidate.theta, damping)
        before, accepted = descent.equations.cost, 0
        while accepted < _STEPS_PER_ROUND and not descent.stuck:
            equations = descent.equations
            record = descent.step()
            accepted += record.accepted
        moved = replace(candidate, theta=descent.theta)
        if not candidate.base_is_held and moved.base_radius() > slowest:
            return descend(replace(candidate, base_is_held=True), runs, rounds, settings)
        candidate = moved.retuned(equations)
        if descent.stuck or before - record.cost < _SMALLEST_GAIN * before:
            break
    return candidate


def _objective(candidate: Candidate, runs: Runs) -> FreeRunObjective:
    """Free runs, and at a lower weight single steps, each against its own present error.

    Many models run free about equally well. Single steps pick the one that also predicts well.
    """
    long = Misfit(candidate.system, runs)
    short = Misfit(candidate.system, runs.single_steps(every=3))
    redundancy = persistence(long.run(candidate.theta)[0], runs.weights) ** _REDUNDANCY_POWER
    for misfit, share in ((long, 1.0), (short, _ONE_STEP_SHARE)):
        squares = misfit.runs.mean_squares(misfit.run(candidate.theta)[0]) + SMALLEST_VARIANCE
        counted = share * runs.weights.sum() / misfit.runs.weights.sum()
        misfit.variances = squares * redundancy / counted
    return FreeRunObjective([long, short], *candidate.prior())


def _precisions_that_fit(rules: Rules) -> Array:
    parts = [getattr(rules, name) for name in _TUNED]
    squares = [0.0 if part is None or not part.size else np.mean(part**2) for part in parts]
    return 1 / np.clip(squares, 1 / _TUNED_RANGE[1], 1 / _TUNED_RANGE[0])


def persistence(errors: Array, weights: Array) -> Array:
    """For how many steps each output's errors stay alike: their integrated autocorrelation."""
    spectrum = np.fft.rfft(errors * np.sqrt(weights)[..., None], 2 * len(errors), axis=0)
    covariances = np.fft.irfft(np.square(np.abs(spectrum)).sum(axis=1), axis=0)[: len(errors)]
    alike = np.logical_and.accumulate(covariances > 0, axis=0)
    total = (covariances * alike).sum(axis=0) / (covariances[0] + SMALLEST_VARIANCE)
    return np.maximum(2 * total - 1, 1.0)
