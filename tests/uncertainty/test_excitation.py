"""What a log has not shown of its inputs, in the gains, the warnings and the bands."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from it2cfnn import NARX, IT2CFNNRegressor, StateSpace, load
from it2cfnn.errors import DoubtWarning
from it2cfnn.model.file.document import _checksum
from it2cfnn.series.ranges import OutOfRangeWarning
from tests.promises.record import HERE
from tests.states.plants import held, lagging, noise

FUEL = held(400, hold=12)


@pytest.fixture(params=["states", "lags"])
def model(request):
    if request.param == "states":
        return StateSpace(1, 0, max_lag=4)
    return NARX(IT2CFNNRegressor(max_terms=1, max_rules=1, random_state=0), "auto", max_lag=4)


def gains(model):
    """Each with its standard error."""
    found = re.findall(r"settles (\S+) ± (\S+) higher", " ".join(model.summary().split()))
    return np.array(found, dtype=float)


def band_at_the_end(model, inputs):
    low, high = model.forecast_interval(60, X_future=np.tile(inputs, (60, 1)))
    return low[-1], high[-1]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_sound_log_gives_each_gain_with_a_small_standard_error(model):
    X = pd.DataFrame({"fuel": FUEL, "idle": held(400, 5, 9)})
    model.fit(2 * lagging(FUEL, 0.8) + 0.05 * noise(400), X)
    values, errors = gains(model).T
    assert (np.abs(values - [2, 0]) < 3 * errors).all() and (errors < 0.06).all()
    assert "idle showed no effect" in model.summary()
    assert np.ptp(band_at_the_end(model, [0.5, -0.5])) < 0.3


def test_standard_errors_are_of_the_size_of_the_true_ones():
    scores = []
    for seed in range(12):
        u, errors = held(400, seed, 12), 0.15 * lagging(noise(400, 100 + seed), 0.7)
        model = StateSpace(1, 0, max_lag=2, loss="squared").fit(2 * lagging(u, 0.8) + errors, u)
        ((value, error),) = gains(model)
        scores.append((value - 2) / error)
    assert 0.25 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_inputs_that_moved_together_give_a_wide_band_only_where_a_plan_parts_them(model, tmp_path):
    X = pd.DataFrame({"fuel": FUEL, "air": 2 * FUEL + 1e-3 * noise(400, 2)})
    with pytest.warns(DoubtWarning, match="'fuel', 'air' moved together"):
        model.fit(lagging(3 * X["fuel"] - X["air"], 0.8) + 0.03 * noise(400), X)
    assert "showed no effect" not in model.summary()
    model.save(tmp_path / "plant.json")
    for each in (model, load(tmp_path / "plant.json")):
        with warnings.catch_warnings(action="error", category=UserWarning):
            assert np.ptp(band_at_the_end(each, [0.5, 1.0])) < 0.3
        with pytest.warns(OutOfRangeWarning, match="do not show what inputs such as these do"):
            low, high = band_at_the_end(each, [0.5, -1.0])
        assert low < 2.5 < high


def test_a_single_sine_does_not_tell_the_gain(model):
    u = 5 * np.sin(0.3 * np.arange(500))
    y = 2 * lagging(lagging(u, 0.85), 0.7) + 0.05 * noise(500)
    with pytest.warns(DoubtWarning, match="lasting effect is not known"):
        model.fit(y[200:], u[200:])
    with pytest.warns(OutOfRangeWarning):
        low, high = band_at_the_end(model, [2.0])
    assert low < 4 < high


def test_an_input_that_never_moved_widens_the_band_once_it_does(model):
    X = pd.DataFrame({"fuel": FUEL, "air": 1.0})
    with pytest.warns(DoubtWarning, match="'air' hardly moved"):
        model.fit(2 * lagging(FUEL, 0.8) + 0.03 * noise(400), X)
    assert np.ptp(band_at_the_end(model, [0.5, 1.0])) < 0.3
    with pytest.warns(OutOfRangeWarning):
        assert np.ptp(band_at_the_end(model, [0.5, 1.5])) > 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_unsure_input_in_a_file_of_format_3_still_widens_the_band(tmp_path):
    document = json.loads((stored := HERE / "format_3" / "states.model.json").read_text())
    document["model"]["search"]["unsure_inputs"] = [0]
    document["sha256"] = _checksum({name: document[name] for name in ("model", "layout")})
    (tmp_path / "unsure.json").write_text(json.dumps(document))
    load(tmp_path / "unsure.json").save(tmp_path / "again.json")
    sure, *unsure = (load(p) for p in (stored, tmp_path / "unsure.json", tmp_path / "again.json"))
    for each in unsure:
        assert np.ptp(band_at_the_end(each, [6.0])) > 10 * np.ptp(band_at_the_end(sure, [6.0]))
        np.testing.assert_allclose(*(m.forecast(9, X_future=np.ones(9)) for m in (each, sure)))
