"""Now and then, ask whether other rules would explain the remembered rows better.

A review removes a useless rule, adds one, or reshapes those there are. Its work is bounded, and
reviews that find nothing become rarer.
"""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import predict
from it2cfnn.network.linear import linear_part, with_linear_part
from it2cfnn.network.rules import Rules
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.solver.problem import NormalEquations
from it2cfnn.training.objective import Objective
from it2cfnn.training.online.linear import (
    LEAST_VARIANCE,
    normal_equations,
    reanchor,
    rehearsal,
    restart,
    ridge,
    solved,
)
from it2cfnn.training.online.state import SHORTEST_GAP, WINDOW_ROWS, Learner
from it2cfnn.training.prior import STAY, Prior, first_prior, loosened, one_step_hyperpriors
from it2cfnn.training.proposals import Placement, with_new_rule, without_weakest_rule
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import MOST_PARAMETERS, Settings

# A review of so many rows earns one row's pause; fruitless ones double it, up to the longest.
_ROWS_PER_GAP, _LONGEST_GAP = 8, 512
# With fewer rows in the window, any rule would fit their noise.
_FEWEST_ROWS = 24
# A rule gets few steps to find its place, so more places are tried than in a batch fit.
_PLACEMENT = Placement(tries=20, log_narrowness=(-0.5, 1.2), focus=1)
# Accepted steps of a review, which bound the slowest update. They start at this λ, in noise
# variances, and change it by this factor.
_STEPS, _FIRST_DAMPING, _DAMPING_RATE = 5, 30.0, 4.0
# The share of each parameter that the rows are taken to determine.
_DETERMINED = 0.9
# A change must gain this much log-likelihood for each parameter that it frees, and this much more.
_PRICE, _LEAST_GAIN = 0.5, 4.0
# Its gain must also be as widely spread as equal gains on the square of this many rows.
_SIGNIFICANT = 2.2
# Reshaping goes on in place of a new rule while it gains this much a row; 0.5 is all the error.
_PAYS_WELL = 0.35


@dataclass(frozen=True)
class _Rehearsal:
    """The remembered rows, on which rules are fitted and compared."""

    sample: Sample
    n_recent: int  # the last rows, whose targets were measured
    variance: float
    epsilon: float

    def cost(self, rules: Rules) -> float:
        """The negative log-likelihood."""
        return float(self.squares(rules).sum()) / (2 * self.variance)

    def squares(self, rules: Rules) -> Array:
        return self.sample.weights * np.square(self._residuals(rules))

    def linear_fit(self, rules: Rules) -> Rules:
        information, moment = normal_equations(rules, self.sample)
        step = solved(information, ridge(rules, self.variance), moment)
        return with_linear_part(rules, linear_part(rules) + step)

    def reshaped(self, rules: Rules) -> Rules:
        architecture = Architecture.of(rules)
        theta = architecture.pack(rules)
        precision, mean = self._prior(architecture, theta).expand(architecture, theta)
        objective = Objective(
            architecture, self.sample, ridge=precision * self.variance, anchor=mean
        )
        damping = GainRatioDamping(_FIRST_DAMPING * self.variance, _DAMPING_RATE)
        descent = Descent(objective, theta, damping)
        list(descent.run(2 * _STEPS, _STEPS))
        return architecture.unpack(descent.theta)

    def with_rule(self, rules: Rules, rng: np.random.Generator) -> Rules:
        columns, residuals, weights = (
            self.sample.columns,
            self._residuals(rules),
            self.sample.weights,
        )
        more = with_new_rule(rules, columns, residuals, weights, _PLACEMENT, self.epsilon, rng)
        return self.linear_fit(more)

    def without_rule(self, rules: Rules) -> Rules:
        information, moment = normal_equations(rules, self.sample)
        equations = NormalEquations(0.0, -moment, information, ridge(rules, self.variance))
        fewer = without_weakest_rule(rules, equations)
        return self.linear_fit(fewer) if len(linear_part(fewer)) else fewer

    def _residuals(self, rules: Rules) -> Array:
        return predict(rules, self.sample.columns.T) - self.sample.target

    def _prior(self, architecture: Architecture, theta: Array) -> Prior:
        level = float(np.average(self.sample.target, weights=self.sample.weights))
        prior = first_prior(self.sample.n_inputs, level, self.epsilon)
        prior = prior.with_means(centers=STAY, beta=STAY, delta=STAY, reduction=STAY)
        # Inputs that the rules make little use of are held back, as in a batch fit.
        determined, hyperpriors = (
            np.full(len(theta), _DETERMINED),
            one_step_hyperpriors(architecture),
        )
        return loosened(prior.reestimated(architecture, theta, determined, hyperpriors))


