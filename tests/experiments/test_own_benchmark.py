"""A user's file through the stages, in this process."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException

from it2cfnn import IT2CFNNRegressor, load, read_table
from it2cfnn.errors import InputError
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.results import model_path, read_results
from it2cfnn.experiments.tracking.served import ServedModel
from it2cfnn.workflows.predictions import predict_table
from tests.experiments.workspaces import plant_table, run_stages

SERIES = "file: own.csv, target: heat, inputs: [flow], lags: [1, 2], horizon: 1"


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Forking a test process that has other tests' threads is not safe.
    monkeypatch.setattr("it2cfnn.experiments.parallel.cpu_count", lambda: 1)


def evaluated(table, keys, variant="n_rules: 1, max_iter: 10"):
    table.to_csv("own.csv", index=False)
    text = f"benchmarks: {{own: {{{keys}, variants: {{small: {{{variant}}}}}}}}}"
    Path("params.yaml").write_text(text)
    run_stages("own")
    (result,) = read_results("own")
    return result, load(model_path("own", result.fit))


def case_from(table, **keys):
    table.to_csv("own.csv", index=False)
    return load_case("own", Benchmark(file="own.csv", target="heat", **keys), "main", seed=0)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("transform", ["null", "diff", "log-diff"])
def test_the_scores_are_those_of_the_saved_model_on_the_raw_file(transform):
    table = plant_table()
    result, model = evaluated(table, f"{SERIES}, transform: {transform}")
    heat, flow = table["heat"], table[["flow"]]
    one_step = predict_table(model, read_table("own.csv"), coverage=0.9)[128:]
    free_run = model.forecast(32, heat[:128], flow[:128], flow[128:])
    covered = heat[128:].between(one_step["heat_low"], one_step["heat_high"])
    assert result.metrics["test_rmse"] == pytest.approx(rmse(one_step["heat"] - heat[128:]))
    assert result.metrics["free_run_rmse"] == pytest.approx(rmse(free_run - heat[128:]))
    assert result.metrics["no_change_rmse"] == pytest.approx(rmse(heat.diff()[128:]))
    assert result.metrics["interval_coverage"] == pytest.approx(covered.mean())
    assert 0.3 < result.metrics["validation_rmse"] / result.metrics["test_rmse"] < 3


@pytest.mark.parametrize(
    "variant", ["n_rules: 1", "n_rules: 1, online: true, forgetting: [1, 0.9]"]
)
def test_the_test_rows_do_not_change_the_model(variant):
    table, saved = plant_table(), []
    for shift in (0, 1000):
        table.loc[128:, ["heat", "flow"]] += shift
        result, _ = evaluated(table, SERIES, f"{variant}, max_iter: 10")
        saved.append(
            (model_path("own", result.fit).read_bytes(), result.metrics["validation_rmse"])
        )
    assert saved[0] == saved[1]


def test_init_and_train_together_are_an_ordinary_fit():
    table = plant_table().drop(columns="time")
    _, staged = evaluated(table, "file: own.csv, target: heat", "preset: paper, max_iter: 12")
    case = case_from(table)
    whole = IT2CFNNRegressor.paper(max_iter=12, random_state=0)
    whole.fit(case.train.inputs, case.train.targets)
    served = ServedModel(staged).predict(pd.DataFrame({"flow": case.test.inputs[:, 0].astype(int)}))
    np.testing.assert_allclose(served["heat"], whole.predict(case.test.inputs), rtol=1e-9)


def test_a_gap_restarts_the_free_run_and_is_never_bridged():
    result, _ = evaluated(plant_table().drop(index=140), SERIES)
    assert set(range(128, 160)) - set(result.predictions()["row"]) == {140, 141, 142}
    assert result.metrics["test_rmse"] < result.metrics["free_run_rmse"] < 200


def test_the_served_model_names_a_short_history_and_a_bad_value():
    table = plant_table()
    served = ServedModel(evaluated(table, SERIES + ", read: {missing: -200}")[1])
    with pytest.raises(MlflowException, match="at least 3 consecutive rows"):
        served.predict(table.head(2))
    for value in (np.inf, -200, None):
        with pytest.raises(MlflowException, match="'flow' has a missing or infinite value in row"):
            served.predict(table.assign(flow=value))
    with pytest.raises(MlflowException, match="flow"):
        served.predict(table.astype({"flow": object}).replace({"flow": {table.flow[0]: "high"}}))


def test_a_sorted_table_is_split_at_random():
    case = case_from(plant_table().sort_values("heat"), inputs=["flow"], split=0.75)
    assert (len(case.train.rows), len(case.test.rows)) == (120, 40)
    assert case.test.actual.min() < np.median(case.train.actual) < case.test.actual.max()


def test_each_input_can_have_its_own_lags():
    table = plant_table().assign(mode=["a", "b", "c", "a"] * 40)
    case = case_from(table, lags=[1], input_lags={" FLOW": [0, 2], "mode": [1]})
    assert case.feature_names[:4] == ["heat(t-1)", "flow(t)", "flow(t-2)", "mode=a(t-1)"]
    with pytest.raises(InputError, match=r"'flw', which is not an input\. Did you mean 'flow'"):
        case_from(table, lags=[1], inputs=["flow", "mode"], input_lags={"flw": [1], "mode": [1]})


def test_the_readers_advice_is_given_in_keys(capsys):
    table = plant_table()
    table.loc[[5, 50, 90], "flow"] = -9999
    case_from(table, lags=[1], input_lags=[1])
    assert "benchmarks.own.read.missing" in capsys.readouterr().err
    assert (
        case_from(table, lags=[1], input_lags=[1], read={"missing": -9999}).train.inputs.min()
        > -100
    )
