"""Commands that are given a `models:/` address, and models that are logged from Python."""

import mlflow
import numpy as np
import pytest
from typer.testing import CliRunner

import it2cfnn
from it2cfnn.cli.app import app
from it2cfnn.errors import InputError
from it2cfnn.experiments.registry.addresses import load_logged
from it2cfnn.experiments.tracking.runs import local_folder
from it2cfnn.experiments.tracking.store import experiment_id
from tests.logs import WEEK, hourly_load, in_weeks, tenfold


def command(*arguments, code=0):
    result = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stdout


def test_every_command_takes_an_address(team):
    team.champion.save("copy.json")
    table = hourly_load(4)
    table.assign(load=table["load"][:-5]).to_csv("next.csv", index=False)
    for name, *rest in (["predict", "next.csv"], ["forecast", "next.csv"], ["explain"]):
        wanted = command(name, "copy.json", *rest)
        for address in (f"models:/{team.name}@champion", f"models:/{team.name}/1"):
            assert command(name, address, *rest) == wanted
    for _ in range(2):
        command("export", f"models:/{team.name}/latest", "--to", "c", "-o", "load.c")
    mistakes = {"@winner": "'champion', '1'", "/7": "no version", "": "names no version"}
    for ending, message in mistakes.items():
        with pytest.raises(InputError, match=message):
            command("explain", f"models:/{team.name}{ending}")


def test_an_address_is_looked_up_in_our_store_and_not_in_mlflows_global_one(team, monkeypatch):
    client = team.client
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///another.db")
    assert load_logged(client, f"models:/{team.name}/1").y_lags_ == [1, 24]


def test_monitoring_an_address_logs_a_run(team):
    address, client = f"models:/{team.name}@champion", team.client
    hourly_load(4).to_csv("sound.csv", index=False)
    in_weeks(hourly_load(4), 4, 4, load=tenfold).to_csv("broken.csv", index=False)
    assert "No alarm." in command("monitor", address, "sound.csv")
    assert "Alarm: 'load'" in command("monitor", address, "broken.csv", code=1)
    runs = client.search_runs([experiment_id(client, f"{team.name}.monitoring")])
    by_file = {run.data.tags["file"]: run for run in runs}
    sound, broken = by_file["sound.csv"], by_file["broken.csv"]
    assert (sound.data.tags["alarm"], broken.data.tags["alarm"]) == ("false", "true")
    assert sound.data.tags["model"] == f"models:/{team.name}/1"
    assert sound.data.metrics["rmse"] < sound.data.metrics["naive_rmse"]
    for curve in ("rmse", "expected_rmse", "naive_rmse", "coverage"):
        assert len(client.get_metric_history(sound.info.run_id, f"by_block/{curve}")) == 7
    assert (local_folder(broken) / "monitoring.png").stat().st_size > 5000


def test_a_model_from_python_is_served_as_the_pipelines_are(team, store_uri):
    table = hourly_load(2).set_index("time")
    past, plan = table[:WEEK], table[WEEK:][:24]
    small = it2cfnn.IT2CFNNRegressor(1, max_terms=1, max_iter=5)
    model = it2cfnn.NARX(small, [1], [0], horizon=1, calendar=["hour"])
    model.fit(past["load"], past[["heat"]])
    with mlflow.start_run(experiment_id=experiment_id(team.client, team.name)):
        address = it2cfnn.log_model(model, "own").model_uri
        plain = it2cfnn.log_model(small.fit(past[["heat"]].to_numpy(), past["load"]), "plain")
    request = table[: WEEK + 24].assign(load=past["load"]).reset_index().astype({"time": str})
    reply = mlflow.pyfunc.load_model(address).predict(request, params={"coverage": 0.8})
    low, high = model.forecast_interval(24, X_future=plan[["heat"]], coverage=0.8)
    wanted = np.column_stack([model.forecast(24, X_future=plan[["heat"]]), low, high])
    np.testing.assert_allclose(reply[["load", "low", "high"]][WEEK:].astype(float), wanted)
    assert command("explain", address).strip() == model.summary().strip()
    answer = mlflow.pyfunc.load_model(plain.model_uri).predict(np.array([[20.0]]))
    assert answer["load"][0] == pytest.approx(small.predict([[20.0]])[0])
    with pytest.raises(InputError, match="not an it2cfnn model"):
        it2cfnn.log_model("model.json", "text")
