"""Teach one network the mean of several, each of which won on other held-out rows.

On a short record a winner owes much to its start and its fold. The mean of several owes less, but
is too long to read. One network of the same size can learn that mean nearly whole, since the mean
has no noise and can be had for as many made-up inputs as one likes.
"""

from dataclasses import replace

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.evaluation.splits import END_FOLD, N_FOLDS
from it2cfnn.training.execution import Progress
from it2cfnn.training.free_run.candidate import EXACT_VARIANCE, Candidate, descend
from it2cfnn.training.free_run.contest import ASTRAY, ROUNDS, RULE_PRICE, Contest, Winner
from it2cfnn.training.free_run.made_up import can_make_up, with_made_up_inputs
from it2cfnn.training.free_run.runs import Runs, cut_runs
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.free_run.validation import Validator

# The work that the other contests may take. A long record affords none, and has less luck in it.
_WORK = 8.0
# With fewer, a stray one could not be told from the rest.
_FEWEST_TEACHERS = 3
# Rows of runs on the recorded inputs. So many times as many have made-up ones.
_RECORDED_ROWS, _MADE_UP_COPIES = 3000, 2
# Against the prior, the lessons weigh as so many records, since they have no noise.
_RECORDS = 4.0
# The teachers that are nearest to the mean go on to learn it.
_PUPILS = 2
# Where the progress bar stands meanwhile.
_SHARE = 0.95


def with_consensus(
    winner: Winner, schedule: Schedule, rng: np.random.Generator, progress: Progress
) -> Winner:
    """`winner` comes from `schedule`, and stays as it is if more contests would cost too much."""
    first = winner.final
    if not first.n_rules or not can_make_up(schedule.series, schedule.horizon):
        return winner
    teachers = [first, *_other_winners(schedule, first.system.offsets, rng, progress)]
    if len(teachers) < _FEWEST_TEACHERS:
        return winner
    lessons, validator = _lessons(teachers, schedule, rng), Validator(schedule, rng)
    held_out = validator.judged(winner.judged).error

    def cost(pupil: Candidate) -> float:
        """To miss the mean by far less than it misses the plant is no loss."""
        misses = lessons.mean_squares(pupil.system.run(pupil.theta, lessons)[0]).mean()
        return float(np.log(misses + held_out**2) / 2 + RULE_PRICE * pupil.n_rules)

    # Short rules stay short.
    starts = [first] if first.is_short else [each for each in teachers if each.n_rules]
    starts = sorted(starts, key=cost)[:_PUPILS]
    best = min((descend(each, lessons, ROUNDS, schedule.settings)[0] for each in starts), key=cost)
    taught, untaught = (validator.enter(each, 0) for each in (best, first))
    latches_more = np.max(taught.latched - untaught.latched) > held_out**2
    is_sound = taught.error <= ASTRAY * held_out and not latches_more
    return winner._replace(final=best) if is_sound else winner


def _other_winners(
    schedule: Schedule, offsets: Array, rng: np.random.Generator, progress: Progress
) -> list[Candidate]:
    """Each is expected to take as much work as the one before."""
    winners, left, work = [], _WORK, schedule.work
    if (_FEWEST_TEACHERS - 1) * work > left:
        return []
    for number, fold in enumerate(range(END_FOLD + 1, N_FOLDS + 1), start=2):
        if work > left and number > _FEWEST_TEACHERS:
            break
        progress(f"Free runs: fold {number}", _SHARE)
        own = schedule.on_fold(fold)
        winners.append(Contest(own, rng, lambda *_: None).best(offsets))
        left, work = left - own.work, own.work
    return [winner for winner in winners if winner is not None]


def _lessons(teachers: list[Candidate], schedule: Schedule, rng: np.random.Generator) -> Runs:
    """Runs whose outputs are the teachers' mean, leaving out any that strays in that run."""
    series = schedule.series
    recorded = cut_runs(series, schedule.horizon, _RECORDED_ROWS, np.ones(len(series)))
    runs = Runs(
        *(np.concatenate([part] * (1 + _MADE_UP_COPIES)) for part in vars(recorded).values())
    )
    copies = slice(len(recorded.features), None)
    runs.features[copies] = with_made_up_inputs(series, runs.features[copies], rng)
    simulated = [each.system.simulate(each.theta, runs.features) for each in teachers]
    outputs, visited = map(np.array, zip(*simulated, strict=True))
    levels = series.feedback.accumulated(outputs, axis=2)
    distances = np.square(levels - np.median(levels, axis=0)).mean(axis=(2, 3))
    says = distances <= ASTRAY**2 * np.median(distances, axis=0) + EXACT_VARIANCE
    targets, features = (
        np.einsum("tr,trsc->rsc", says / says.sum(axis=0), each) for each in (outputs, visited)
    )
    is_real = runs.weights > 0
    weights = is_real * _RECORDS * len(series) / is_real.sum()
    return replace(runs, features=features, targets=targets, weights=weights)
