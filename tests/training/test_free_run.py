from dataclasses import replace

import numpy as np
import pytest

from it2cfnn.network.forward import network_predictor
from it2cfnn.network.rules import Rules
from it2cfnn.series.simulation import Feedback, LaggedRows, run_free
from it2cfnn.training.free_run.basis import Basis
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.objective import FreeRunObjective, Misfit, System, simulate
from it2cfnn.training.free_run.runs import cut_runs
from it2cfnn.training.free_run.validation import Validated, scores


def random_rules(rng, n_rules, n):
    return Rules(
        centers=rng.normal(size=(n_rules, n)),
        transforms=0.4 * rng.normal(size=(n_rules, 2, n)),
        beta=rng.uniform(0.9, 1.3, (n_rules, 2)),
        delta=rng.uniform(0.1, 0.3, (n_rules, 2)),
        alpha=rng.uniform(0.3, 0.7, n_rules),
        outputs=rng.normal(size=n_rules),
        slopes=0.1 * rng.normal(size=(n_rules, n)),
        base_intercept=0.1,
        base_slopes=0.2 * rng.normal(size=n),
    )


def random_series(rng, feedback, rows):
    n = len(feedback.column_lags) + 1
    targets = rng.normal(size=(len(rows), feedback.n_outputs))
    return LaggedRows(rng.normal(size=(len(rows), n)), targets, rows, feedback)


@pytest.mark.parametrize(
    "feedback",
    [Feedback((1, 2), 1), Feedback((3, 1), 2), Feedback((2, 30), 1, True), Feedback((), 1, True)],
)
@pytest.mark.parametrize("whitening", [None, 0.5])
def test_the_gradient_matches_central_differences(feedback, whitening, monkeypatch):
    monkeypatch.setattr("it2cfnn.training.free_run.objective._BLOCK_ROWS", 13)  # cuts runs in two
    rng = np.random.default_rng(0)
    series = random_series(rng, feedback, np.r_[0:20, 25:30])
    n = series.features.shape[1]
    networks = [random_rules(rng, 1 + output, n) for output in range(feedback.n_outputs)]
    basis = whitening and Basis.of(series.features, whitening)
    offsets = np.full(feedback.n_outputs, 0.3)
    candidate = Candidate.of(networks, System((), feedback, offsets, basis))
    runs = cut_runs(series, 8, 40, rng.uniform(size=25))
    misfits = [Misfit(candidate.system, part) for part in (runs, runs.single_steps(3))]
    objective, theta = FreeRunObjective(misfits, *candidate.prior()), candidate.theta + 0.01
    steps = 1e-6 * np.eye(len(theta))
    numeric = [(objective.cost(theta + h) - objective.cost(theta - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(objective.linearize(theta).gradient, numeric, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("feedback", [Feedback((1, 2), 1), Feedback((3, 1, 30), 2)])
def test_the_compiled_run_is_the_run_that_forecasts_make(feedback):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(4, 12, len(feedback.column_lags) + 1))
    networks = [random_rules(rng, 2 + i, features.shape[2]) for i in range(feedback.n_outputs)]
    zeros = np.zeros(feedback.n_outputs)
    predict = network_predictor(networks)
    expected = run_free(predict, features.swapaxes(0, 1), feedback, zeros - 100, zeros + 100)
    for found, wanted in zip(simulate(networks, zeros, feedback, features), expected, strict=True):
        np.testing.assert_allclose(found.swapaxes(0, 1), wanted, atol=1e-9)


def test_runs_stay_within_a_stretch_and_count_each_row_once():
    series = random_series(np.random.default_rng(0), Feedback((1,), 1), np.r_[0:50, 52:60, 70:130])
    at, real = series.windows(20, 500)
    assert (np.diff(series.rows[at], axis=0)[real[1:] > 0] == 1).all()
    weights = cut_runs(series, 20, 500, np.ones(len(series))).weights
    np.testing.assert_allclose(np.bincount(at.T.ravel(), weights.ravel()), np.ones(len(series)))


def test_the_radius_of_a_base_is_its_largest_pole():
    rules = replace(random_rules(np.random.default_rng(0), 0, 3), base_slopes=np.r_[1.3, -0.4, 7])
    candidate = Candidate.of([rules], System((), Feedback((1, 2), 1), np.zeros(1)))
    assert candidate.base_radius() == pytest.approx(0.8)


def test_a_low_error_does_not_save_a_model_that_runs_away_elsewhere():
    path = np.sin(np.arange(100.0))[:, None]
    entries = [
        Validated(None, 0, np.array([0.01]), path + 5),
        Validated(None, 1, np.array([0.02]), path),
        Validated(None, 2, np.array([0.03]), path + 0.01),
    ]
    assert np.argsort(scores(entries)).tolist() == [1, 2, 0]
