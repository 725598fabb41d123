"""`fit`, `predict` and `forecast`, as a user runs them."""

import contextlib
import io
import shutil
import sys
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.cli.app import main
from it2cfnn.workflows.predictions import predict_table


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


def run(folder, command):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["it2cfnn", *command.split()]),
        contextlib.chdir(folder),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Result(stop.value.code, out.buffer.getvalue().decode(), err.getvalue())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("own-data")


@pytest.fixture(scope="module")
def pumps(folder):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"speed": rng.uniform(-2, 2, 150), "kind": rng.choice(["a", "b"], 150)})
    table["head"] = table["speed"] ** 2 + (table["kind"] == "b") + rng.normal(0, 0.05, 150)
    table["=noise"] = rng.normal(size=150)
    table.loc[3, "speed"] = -200
    table.to_csv(folder / "pumps.csv", index=False, sep=";", decimal=",")
    options = "--target HEAD,=noise --missing -200 --rules 2"
    return table, run(folder, f"fit pumps.csv {options} -o pumps.json")


@pytest.fixture(scope="module")
def tank(folder):
    rng = np.random.default_rng(0)
    valve, level = rng.uniform(-2, 2, 40).repeat(4), np.zeros(160)
    for t in range(1, 160):
        level[t] = 0.7 * level[t - 1] + np.tanh(2 * valve[t - 1]) + rng.normal(0, 0.02)
    times = pd.date_range("2024-01-01", periods=160, freq="h")
    table = pd.DataFrame({"time": times, "valve": valve, "level": level})
    table[::-1].to_csv(folder / "tank.csv", index=False)
    options = "--target level --lags 1 --input-lags valve=1-2 --rules 2 --horizon 5"
    return table, run(folder, f"fit tank.csv {options} -o tank.json")


def errors(result, label):
    line = next(line for line in result.out.splitlines() if line.startswith(label))
    return [float(cell) for cell in line.split()[-3:]]


def test_fit_reports_its_columns_its_errors_and_what_it_does_not_beat(pumps):
    _, result = pumps
    assert result.code == 0, result.err
    assert "Inputs: 'speed', 'kind'." in result.err
    assert "lack an input are kept: 'speed' in 1" in result.err
    model, linear, no_change = errors(result, "head")
    assert model < 0.3 * min(linear, no_change)
    assert "=noise: the model does not beat" in result.out
    assert "head: the model" not in result.out


def test_predict_gives_one_row_for_each_row_whatever_the_columns_order(folder, pumps):
    (folder / "new.csv").write_text(" KIND ,other,Speed\nB,1,1\na,1,-200\nz,1,1\na,1,50\n")
    result = run(folder, "predict pumps.json new.csv --interval 0.9")
    table = result.table
    assert list(table)[:4] == ["head", "head_low", "head_high", "'=noise"]
    assert table["head"].notna().all()
    direct = load(folder / "pumps.json").predict(pd.DataFrame({"speed": [1], "kind": ["b"]}))
    assert table["head"][0] == pytest.approx(direct[0, 0], rel=1e-12)
    assert table["head_low"][0] < 2 < table["head_high"][0]
    assert result.err.count("'z', which the model never saw") == 1
    assert "of 4 rows. Trust their predictions less" in result.err


def test_many_levels_short_rules_and_bounds(folder):
    rng = np.random.default_rng(0)
    site, sun = rng.integers(0, 20, 200), rng.uniform(-1, 1, 200)
    table = pd.DataFrame({"site": [f"roof {n}" for n in site], "sun": sun})
    table["power"] = np.maximum(0, 10 * sun + site / 2)
    table.to_csv(folder / "solar.csv", index=False)
    result = run(folder, "fit solar.csv --target power --max-terms 3 --bounds 0, -o solar.json")
    assert "Inputs: 'site', 'sun'" in result.err
    assert load(folder / "solar.json").n_terms_ <= 3
    predicted = run(folder, "predict solar.json solar.csv --interval 0.9").table
    assert predicted.min(axis=None) == 0
    assert np.std(predicted["power"] - table["power"]) < 0.3 * table["power"].std()
    assert "200 rows" in run(folder, "explain solar.json --data solar.csv").out


