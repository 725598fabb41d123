"""Now and then, ask whether other rules would explain the remembered rows better.

A review removes a useless rule, adds one, or reshapes those there are. Its work is bounded, and
reviews that find nothing become rarer.
"""

from dataclasses import dataclass, replace

import numpy as np

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.forward import firing, predict
from it2cfnn.network.rules import Array, Rules
from it2cfnn.solver.damping import GainRatioDamping
from it2cfnn.solver.levenberg_marquardt import Descent
from it2cfnn.training.objective import Objective
from it2cfnn.training.online.linear import (
    SMALLEST_VARIANCE,
    linear_part,
    normal_equations,
    reanchor,
    regressors,
    rehearsal,
    restart,
    ridge,
    solved,
    with_linear_part,
)
from it2cfnn.training.online.state import WINDOW_ROWS, Learner
from it2cfnn.training.paper.knn_start import blank_rules
from it2cfnn.training.prior import Prior
from it2cfnn.training.sample import Sample
from it2cfnn.training.settings import MOST_PARAMETERS, Settings

SHORTEST_GAP = 16
_ROWS_PER_GAP = 8
_LONGEST_GAP = 512
_FEWEST_ROWS = 24
_PLACEMENTS = 20
_LOG_NARROWNESS = (-0.5, 1.2)
_STEPS = 5
# The share of each parameter that the rows are taken to determine.
_DETERMINED = 0.9
# A change must gain this much log-likelihood for each parameter that it frees, and this much more.
_PRICE = 0.5
_LEAST_GAIN = 4.0
# Its gain must also be as widely spread as equal gains on the square of this many rows.
_SIGNIFICANT = 2.2
# Per row; 0.5 would be all of the error.
_PAYS_WELL = 0.35


@dataclass(frozen=True)
class _Trial:
    """The remembered rows, on which rules are fitted and compared."""

    sample: Sample
    n_recent: int  # the last rows, whose targets were measured
    variance: float
    epsilon: float

    def objective(self, rules: Rules) -> Objective:
        sample, architecture = self.sample, Architecture.of(rules)
        level = float(np.average(sample.target, weights=sample.weights))
        prior = Prior.initial(sample.n_inputs, level, self.epsilon)
        theta, mean = architecture.pack(rules), prior.expand(architecture)[1]
        for group in ("centers", "beta", "delta", "reduction"):
            mean[architecture.groups[group]] = theta[architecture.groups[group]]
        # Inputs that the rules make little use of are held back, as in a batch fit.
        prior = prior.refitted(architecture, theta - mean, np.full(len(theta), _DETERMINED))
        precision = prior.loosened().expand(architecture)[0]
        return Objective(architecture, sample, ridge=precision * self.variance, anchor=mean)

    def cost(self, rules: Rules) -> float:
        """The negative log-likelihood."""
        return float(self.squares(rules).sum()) / (2 * self.variance)

    def squares(self, rules: Rules) -> Array:
        errors = predict(rules, self.sample.columns.T) - self.sample.target
        return self.sample.weights * np.square(errors)

    def linear_fit(self, rules: Rules) -> Rules:
        information, moment = normal_equations(rules, self.sample)
        step = solved(information, ridge(rules, self.variance), moment)
        return with_linear_part(rules, linear_part(rules) + step)

    def reshaped(self, rules: Rules) -> Rules:
        objective = self.objective(rules)
        damping = GainRatioDamping(30 * self.variance, 4.0)
        descent = Descent(objective, objective.architecture.pack(rules), damping)
        accepted = 0
        for _ in range(2 * _STEPS):
            accepted += descent.step().accepted
            if accepted == _STEPS:
                break
        return objective.architecture.unpack(descent.theta)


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
    trial = _Trial(sample, n_recent, learner.variance, settings.epsilon)
    rules = trial.linear_fit(learner.rules)
    before = trial.squares(rules)
    mean_square = float(before[-n_recent:].sum() / sample.weights[-n_recent:].sum())
    trial = replace(trial, variance=max(mean_square, SMALLEST_VARIANCE))
    cost, price, room = trial.cost(rules), _price(rules), _room(rules, settings)
    has_older_rows = len(sample) > n_recent

    fewer = _without_weakest(trial, rules) if rules.n_rules else rules
    can_judge = has_older_rows or n_recent >= WINDOW_ROWS // 2
    is_useless = can_judge and trial.cost(fewer) < cost + price
    if rules.n_rules > (rules.base_slopes is None) and (is_useless or room < 0):
        return "removal", fewer

    is_birth = learner.tries_birth or not rules.n_rules
    if is_birth:
        rules = trial.linear_fit(_with_new_rule(trial, rules if room else fewer, learner.rng()))
    rules = trial.reshaped(rules)
    gain = cost - trial.cost(rules)
    # A rule is added only where reshaping the others has stopped paying well.
    learner.tries_birth = not is_birth and gain < _PAYS_WELL * n_recent
    is_worth_it = gain > _LEAST_GAIN + (1 + is_birth) * price
    # With no older rows to protect, the best fit of the window is simply the best fit.
    is_free = not is_birth and not has_older_rows and n_recent < WINDOW_ROWS
    if (is_worth_it and _is_widespread(before - trial.squares(rules))) or (is_free and gain > 0):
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


