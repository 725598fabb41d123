"""What a served model answers."""

import numpy as np
import pandas as pd
import pytest

from it2cfnn import read_table
from it2cfnn.errors import InputError
from it2cfnn.workflows.fitting import FitOptions, plan_job
from it2cfnn.workflows.predictions import predict_table
from it2cfnn.workflows.requests import answer_request
from tests.logs import hourly_load

TABLE = hourly_load(2)
PAST, PLAN = TABLE[:200].set_index("time"), TABLE[200:224].set_index("time")
REQUEST = TABLE[:224].assign(load=TABLE["load"][:200]).astype({"time": str})


def fitted(table, folder, written=None, **options):
    table.to_csv(folder / "own.csv", index=False, **written or {})
    options = FitOptions(["load"], rules=1, max_terms=2, **options)
    return plan_job(read_table(folder / "own.csv"), options).fit()


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    options = {"inputs": ["heat"], "lags": "1,24", "input_lags": ["0"], "horizon": 1}
    return fitted(TABLE, tmp_path_factory.mktemp("load"), **options)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_with_an_empty_target_at_the_end_are_forecast(model, order):
    given = 24, PAST["load"], PAST[["heat"]], PLAN[["heat"]]
    reply = answer_request(model, REQUEST[::order], 0.8)[::order]
    assert list(reply) == ["load", "low", "high", "out_of_reach"]
    wanted = [model.forecast(*given), *model.forecast_interval(*given, coverage=0.8)]
    np.testing.assert_allclose(reply.iloc[200:, :3].T, wanted)
    np.testing.assert_allclose(reply.iloc[:200, :3], predict_table(model, TABLE[:200], 0.8))
    assert reply[:24].isna().all(axis=None)
    assert reply["out_of_reach"][24:].mean() < 0.1
    assert list(answer_request(model, REQUEST, None)) == ["load"]


@pytest.mark.filterwarnings("ignore:The future inputs")
def test_a_forecast_is_out_of_reach_from_its_first_wild_input_on(model):
    request = REQUEST.copy()
    request.loc[210, "heat"] *= 10
    flags = answer_request(model, request, 0.9)["out_of_reach"]
    assert flags[210:].all() and not flags[209]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (REQUEST[190:], "too short: the request has 10 rows, and the lags need 24"),
        (REQUEST.assign(heat=REQUEST["heat"][:210]), r"Step 11 needs heat\(t\), .* the request"),
        (REQUEST.drop(index=205), r"Step 6 needs heat\(t\)"),
        (REQUEST.assign(load=np.nan), "No row has 'load'"),
        (REQUEST.assign(load=REQUEST["load"].drop(50)), "'load' has a missing .* in row 51"),
        (REQUEST[::2], "step is 2 hours, but the model has learned from steps of 1 hour"),
        (
            REQUEST.assign(time=pd.date_range("2024", periods=224, freq="30min").astype(str)),
            "step is 30 minutes",
        ),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_its_cause(model, request_, cause):
    with pytest.raises(InputError, match=cause):
        answer_request(model, request_, None)


def test_a_request_may_be_spelled_as_the_training_file_was(tmp_path):
    table = TABLE.assign(is_open=TABLE["time"].dt.hour.between(8, 18))
    written = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    options = {"inputs": ["heat", "is_open"], "lags": "1", "horizon": 1}
    model = fitted(table, tmp_path, written, **options)
    spelled = pd.read_csv(tmp_path / "own.csv", sep=";", dtype=str)[20:30]
    assert spelled["is_open"].iloc[0] == "False"
    reply = answer_request(model, spelled, None)
    np.testing.assert_allclose(reply, predict_table(model, table[20:30]))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("series", [{}, {"inputs": ["code"], "lags": "1", "input_lags": ["0"]}])
def test_levels_that_look_like_numbers_keep_their_meaning(tmp_path, series):
    codes = np.random.default_rng(0).choice(["01", "02", "A3"], 90)
    loads = pd.Series(codes).map({"01": 10.0, "02": 40.0, "A3": 140.0}) + np.sin(np.arange(90))
    model = fitted(pd.DataFrame({"code": codes, "load": loads}), tmp_path, **series)
    asked = pd.DataFrame({"code": ["01", "01", "02"], "load": 10.0})
    asked.to_csv(tmp_path / "asked.csv", index=False)
    tables = asked, pd.read_csv(tmp_path / "asked.csv"), asked.assign(code=["1.0", "1.0", "2.0"])
    for table in (*tables, read_table(tmp_path / "asked.csv", like=model)):
        np.testing.assert_allclose(answer_request(model, table, None)["load"][1:], [10, 40], atol=2)
