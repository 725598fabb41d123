"""Times of any pandas type, Arrow's text, and Polars."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, IT2CFNNRegressor
from it2cfnn.errors import InputWarning

RNG = np.random.default_rng(0)
U = RNG.uniform(0, 8, 100)
Y, DAYS = 2 * U, pd.date_range("2024-01-01", periods=100)
ZONED = pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Berlin")


def line():
    return NARX(LinearRegression(), [1], [0])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(DAYS, dtype="timestamp[ns][pyarrow]"),
        pd.Index(DAYS.date, dtype="date32[pyarrow]"),
        pd.Index(DAYS.date),
        pd.Index(DAYS.strftime("%Y-%m-%d")),
        pd.Index(DAYS.strftime("%Y-%m-%d"), dtype="string[pyarrow]"),
        pd.Index(ZONED.astype(str)),
        pd.Index(ZONED.to_pydatetime(), dtype=object),
        pd.CategoricalIndex(DAYS),
        pd.IntervalIndex.from_arrays(DAYS, DAYS + pd.Timedelta(days=1)),
        DAYS - DAYS[0],
        pd.Index(DAYS - DAYS[0], dtype="duration[ns][pyarrow]"),
        pd.to_timedelta(250 * np.arange(100), unit="ns"),
    ],
    ids=lambda index: str(index.dtype),
)
@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.filterwarnings("error")
def test_times_of_any_type_place_the_rows(index, as_column):
    y, X = (pd.DataFrame({name: v}, index.rename("when")) for name, v in (("y", Y), ("u", U)))
    y, X = (part.reset_index() if as_column else part for part in (y, X))
    found = line().fit(y.iloc[:80], X.iloc[:80]).forecast(20, X_future=X)
    np.testing.assert_allclose(found[:, 0], Y[80:], atol=1e-8)


def test_times_may_be_a_level_of_the_index():
    index = pd.MultiIndex.from_product([["site"], DAYS])
    y, X = pd.Series(Y, index), pd.DataFrame({"u": U}, index)
    found = line().fit(y[:80], X[:80]).forecast(20, X_future=X)
    np.testing.assert_allclose(found, Y[80:], atol=1e-8)


def test_labels_that_repeat_leave_the_rows_as_they_stand():
    y = pd.Series(Y, DAYS[:10].repeat(10).strftime("%Y-%m-%d"))
    np.testing.assert_allclose(line().fit(y, U).predict(y, U)[1:], Y[1:])


def test_a_whole_table_that_is_matched_by_position_is_told():
    X = pd.DataFrame({"u": U})
    model = line().fit(pd.Series(Y[:80]), X[:80])
    with pytest.warns(InputWarning, match="whole table"):
        model.forecast(20, X_future=X)
    with pytest.warns(InputWarning, match="whole table"):
        model.forecast(20, Y[:50], X[:50], X)
    with warnings.catch_warnings(action="error"):
        model.forecast(5, X_future=X[80:])
        model.forecast(5, X_future=np.tile(U[80:], 9))
        model.forecast(5, Y[:50], np.full(50, 4.0), np.full(90, 4.0))


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
        lambda table: pl.from_pandas(table).cast({"fuel": pl.Categorical}),
    ],
)
def test_text_in_other_frames_is_text(convert):
    table = pd.DataFrame({"u": U, "fuel": ["gas", "oil"] * 50})
    y = Y + 5 * (table["fuel"] == "oil").to_numpy()
    model = IT2CFNNRegressor(max_rules=1, random_state=0).fit(convert(table), pl.Series("NOx", y))
    assert list(model.feature_names_in_) == ["u", "fuel"] and model.summary().startswith("NOx")
    for rows in (table, convert(table)):
        np.testing.assert_allclose(model.predict(rows), y, atol=1e-3)
        np.testing.assert_allclose(model.explain(rows).sum(axis=1), y, atol=1e-3)


def test_a_series_in_polars_has_its_times_in_a_column():
    log = pl.DataFrame({"day": DAYS.date.tolist(), "y": Y, "u": U})
    model = line().fit(log["y"][:80], log.select("day", "u")[:80])
    assert (model.output_names_, model.input_names_) == (["y"], ["u"])
    np.testing.assert_allclose(model.forecast(20, X_future=log.select("u", "day")), Y[80:])
