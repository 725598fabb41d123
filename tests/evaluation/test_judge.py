"""When one score beats another, and that the errors which a model reports are honest."""

import numpy as np
import pytest
from scipy.signal import lfilter

from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.evaluation.judge import Score, selection_bias, simplest_of_the_best
from tests.networks import rmse

BLOCKS = np.arange(400) // 20
NOISE = np.random.default_rng(0).normal(size=400)


def test_a_simpler_model_wins_an_insignificant_difference_only_up_to_its_price():
    noisy = [score(np.roll(NOISE, 77) * 1.02), score(NOISE)]
    assert not noisy[1].beats(noisy[0])
    assert simplest_of_the_best(noisy, np.array([0, 0.03])) == 0
    assert simplest_of_the_best(noisy, np.array([0, 0.01])) == 1


def score(errors):
    return Score.of(errors, BLOCKS, spread=np.array([10.0]))


def test_a_small_steady_lead_counts_and_a_large_one_in_a_single_block_among_losses_does_not():
    assert score(0.98 * NOISE).beats(score(NOISE))
    patchy = score(NOISE * np.where(BLOCKS == 3, 0.0, 1.02))
    assert patchy.rmse < score(NOISE).rmse
    assert not patchy.beats(score(NOISE))
    assert not score(NOISE).beats(score(NOISE))


def test_the_simplest_wins_unless_it_is_beaten():
    patchy = NOISE * np.where(BLOCKS == 3, 0.0, 1.02)
    assert simplest_of_the_best([score(2 * NOISE), score(NOISE), score(patchy)]) == 1


def test_a_spike_counts_in_the_error_and_does_not_decide_a_comparison():
    better, worse = 0.8 * NOISE, NOISE.copy()
    better[7], worse[7] = 201.0, 200.0
    assert score(better).rmse > score(worse).rmse > 10
    assert score(better).beats(score(worse))


def test_a_diverged_model_loses_and_rounding_decides_nothing():
    assert score(NOISE).beats(score(np.where(BLOCKS > 10, np.nan, 0.0)))
    assert not score(1e-15 * NOISE).beats(score(1e-12 * NOISE))


def test_the_best_of_many_equals_is_corrected_and_a_clear_winner_is_not():
    rng, flattered, corrected = np.random.default_rng(0), [], []
    for _ in range(30):
        scores = [score(errors) for errors in rng.normal(size=(30, 400))]
        best = int(np.argmin([each.rmse for each in scores]))
        flattered.append(scores[best].rmse)
        corrected.append(scores[best].rmse * selection_bias(scores, best))
    assert np.mean(flattered) < 0.95
    assert np.mean(corrected) == pytest.approx(1, abs=0.03)
    assert selection_bias([*scores, score(0.5 * NOISE)], 30) == pytest.approx(1)


@pytest.mark.parametrize("weight", [1, 100])
def test_equal_weights_find_no_rule_in_noise(weight):
    rng = np.random.default_rng(0)
    X, y = rng.integers(0, 6, (2150, 3)) * 1.0, rng.normal(size=2150).round(1)
    model = IT2CFNNRegressor(random_state=0).fit(X[:150], y[:150], np.full(150, weight))
    low, high = model.predict_interval(X[150:])
    assert model.n_rules_ == 0
    assert model.validation_rmse_ == pytest.approx(1, abs=0.12)
    assert np.mean((low <= y[150:]) & (y[150:] <= high)) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("horizon", [1, "auto"])
def test_spikes_count_in_a_plants_reported_error(horizon):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-2, 2, 200), 5)
    y = lfilter([0, 0.3], [1, -0.7], np.tanh(u)) + 0.05 * rng.normal(size=1000)
    y[25::50] += 4
    model = NARX(IT2CFNNRegressor(random_state=0), [1], [1], horizon=horizon).fit(y[:700], u[:700])
    later = rmse(model.predict(y, u)[700:], y[700:])
    assert model.validation_rmse_ == pytest.approx(later, rel=0.15)
