"""One network learns the mean of several."""

import numpy as np
import pytest

from it2cfnn.series.lags import LagPlan
from it2cfnn.training.free_run import consensus
from it2cfnn.training.free_run.contest import Contest, Winner
from it2cfnn.training.free_run.runs import standardize_series
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.settings import Settings


def quiet(*_):
    pass


@pytest.fixture(scope="module")
def contested():
    """The schedule of a tank behind a valve that saturates, and the winner on its first fold."""
    rng = np.random.default_rng(0)
    u, y = np.repeat(rng.uniform(-2, 2, 80), 5), np.zeros(400)
    for t in range(1, 400):
        y[t] = 0.8 * y[t - 1] + 0.2 * np.tanh(2 * u[t - 1])
    plan = LagPlan((1,), ((1,),))
    rows = plan.lagged_rows(plan.design(y + 0.02 * rng.normal(size=400), u[:, None]))
    series, _, offsets = standardize_series(rows)
    schedule = Schedule.of(series, None, Settings(max_rules=1))
    with np.errstate(all="ignore"):
        return schedule, Contest(schedule, rng, quiet).best(offsets)


def shifted(candidate, by):
    (rules,) = candidate.networks
    moved = type(rules)(**vars(rules) | {"base_intercept": rules.base_intercept + by})
    return candidate.of([moved], candidate.system)


def mean_error(candidate, schedule):
    runs = schedule.judged_runs(np.ones(len(schedule.series)))
    return abs(candidate.system.run(candidate.theta, runs)[0].mean())


@pytest.mark.parametrize("others", [(-0.03, 0.0), (-0.03, 0.0, 0.01, -0.01, 5.0)])
def test_the_teachers_errors_cancel_and_a_stray_one_has_no_say(contested, monkeypatch, others):
    schedule, fitted = contested
    first = shifted(fitted, 0.03)
    teachers = [shifted(fitted, by) for by in others]
    monkeypatch.setattr(consensus, "_other_winners", lambda *_: teachers)
    rng = np.random.default_rng(0)
    pupil = consensus.with_consensus(Winner(first, first, 1.0), schedule, rng, quiet).final
    assert pupil.n_rules == 1
    assert mean_error(pupil, schedule) < 0.4 * mean_error(first, schedule)


def test_a_winner_stays_where_more_contests_would_cost_too_much(contested):
    schedule, fitted = contested
    dear, winner = schedule.on_fold(0), Winner(fitted, fitted, 1.0)
    dear.work = 100.0
    assert consensus.with_consensus(winner, dear, np.random.default_rng(0), quiet) is winner
