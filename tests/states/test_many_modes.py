"""Plants with more states than a full matrix can be trained for."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from it2cfnn import StateSpace, load
from it2cfnn.arrays import rms
from it2cfnn.errors import DoubtWarning
from it2cfnn.training.states.subspace import Subspace
from tests.states.plants import held, lagging, noise

TURNS, N_TRAIN, NOISE = np.linspace(0.3, 2.3, 6), 2000, 0.03


def resonating(force, turns=TURNS):
    """Two sensors on a structure that one shaker drives."""
    modes = [lfilter([0, np.sin(t)], [1, -1.9 * np.cos(t), 0.95**2], force) for t in turns]
    y = np.transpose(modes) @ np.column_stack(
        [np.ones(len(turns)), (-1.0) ** np.arange(len(turns))]
    )
    return y / y.std(axis=0) + NOISE * noise(y.shape, 7)


def free_run_error(model, y, u):
    past = slice(N_TRAIN, N_TRAIN + 100)
    return rms(model.forecast(400, y[past], u[past], u[past.stop :]) - y[past.stop :])


@cache
def structure():
    y = resonating(u := noise(N_TRAIN + 500))
    return StateSpace(n_rules=0, random_state=0).fit(y[:N_TRAIN], u[:N_TRAIN]), y, u


def test_the_order_follows_the_data_and_reads_as_resonances():
    model, y, u = structure()
    assert model.n_states_ == 2 * len(TURNS) and free_run_error(model, y, u) < 1.15 * NOISE
    lines = model.summary().split("a resonance with a period of ")[1:]
    periods = sorted((float(line.split()[0]) for line in lines), reverse=True)
    np.testing.assert_allclose(periods, 2 * np.pi / TURNS, rtol=0.01)


def test_the_modal_form_is_small_and_survives_a_file(tmp_path):
    model, y, u = structure()
    model.save(tmp_path / "structure.json")
    loaded, n = load(tmp_path / "structure.json"), model.n_states_
    assert loaded.n_parameters_ == model.n_parameters_ == 4 * n + 2 * (n + 2)
    np.testing.assert_allclose(loaded.predict(y, u), model.predict(y, u))


def test_a_rule_is_grown_on_the_modes():
    u = noise(N_TRAIN + 500)
    y = resonating(np.tanh(u), TURNS[:5])
    fits = (StateSpace(10, n, random_state=0).fit(y[:N_TRAIN], u[:N_TRAIN]) for n in (0, 1))
    linear, with_rule = (free_run_error(model, y, u) for model in fits)
    assert with_rule < 0.4 * linear


def test_a_search_that_ends_at_its_limit_says_so():
    u = noise(300)
    with pytest.warns(DoubtWarning, match="could try no more than"):
        StateSpace(n_rules=0).fit(resonating(u, np.linspace(0.2, 2.8, 20)), u)


def test_a_simple_plant_gets_no_modes_from_its_noise():
    u = held(3000)
    y = lagging(u, 0.8) + 0.1 * lagging(noise(3000), 0.6)
    assert Subspace(y[:, None], u[:, None]).best().n_states <= 4


def test_the_number_of_jobs_does_not_change_the_model():
    u = held(500)
    y = lagging(np.tanh(2 * u), 0.7) + 0.02 * noise(500)
    with warnings.catch_warnings(action="ignore", category=DoubtWarning):
        one, two = (StateSpace(1, 1, n_jobs=n, random_state=0).fit(y, u) for n in (1, 2))
    np.testing.assert_allclose(one.predict(y, u), two.predict(y, u), atol=1e-6)
