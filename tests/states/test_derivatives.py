"""The compiled step and its Jacobians, against the plain network and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from it2cfnn.dynamics.state_runs import runs_from
from it2cfnn.likelihoods import Gaussian
from it2cfnn.network.architecture import Architecture
from it2cfnn.network.state_network import StateNetwork
from it2cfnn.series.simulation import Feedback, LaggedRows
from it2cfnn.training.runs.runs import Runs
from it2cfnn.training.states.moves import as_fit
from it2cfnn.training.states.runs import StateMisfit, StateStep, after_warm_up

N_STATES, N_ROWS = 3, 120


def network(n_outputs, n_rules=2):
    rng, width = np.random.default_rng(0), N_STATES + 2
    rules = replace(
        Architecture(n_rules, 1, width, True, False).blank_rules(0.4),
        centers=0.3 * rng.normal(size=(n_rules, width)),
        transforms=0.4 * rng.normal(size=(n_rules, 1, width)),
        outputs=rng.normal(size=n_rules),
        slopes=0.2 * rng.normal(size=(n_rules, width)),
        alpha=np.full(n_rules, 0.3),
    )
    matrix = 0.3 * rng.normal(size=(N_STATES + n_outputs, width + n_rules))
    return StateNetwork(rules, matrix, 0.1 * rng.normal(size=len(matrix)), N_STATES)


def run(model, drive, first):
    table = np.pad(drive, ((0, 0), (0, len(model.matrix) - N_STATES)))
    return runs_from(model, table, np.arange(len(drive)), first[None])


DRIVE = np.random.default_rng(1).normal(size=(N_ROWS, 2))


def test_the_compiled_step_is_the_type_2_network():
    model = network(2)
    outputs, visited = run(model, DRIVE, np.ones(N_STATES))
    results = model.results(visited)
    np.testing.assert_allclose(
        results, np.c_[np.r_[visited[1:, :N_STATES], results[-1:, :N_STATES]], outputs]
    )
    type_1 = replace(model, rules=replace(model.rules, delta=0 * model.rules.delta))
    assert np.abs(type_1.results(visited) - results).max() > 1e-3


def test_the_slopes_by_states_and_inputs():
    model, V = network(2), np.random.default_rng(2).normal(size=(20, N_STATES + 2))
    nudges = 1e-6 * np.eye(V.shape[1])
    expected = np.dstack([model.results(V + h) - model.results(V - h) for h in nudges]) / 2e-6
    np.testing.assert_allclose(model.derivatives(V)[2], expected, atol=1e-7)


@pytest.mark.parametrize(("n_outputs", "n_rules"), [(1, 2), (2, 2), (1, 0)])
def test_the_jacobian_of_runs_follows_their_estimated_first_states(n_outputs, n_rules):
    """The rows are the model's own, as its slope is exact where it fits the warm-up."""
    model = network(n_outputs, n_rules)
    y, rows = run(model, DRIVE, np.zeros(N_STATES))[0], np.arange(6, N_ROWS)
    y[40:44, 0], feedback = np.nan, Feedback((), n_outputs)
    rows = rows[~np.isnan(y[rows, 0])]
    series = LaggedRows(np.empty((len(rows), 0)), y[rows], rows, feedback)
    runs = after_warm_up(Runs.of(series, 15, N_ROWS, np.ones(len(rows))), rows, DRIVE, y, 30)
    fit = as_fit(model, Gaussian(), 0.1)
    step = StateStep(fit.stack, np.full(n_outputs, 1e-12))
    misfit = StateMisfit.at(fit.theta, step, runs)
    blocks = misfit.jacobians(fit.theta, lambda at, residuals: np.ones(len(residuals)))
    found = np.hstack([jacobian for *_, jacobian in blocks])[:, misfit.weights > 0]

    def estimated_anew(theta):
        return (misfit.gains * runs.errors(step, theta)[0]).ravel()

    for errors, tolerance in ((misfit.outputs, 1e-6), (estimated_anew, 1e-2)):
        nudges = 1e-6 * np.eye(len(fit.theta))
        expected = np.array([errors(fit.theta + h) - errors(fit.theta - h) for h in nudges]) / 2e-6
        missed = np.abs(found - expected[:, misfit.weights > 0]).max()
        assert missed < tolerance * np.abs(found).max()


def test_white_states_leave_the_model_as_it_is():
    model = network(1)
    outputs, visited = run(model, DRIVE, np.zeros(N_STATES))
    white = model.whitened(visited[:, :N_STATES])
    again, moved = run(white, DRIVE, np.zeros(N_STATES))
    np.testing.assert_allclose(again[-20:], outputs[-20:], atol=1e-8)
    np.testing.assert_allclose(np.cov(moved[:, :N_STATES].T), np.eye(N_STATES), atol=0.2)