def test_a_model_fitted_in_python_takes_text_and_gaps_from_a_file(folder, pumps):
    X = pumps[0][["speed", "kind"]].replace(-200, np.nan)
    model = IT2CFNNRegressor(1, max_iter=5, random_state=0).fit(X, pumps[0]["head"])
    model.save(folder / "python.json")
    predicted = run(folder, "predict python.json pumps.csv --missing -200").table
    np.testing.assert_allclose(predicted["head"], model.predict(X), rtol=1e-9)


@pytest.mark.parametrize("name", ["from_file", "paper"])
def test_models_of_the_first_release_take_a_percentage_as_they_did(folder, name):
    """One was fitted from a file, and one in Python."""
    shutil.copy(
        Path(__file__).parents[1] / f"promises/format_1/{name}.model.json", folder / "1.json"
    )
    others = {"grade": "low"} if name == "from_file" else {"b": 1}
    answers = []
    for cells in ([0.5, 0.25], ["0.5%", "0.25%"]):
        pd.DataFrame({"flow": cells, **others}).to_csv(folder / "shares.csv", index=False)
        answers.append(run(folder, "predict 1.json shares.csv").table)
    pd.testing.assert_frame_equal(*answers)


def test_a_series_is_judged_on_its_last_rows_one_step_ahead_and_in_free_run(tank):
    table, result = tank
    assert "newest first" in result.err
    assert "the last 32 rows" in result.out
    level = table["level"].to_numpy()
    no_change = {"one step": np.diff(level)[-32:], "free run": level[-32:] - level[-33]}
    for mode, misses in no_change.items():
        model, linear, held = errors(result, f"level, {mode}")
        assert model < linear
        assert held == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-3)


def test_predict_on_a_series_keeps_the_order_of_the_file(folder, tank):
    table, _ = tank
    predicted = run(folder, "predict tank.json tank.csv").table
    assert pd.to_datetime(predicted["time"]).tolist() == table["time"][::-1].tolist()
    direct = load(folder / "tank.json").predict(table[["level"]], table[["valve"]])
    np.testing.assert_allclose(predicted["level"], direct[::-1, 0], rtol=1e-9)


def test_forecast_takes_future_inputs_from_the_rows_without_an_output(folder, tank):
    table, _ = tank
    table.assign(level=table["level"][:150]).to_csv(folder / "plan.csv", index=False)
    future = run(folder, "forecast tank.json plan.csv --interval 0.9").table
    assert pd.to_datetime(future["time"]).tolist() == table["time"][150:].tolist()
    np.testing.assert_allclose(future["level"], table["level"][150:], atol=0.3)
    assert (future["level_low"] < future["level_high"]).all()
    assert len(run(folder, "forecast tank.json plan.csv --steps 11").table) == 11
    assert "Future inputs are missing" in run(folder, "forecast tank.json plan.csv --steps 12").err


def test_a_gap_in_a_later_file_can_be_filled(folder, tank):
    tank[0].drop(158).to_csv(folder / "gap.csv", index=False)
    assert run(folder, "forecast tank.json gap.csv --steps 1").code == 2
    result = run(folder, "forecast tank.json gap.csv --steps 1 --fill 1")
    assert result.table["level"].notna().all()
    assert "Filled 1 row" in result.err


def test_forecast_warns_of_a_start_or_a_plan_outside_the_training_data(folder, tank):
    table = tank[0].assign(level=tank[0]["level"][:150])
    table.loc[149, "level"], table.loc[152:, "valve"] = -999, 80
    table.to_csv(folder / "wild.csv", index=False)
    said = run(folder, "forecast tank.json wild.csv --interval 0.9").err
    assert said.count("--missing -999") == 1
    assert "outside the training data at steps 3 to 9: 'valve' is 80" in said


