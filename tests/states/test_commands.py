"""A plant with hidden states on the command line."""

import re

import numpy as np
import pandas as pd
import pytest

from it2cfnn import load
from tests.cli.test_own_data import run
from tests.states.plants import N_TRAIN, held, lagging, log, noise

HOSTILE = "<b>$valve$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("states"), log().rename(columns={"valve": HOSTILE})
    table[:N_TRAIN].to_csv(folder / "log.csv")
    table.to_csv(folder / "later.csv")
    table.assign(level=table["level"][:2300]).to_csv(folder / "plan.csv")
    table.assign(level=table["level"].mask(table.index > table.index[2200], 20.0)).to_csv(
        folder / "stuck.csv"
    )
    result = run(folder, "fit log.csv --target level --states 2 --rules 1 -o plant.json")
    assert result.code == 0, result.err
    assert "level, free run" in result.out and "acts after" in result.out
    return folder


def test_it_predicts_and_forecasts(folder):
    actual = log()["level"].to_numpy()
    predicted = run(folder, "predict plant.json later.csv --interval 0.9").table
    np.testing.assert_allclose(predicted["level"][30:], actual[30:], atol=0.4)
    future = run(folder, "forecast plant.json plan.csv --interval 0.9").table
    np.testing.assert_allclose(future["level"], actual[2300:], atol=0.4)
    assert not load(folder / "plant.json").verbose


def test_its_page_has_the_rules_and_the_plant_and_keeps_names_as_text(folder):
    result = run(folder, "explain plant.json --data later.csv --html page.html")
    assert "Rule 1" in result.out and "90% intervals hold" in result.out
    page = (folder / "page.html").read_text()
    assert HOSTILE not in page and "&lt;b&gt;$valve$" in page
    for caption in ("What each rule adds", "comes to rest", "their own past", "Levenberg"):
        assert caption in page


def test_the_monitor_tells_a_stuck_sensor(folder):
    assert run(folder, "monitor plant.json later.csv").code == 0
    assert run(folder, "monitor plant.json stuck.csv").code == 1


def test_both_kinds_are_tried_and_the_better_is_kept(folder):
    """No lag shows the signal between the two filters, so here that is the one with states."""
    log()[:700].to_csv(folder / "short.csv")
    result = run(folder, "fit short.csv --target level --lags auto --states 2 --rules 1 -o m.json")
    errors = dict(re.findall(r"^(lags|states) +(\S+)$", result.out, re.MULTILINE))
    assert float(errors["states"]) < float(errors["lags"])
    assert "The model with states is kept" in result.out and load(folder / "m.json").n_states_ == 2


def test_lags_are_kept_where_a_single_state_is_too_few(folder):
    u = held(400)
    y = lagging(lagging(u, 0.8), 0.8) + 0.002 * noise(400)
    pd.DataFrame({"u": u, "y": y}).to_csv(folder / "second.csv", index=False)
    result = run(folder, "fit second.csv --target y --lags auto --states 1 --max-lag 4 -o m.json")
    assert "The model with lags is kept" in result.out and load(folder / "m.json").y_lags_


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit log.csv --target level --states many -o m.json", "Give auto, or 1 to 60"),
        ("fit log.csv --target level --states 2 --lags 1 -o m.json", "--lags does not go"),
        ("export plant.json --to onnx -o m.onnx", "Choose c"),
    ],
)
def test_mistakes(folder, command, message):
    result = run(folder, command)
    assert result.code == 2 and message in result.err