def _without_weakest(trial: _Trial, rules: Rules) -> Rules:
    """Drop the rule that the others can best stand in for (a Wald test on its consequent)."""
    r, n = rules.centers.shape
    linear, information = linear_part(rules), normal_equations(rules, trial.sample)[0]
    covariance = solved(information, ridge(rules, trial.variance), np.eye(len(linear)))

    def loss(rule: int) -> float:
        own = [rule] if rules.slopes is None else [rule, *range(r + rule * n, r + rule * n + n)]
        return float(linear[own] @ np.linalg.lstsq(covariance[np.ix_(own, own)], linear[own])[0])

    fewer = rules.select(np.arange(r) != min(range(r), key=loss))
    return trial.linear_fit(fewer) if len(linear_part(fewer)) else fewer


def _with_new_rule(trial: _Trial, rules: Rules, rng: np.random.Generator) -> Rules:
    """Try rules on recent rows with large errors and little firing; add the most useful."""
    sample = trial.sample
    errors = sample.target - predict(rules, sample.columns.T)
    covered = firing(rules, sample.columns.T)[1].max(axis=1, initial=0.0)
    need = (sample.weights * np.square(errors) * (1.1 - covered))[-trial.n_recent :] + 1e-300
    rows = len(sample) - trial.n_recent + rng.choice(len(need), _PLACEMENTS, p=need / need.sum())
    shape = (_PLACEMENTS, rules.n_inputs, rules.n_features)
    rotations = np.linalg.qr(rng.normal(size=shape))[0].transpose(0, 2, 1)
    rotations[::2] *= _relevance(sample, errors)
    architecture = replace(Architecture.of(rules), n_rules=_PLACEMENTS, has_base=False)
    candidates = replace(
        blank_rules(architecture, trial.epsilon),
        centers=sample.columns.T[rows],
        transforms=rotations * np.exp(rng.uniform(*_LOG_NARROWNESS, size=(_PLACEMENTS, 1, 1))),
    )
    gains = _gains(trial, rules, candidates, errors)
    return rules.extended(candidates.select(np.array([gains.argmax()])))


def _relevance(sample: Sample, errors: Array) -> Array:
    """How much the errors bend along each input, with mean square 1."""
    columns = sample.columns.clip(-3, 3)
    bends = np.stack([np.cos(1.5 * columns), np.sin(2.5 * columns)]) @ (sample.weights * errors)
    variances = np.square(bends).sum(axis=0) + 1e-300
    return np.sqrt(variances / variances.mean())


def _gains(trial: _Trial, rules: Rules, candidates: Rules, errors: Array) -> Array:
    """The squared error that each candidate would explain, beyond what `rules` already can."""
    columns, roots = trial.sample.columns, np.sqrt(trial.sample.weights)
    new = regressors(candidates, columns) * roots
    if len(linear_part(rules)):
        old = regressors(rules, columns) * roots
        new = new - solved(old @ old.T, ridge(rules, trial.variance), old @ new.T).T @ old
    outputs, slopes = np.split(new, [_PLACEMENTS])
    bases = np.concatenate([outputs[:, None], slopes.reshape(_PLACEMENTS, -1, len(roots))], axis=1)
    grams, pulls = bases @ bases.transpose(0, 2, 1), bases @ (roots * errors)
    added = np.full(bases.shape[1], trial.variance)
    return np.array([pull @ solved(g, added, pull) for g, pull in zip(grams, pulls, strict=True)])