@pytest.fixture(scope="module")
def office(folder):
    """A load that follows the local hour and the weekend, across a change of the clocks."""
    times = pd.date_range("2024-03-04", periods=24 * 28, freq="h", tz="Europe/Berlin")
    noise = np.random.default_rng(0).normal(0, 0.3, len(times))
    load = 50 + 10 * np.sin(np.pi * times.hour / 12) - 15 * (times.day_of_week >= 5) + noise
    table = pd.DataFrame({"time": times.tz_localize(None), "load": load})
    table[:-48].drop([100, 101]).to_csv(folder / "office.csv", index=False)
    options = "--lags auto --steps 24 --max-lag 3 --rules 1 --timezone Europe/Berlin"
    return table, run(folder, f"fit office.csv --target load {options} -o office.json")


def test_automatic_lags_are_shown_with_a_backtest(office):
    _, result = office
    assert result.code == 0, result.err
    assert "warning" not in result.err
    assert "The dates give the inputs" in result.out
    assert "seasonal naive" in result.out
    assert "step 24" in result.out
    line = next(line for line in result.out.splitlines() if line.startswith("all steps"))
    model, _, no_change, _ = map(float, line.split()[2:])
    assert model < 0.3 * no_change


def test_the_calendar_reaches_forecasts_predictions_and_explanations(folder, office):
    table, _ = office
    model = load(folder / "office.json")
    assert model.plan_.history <= 3
    future = run(folder, "forecast office.json office.csv --steps 48").table
    assert pd.to_datetime(future["time"]).tolist() == table["time"][-48:].tolist()
    np.testing.assert_allclose(future["load"], table["load"][-48:], atol=4)
    predicted = run(folder, "predict office.json office.csv").table["load"]
    assert run(folder, "explain office.json --data office.csv").code == 0
    # As a served model gets them: times as text, here in another zone.
    request = table[90:96].assign(time=[f"2024-03-07T{hour}:00Z" for hour in range(17, 23)])
    assert predict_table(model, request)["load"][95] == pytest.approx(predicted[95])


def test_a_bare_series_with_a_transform(folder):
    np.save(folder / "sales.npy", 100 * 1.01 ** np.arange(40) + np.sin(np.arange(40)) / 100)
    options = "--target column1 --lags 1 --transform log-diff --rules 1"
    assert "free run" not in run(folder, f"fit sales.npy {options} -o sales.json").out
    future = run(folder, "forecast sales.json sales.npy --steps 3").table
    assert future["step"].tolist() == [1, 2, 3]
    np.testing.assert_allclose(future["column1"], 100 * 1.01 ** np.arange(40, 43), rtol=1e-3)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit tank.csv --target levle -o m.json", "Did you mean 'level'"),
        ("fit absent.csv --target level -o m.json", "Check the path"),
        ("fit tank.csv --target level -o tank.csv", "the data file"),
        ("fit tank.csv --target level --lags 0,1 -o m.json", "whole numbers from 1"),
        ("fit tank.csv --target level --lags 500 -o m.json", "too short"),
        ("fit tank.csv --target level --transform diff -o m.json", "Give --lags"),
        ("fit tank.csv --target level --lags 1 --transform log-diff -o m.json", "positive"),
        ("fit tank.csv --target level --missing -200,0 -o m.json", "one code or two"),
        ("fit tank.csv --target level --lags 1 --max-lag 5 -o m.json", "--lags auto"),
        ("fit tank.csv --target level --bounds 5,0 -o m.json", "LOW,HIGH"),
        ("fit tank.csv --target level --bounds 0 -o m.json", "LOW,HIGH"),
        ("predict pumps.json tank.csv", "no column 'speed'"),
        ("predict pumps.json pumps.csv --interval 90", "such as 0.9"),
        ("forecast pumps.json pumps.csv --steps 2", "Use predict"),
        ("forecast tank.json tank.csv", "--steps"),
    ],
)
def test_mistakes_get_one_line_and_exit_code_2(folder, pumps, tank, command, message):
    result = run(folder, command)
    assert (result.code, result.out) == (2, "")
    assert message in result.err.splitlines()[-1]
    assert not (folder / "m.json").exists()
