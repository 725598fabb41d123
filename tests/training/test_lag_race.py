"""Which plan wins a race, with made-up errors in place of trials."""

from types import SimpleNamespace

import numpy as np
import pytest

from it2cfnn.evaluation.splits import END_FOLD, N_FOLDS, plant_folds
from it2cfnn.series.lags import LagPlan
from it2cfnn.training.lag_search import race
from it2cfnn.training.settings import Settings

PLANS = [LagPlan((lag,), ()) for lag in range(1, 9)]


@pytest.fixture
def raced(monkeypatch):
    """Gives the winner's place and the trials made, from each plan's errors by fold."""

    def run(errors, work=0.0, seeded=()):
        trials = []

        def try_lags(plan, horizons, fold, settings, seed):
            trials.append((PLANS.index(plan), fold))
            return errors[PLANS.index(plan)][fold], work

        monkeypatch.setattr(race, "rows_of", lambda plan, *_: plan)
        monkeypatch.setattr(race, "try_lags", try_lags)
        problem = SimpleNamespace(
            recording=None, settings=Settings(), seed=0, progress=lambda *_: None
        )
        contest = race.Race(problem, np.arange(500), (20, 50))
        for plan in PLANS[: len(errors)]:
            contest.enter(plan, 0.0)
        return PLANS.index(contest.winner(PLANS[place] for place in seeded)), trials

    return run


def test_one_lucky_fold_does_not_make_up_for_a_bad_one(raced):
    winner, trials = raced([[0.01, 1, 1, 3, 1, 1], [1.1] * 6])
    assert winner == 1
    assert len(trials) == len(set(trials)) == 12


def test_dear_trials_end_with_the_end_of_the_record(raced):
    winner, trials = raced([[1, 5], [2, 2], [3, 1], [4, 1]], work=100.0)
    assert winner == 1
    assert [place for place, fold in trials if fold] == [0, 1]


def test_a_seeded_plan_gets_a_second_fold_from_last_place(raced):
    errors = [[1, 9, 9, 9, 9, 9]] * 7 + [[2] * 6]
    assert (raced(errors)[0], raced(errors, seeded=[7])[0]) == (0, 7)


def test_the_folds_of_a_plant_hold_out_every_row_once_and_then_the_end():
    folds = plant_folds(1000)
    end = folds.pop(END_FOLD)
    assert len(folds) == N_FOLDS
    assert sorted(np.concatenate([fold.held_out for fold in folds])) == list(range(1000))
    assert end.train.max() < end.held_out.min()