def review(learner: Learner, settings: Settings) -> list[str]:
    """Make at most one change to the rules, and set the time of the next review."""
    n_recent = len(learner.window)
    sample = rehearsal(learner, learner.window.weights)
    found = _better_rules(learner, sample, settings) if n_recent >= _FEWEST_ROWS else None
    if found:
        restart(learner, found[1])
    else:
        reanchor(learner)
    # The gap grows with the work of a review, so that the cost per row stays the same.
    gap = max(SHORTEST_GAP, SHORTEST_GAP // 2 + len(sample) // _ROWS_PER_GAP)
    if not found and n_recent >= WINDOW_ROWS:
        gap = min(max(gap, 2 * learner.review_gap), _LONGEST_GAP)
    learner.review_gap, learner.review_at = gap, learner.rows_seen + gap
    return [found[0]] if found else []


def _better_rules(learner: Learner, sample: Sample, settings: Settings) -> tuple[str, Rules] | None:
    n_recent = len(learner.window)
    rows = _Rehearsal(sample, n_recent, learner.variance, settings.epsilon)
    rules = rows.linear_fit(learner.rules)
    before = rows.squares(rules)
    mean_square = float(before[-n_recent:].sum() / sample.weights[-n_recent:].sum())
    rows = replace(rows, variance=max(mean_square, LEAST_VARIANCE))
    cost, price, room = rows.cost(rules), _price(rules), _room(rules, settings)
    has_older_rows = len(sample) > n_recent

    fewer = rows.without_rule(rules) if rules.n_rules else rules
    can_judge = has_older_rows or n_recent >= WINDOW_ROWS // 2
    is_useless = can_judge and rows.cost(fewer) < cost + price
    if rules.n_rules > (rules.base_slopes is None) and (is_useless or room < 0):
        return "removal", fewer

    is_birth = learner.tries_birth or not rules.n_rules
    if is_birth:
        rules = rows.with_rule(rules if room else fewer, learner.rng())
    rules = rows.reshaped(rules)
    gain = cost - rows.cost(rules)
    # A rule is added only where reshaping the others has stopped paying well.
    learner.tries_birth = not is_birth and gain < _PAYS_WELL * n_recent
    is_worth_it = gain > _LEAST_GAIN + (1 + is_birth) * price
    # With no older rows to protect, the best fit of the window is simply the best fit.
    is_free = not is_birth and not has_older_rows and n_recent < WINDOW_ROWS
    if (is_worth_it and _is_widespread(before - rows.squares(rules))) or (is_free and gain > 0):
        return "birth" if is_birth else "reshape", rules
    return None


def _rule_size(rules: Rules) -> int:
    return replace(Architecture.of(rules), n_rules=1, has_base=False).size


def _price(rules: Rules) -> float:
    """Of one rule. Shapes and type reduction are held near where they are, and cost nothing."""
    return _PRICE * (_rule_size(rules) - 2 * rules.n_features - 2)


def _room(rules: Rules, settings: Settings) -> int:
    """How many more rules there may be; below 0 if there are too many."""
    most = max(settings.max_rules, 0 if settings.n_rules == "auto" else settings.n_rules)
    affordable = max(MOST_PARAMETERS - Architecture.of(rules).size, 0) // _rule_size(rules)
    return min(most - rules.n_rules, affordable)


def _is_widespread(gains: Array) -> bool:
    """The errors must have persisted: fitting one or two wild rows does not count."""
    return float(gains.sum()) > _SIGNIFICANT * float(np.linalg.norm(gains))
