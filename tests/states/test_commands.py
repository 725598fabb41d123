"""A plant with hidden states on the command line."""

import numpy as np
import pytest

from it2cfnn import load
from tests.cli.test_own_data import run
from tests.states.plants import N_TRAIN, log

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


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit log.csv --target level --states many -o m.json", "Give auto, or 1 to 20"),
        ("fit log.csv --target level --states 2 --lags 1 -o m.json", "--lags does not go"),
        ("export plant.json --to onnx -o m.onnx", "Choose c"),
    ],
)
def test_mistakes(folder, command, message):
    result = run(folder, command)
    assert result.code == 2 and message in result.err
