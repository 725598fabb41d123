"""Which rows the monitor scores, what it makes of them, and when it alarms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from it2cfnn.workflows.monitoring.text import describe_watch
from it2cfnn.workflows.monitoring.watch import watch_table
from tests.logs import WEEK, hourly_load, in_weeks, stuck, tenfold

TABLE = hourly_load(4)
LEARNED = TABLE[: 3 * WEEK].set_index("time")
SMALL = IT2CFNNRegressor(1, max_terms=1, max_iter=10, random_state=0)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    fitted = NARX(SMALL, [1, 24], [0, 1], horizon=24).fit(LEARNED["load"], LEARNED[["heat"]])
    fitted.save(path := tmp_path_factory.mktemp("model") / "load.json")
    return load(path)


def test_the_scores_are_those_of_the_models_own_forecasts(model):
    day = TABLE[3 * WEEK :][:24].set_index("time")
    misses = model.forecast(24, X_future=day[["heat"]]) - day["load"]
    low, high = model.forecast_interval(24, X_future=day[["heat"]])
    overall = watch_table(model, TABLE[: 3 * WEEK + 24]).scores(0).loc["all"]
    assert overall["rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert overall["coverage"] == pytest.approx(day["load"].between(low, high).mean())
    rivals = *(LEARNED["load"][-n:].to_numpy()[:24] for n in (24, WEEK)), LEARNED["load"].iloc[-1]
    naive = min(np.sqrt(np.mean((rival - day["load"]) ** 2)) for rival in rivals)
    assert overall["naive_rmse"] == pytest.approx(naive)
    assert 0.5 < overall["rmse"] / overall["expected_rmse"] < 2


def test_a_sound_week_is_scored_by_day_with_or_without_the_rows_before_it(model):
    whole, alone = watch_table(model, TABLE), watch_table(model, TABLE[3 * WEEK :])
    assert not whole.alarms and not alone.alarms
    assert list(whole.scores(0).index) == [*(f"2024-01-{day}" for day in range(22, 29)), "all"]
    pd.testing.assert_frame_equal(whole.scores(0), alone.scores(0))
    assert "learned every row" in describe_watch(watch_table(model, TABLE[: 3 * WEEK]))
    with pytest.raises(InputError, match="None of the 10 new rows can be scored"):
        watch_table(model, TABLE[-10:])


@pytest.mark.parametrize("column", ["load", "heat"])
@pytest.mark.parametrize(
    ("change", "told", "is_fault"),
    [
        (stuck, "is stuck for 168 rows", True),
        (tenfold, "is far out of range", True),
        (lambda values: values + 3 * values.std(), "jumps by", False),
    ],
)
def test_an_alarm_names_the_column_and_the_dates(model, column, change, told, is_fault):
    alarm, *_ = watch_table(model, in_weeks(TABLE, 4, 4, **{column: change})).alarms
    assert f"{column!r} {told}" in alarm.text and "2024-01-22" in alarm.text
    assert alarm.is_fault == is_fault


def test_a_spike_or_a_rest_at_the_floor_is_no_alarm():
    table = TABLE.assign(heat=TABLE["heat"].where(TABLE.index % WEEK > 60, 0.0))
    learned = table[: 3 * WEEK]
    model = NARX(SMALL, [1, 24], [0], horizon=1).fit(learned["load"], learned[["heat"]])
    table.loc[600, "load"] = 9999
    assert not watch_table(model, table).alarms
    table.loc[600:650, "heat"] = 20.0
    assert "'heat' is stuck for 51 rows" in watch_table(model, table).alarms[0].text


def test_rows_with_no_dates_are_known_by_their_values():
    table = TABLE[["heat", "load"]].round()
    learned = table[: 3 * WEEK]
    series = NARX(SMALL, [1], [0], horizon=1).fit(learned["load"], learned[["heat"]])
    edited = table.assign(load=table["load"].mask(table.index == 100, 150))
    for given in (table, table[WEEK:], edited):
        assert len(watch_table(series, given).scored) == WEEK
    regressor = clone(SMALL).fit(learned[["heat"]], learned["load"])
    assert len(watch_table(regressor, table.sample(frac=1, random_state=0)).scored) == WEEK
    assert watch_table(regressor, in_weeks(table, 4, 4, load=lambda load: load + 60)).alarms


def test_a_model_without_a_profile_says_what_it_cannot_check(model):
    older = clone(model)
    older.estimator_, older.fitted_ = model.estimator_, replace(model.fitted_, profile=None)
    broken = in_weeks(TABLE, 4, 4, heat=stuck)
    assert "'heat' is stuck" in watch_table(older, broken).alarms[0].text
    notices = " ".join(watch_table(older, broken.drop(columns="time")).notices)
    assert "all are scored" in notices and "only its errors are checked" in notices
