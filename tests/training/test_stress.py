"""A model that follows the record, and yet latches up or runs away beside it, is found."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from it2cfnn.likelihoods import Gaussian
from it2cfnn.network.rules import Rules
from it2cfnn.series.lags import LagPlan
from it2cfnn.settings.regressor import Settings
from it2cfnn.training.candidates import LINE
from it2cfnn.training.execution import Executor
from it2cfnn.training.runs.task import RunTask
from it2cfnn.training.search import RuleSearch


def task_of(pole, y_lags=(1,)):
    rng = np.random.default_rng(0)
    u, plan = rng.uniform(-1, 1, 900), LagPlan(y_lags, ((1,),))
    design = plan.design(lfilter([0, 1], [1, -pole], u) + 0.01 * rng.normal(size=900), u[:, None])
    task = RunTask.of(plan.lagged_rows(design), 100, Settings())
    return task, task.line(None, Settings(), Gaussian()), design.targets.max()


def lifted(task, line, top, lift):
    """The line, with a rule that lifts the output only above the recorded range."""
    (base,) = task.in_user_units(line)
    first = np.eye(1, base.n_inputs)
    rules = Rules(
        centers=3 * top * first,
        transforms=first[None] / (1.5 * top),
        beta=np.full((1, 1), 4.0),
        delta=np.zeros((1, 1)),
        alpha=np.full(1, 0.5),
        outputs=np.array([lift * top]),
        base_intercept=base.base_intercept,
        base_slopes=base.base_slopes,
    )
    return line.with_networks(task.in_own_units([rules]))


@pytest.mark.parametrize("y_lags", [(1,), (1, 300)])
def test_a_network_that_latches_is_found_though_it_follows_the_record(y_lags):
    task, line, top = task_of(0.5, y_lags)
    latching, count = lifted(task, line, top, 1.5), len(task.folds)
    errors = [task.score([fit] * count).rmse for fit in (line, latching)]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)
    assert (task.runs_away(line), task.runs_away(latching)) == (False, True)


def test_an_unstable_lag_is_found_at_any_order():
    task, line, _ = task_of(0.5, (1, 300))
    (base,) = task.in_user_units(line)
    unstable = replace(base, base_slopes=base.base_slopes + np.array([0, 0.8, 0]))
    assert task.runs_away(line.with_networks(task.in_own_units([unstable])))


@pytest.mark.parametrize(("pole", "lift"), [(0.5, 0.1), (1.0, 0.0)])
def test_one_that_comes_back_or_a_plant_that_integrates_passes(pole, lift):
    task, line, top = task_of(pole)
    assert not task.runs_away(lifted(task, line, top, lift))


def test_a_low_error_does_not_save_a_model_that_runs_away():
    task, line, top = task_of(0.5)
    (base,), count = task.in_user_units(line), len(task.folds)
    biased = line.with_networks(task.in_own_units([replace(base, base_intercept=0.1)]))
    search = RuleSearch(task, Settings(), np.random.default_rng(0), Executor())
    safe = search._enter(LINE, task, [biased] * count)
    latching = search._enter(LINE, task, [lifted(task, line, top, 1.5)] * count)
    assert latching.score.beats(safe.score)
    assert search._leader() is safe
