"""Outputs that are measured in few rows, each at its own rate."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, StateSpace
from it2cfnn.arrays import rms
from it2cfnn.errors import InputError
from it2cfnn.workflows.requests import answer_request
from tests.cli.test_own_data import run
from tests.states.plants import held, lagging, noise

N_ROWS, N_TRAIN = 1200, 900
FEED = held(N_ROWS, hold=13)
TRUTH = np.column_stack([3 * lagging(FEED, 0.9), -2 * lagging(FEED, 0.7)])


def every(n_rows, first, values):
    return np.where(np.arange(len(values)) % n_rows == first, values, np.nan)


@cache
def log():
    """No row has both outputs."""
    read = TRUTH + 0.03 * noise(TRUTH.shape)
    return pd.DataFrame(
        {"feed": FEED, "lab": every(10, 0, read[:, 0]), "gas": every(4, 1, read[:, 1])}
    )


@cache
def fitted():
    rows = log()[:N_TRAIN]
    return StateSpace(2, 0, random_state=0).fit(rows[["lab", "gas"]], rows[["feed"]])


def test_every_row_gets_an_estimate_and_an_interval():
    model, given = fitted(), (log()[["lab", "gas"]], log()[["feed"]])
    np.testing.assert_allclose(model.steady_state(0.5), [1.5, -1], rtol=0.03)
    np.testing.assert_allclose(model.validation_rmse_, 0.03, rtol=0.35)
    assert rms((model.predict(*given) - TRUTH)[20:]) < 0.03
    low, high = (end[N_TRAIN:] for end in model.predict_interval(*given))
    read = given[0].to_numpy()[N_TRAIN:]
    assert np.mean(((low < read) & (read < high))[~np.isnan(read)]) > 0.75
    assert model.backtest(*given, steps=12)["lab", "model"].max() < 0.1


def test_each_sample_corrects_the_estimate():
    truth = TRUTH[:, 0] + np.cumsum(0.02 * noise(N_ROWS, 3))
    lab = every(5, 0, truth + 0.01 * noise(N_ROWS))
    with pytest.warns(UserWarning, match="Free runs"):
        model = StateSpace(1, 0).fit(lab[:N_TRAIN], FEED[:N_TRAIN])
    unsampled = np.where(np.arange(N_ROWS) < N_TRAIN, lab, np.nan)
    corrected, alone = (rms((model.predict(y, FEED) - truth)[N_TRAIN:]) for y in (lab, unsampled))
    assert corrected < 0.06 and corrected < 0.5 * alone


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_only_reading_before_a_step_is_no_spike():
    u = 1.0 * (np.arange(400) >= 3)
    model = StateSpace().fit(every(10, 0, 2 * lagging(u, 0.8) + 0.01 * noise(400)), u)
    np.testing.assert_allclose(model.steady_state([0.0, 1.0]), [0, 2], atol=0.15)


def test_a_forecast_needs_no_reading_in_its_last_row():
    past, future = log()[: N_TRAIN + 3], log()[N_TRAIN + 3 :][:20]
    found = fitted().forecast(20, past[["lab", "gas"]], past[["feed"]], future[["feed"]])
    np.testing.assert_allclose(found, TRUTH[future.index], atol=0.06)
    answers = answer_request(fitted(), log()[:100], None)
    np.testing.assert_allclose(answers[30:], TRUTH[30:100], atol=0.1)


def test_automatic_lags_give_way_to_states_on_the_command_line(tmp_path):
    log()[:250].to_csv(tmp_path / "log.csv", index=False)
    result = run(tmp_path, "fit log.csv --target lab --inputs feed --lags auto -o m.json")
    assert result.code == 0 and "'lab' is measured in 25 of 250 rows" in result.err
    assert "has hidden states" in result.err and "lab, free run" in result.out
    estimates = run(tmp_path, "predict m.json log.csv").table
    np.testing.assert_allclose(estimates[30:], TRUTH[30:250, :1], atol=0.15)
    assert run(tmp_path, "explain m.json --data log.csv --html page.html").code == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_series_with_many_gaps_still_gets_automatic_lags():
    y = lagging(noise(600), 0.8)
    y[np.arange(600) % 5 >= 3] = np.nan
    assert NARX(LinearRegression(), "auto", max_lag=2).fit(y).y_lags_[0] == 1


def test_what_cannot_be_fitted_names_the_output():
    with pytest.raises(InputError, match=r"'lab' is measured in too few rows.*StateSpace"):
        NARX(y_lags="auto").fit(log()["lab"], log()[["feed"]])
    with pytest.raises(InputError, match="20 readings of each output, and 'lab' has 10"):
        StateSpace().fit(log()[["gas", "lab"]][:100], log()[["feed"]][:100])
