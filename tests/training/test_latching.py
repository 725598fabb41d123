"""A second resting point outside the recorded range is found."""

import numpy as np
import pytest
from scipy.signal import lfilter

from it2cfnn.network.rules import Rules
from it2cfnn.series.lags import LagPlan
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.lineages import least_squares
from it2cfnn.training.free_run.runs import standardize_series
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.free_run.validation import Validator, scores
from it2cfnn.training.settings import Settings


def entries(pole, lift):
    """The line, and the line with a rule that lifts the output only above the recorded range."""
    rng = np.random.default_rng(0)
    u, plan = rng.uniform(-1, 1, 600), LagPlan((1,), ((1,),))
    design = plan.design(lfilter([0, 1], [1, -pole], u) + 0.01 * rng.normal(size=600), u[:, None])
    series, _, offsets = standardize_series(plan.lagged_rows(design))
    schedule = Schedule(series, 100, 200, Settings())
    line, top = least_squares(schedule, offsets), series.targets.max()
    rule = Rules(
        centers=np.array([[3 * top, 0.0]]),
        transforms=np.array([[[1 / (1.5 * top), 0.0]]]),
        beta=np.full((1, 1), 4.0),
        delta=np.zeros((1, 1)),
        alpha=np.full(1, 0.5),
        outputs=np.array([lift * top]),
        base_intercept=line.networks[0].base_intercept,
        base_slopes=line.networks[0].base_slopes,
    )
    validator = Validator(schedule, rng)
    return [validator.enter(c, n) for n, c in enumerate([line, Candidate.of([rule], line.system)])]


def test_a_network_that_latches_loses_though_it_follows_the_record():
    line, latching = entries(pole=0.5, lift=1.5)
    assert latching.error == pytest.approx(line.error, rel=0.01)
    assert scores([line, latching])[1] > 20 * scores([line, latching])[0]


@pytest.mark.parametrize(("pole", "lift"), [(0.5, 0.1), (1.0, 0.0)])
def test_one_that_comes_back_or_a_plant_that_integrates_is_not_charged(pole, lift):
    assert [float(entry.latched[0]) for entry in entries(pole, lift)] == [0, 0]
