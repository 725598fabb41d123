"""Meters, historians, scopes and cyclers: which rows are read, and which times are forecast."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from it2cfnn import NARX, read_table
from it2cfnn.errors import InputError
from it2cfnn.tables.frames import prepare
from it2cfnn.workflows.dating import dated
from it2cfnn.workflows.forecasts import forecast_rows

pytestmark = pytest.mark.filterwarnings("ignore:.*repeats the name")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "log.csv").write_text(text)
        return read_table(tmp_path / "log.csv", **options)

    return read


def values(count):
    return np.random.default_rng(0).uniform(1, 2, count).round(3)


def forecast_times(table, steps, target="y"):
    """With what was said of the file."""
    data = prepare(table, [target], [], series=True)
    model = NARX(LinearRegression(), [1]).fit(*dated(data.line, data.y, data.X))
    model.layout_ = data.layout
    times = forecast_rows(model, table, steps).table.iloc[:, 0]
    return times.astype(str).tolist(), " ".join(data.notices)


@pytest.mark.parametrize("gap", ["", "\n"])
def test_the_lines_of_a_long_header_are_no_data(read, gap):
    header = "Name;speed;Name;torque\nType;REAL;Type;REAL\nSize;4;Size;4\nOffset;512000;Offset;9\n"
    rows = "".join(f"{i};{v};{i};{2 * v}\n" for i, v in enumerate(values(40)))
    table = read(f"File;a.csv\n\n{header}Unit;rpm;Unit;Nm\nPort;851;Port;851\n{gap}{rows}")
    np.testing.assert_allclose(table["speed"], values(40))
    assert "Skipped 6 lines" in " ".join(table.attrs["notices"])


def test_readings_from_before_the_first_tag_are_kept_and_unused_ones_counted(read):
    times = pd.date_range("2024-01-13", periods=50, freq="30min")
    early = pd.DataFrame({"time": times, "tag": "import", "value": values(50)})
    late = early[20:].assign(tag="export")
    table = read(pd.concat([late, early]), needed=["export"])
    np.testing.assert_allclose(table["import"], values(50))
    assert table["export"].count() == 30 and "0 readings unused" in table.attrs["notices"][-1]
    slow = read(pd.concat([early[::2].assign(tag="export"), early]), needed=["export"])
    assert "25 readings unused" in slow.attrs["notices"][-1]
    nameless = read(pd.concat([late, early, early[:3].assign(time=pd.NaT)]), needed=["export"])
    assert "3 readings with no time" in " ".join(nameless.attrs["notices"])


@pytest.mark.parametrize(
    ("names", "good", "bad"),
    [
        (("Quality", "Quality"), "G", "B"),
        (("AI-1.Status", "FIC-2.Status"), "Good", "Bad - Comm Failure"),
        (("AI-1_Q", "FIC-2_Q"), 192, 24),
    ],
)
def test_a_quality_column_marks_the_bad_values_of_its_tag(read, names, good, bad):
    times, is_bad = pd.date_range("2024", periods=30, freq="min"), np.arange(30) % 10 == 4
    columns = [times, values(30), np.where(is_bad, bad, good), values(30), [good] * 30]
    log = pd.DataFrame(dict(enumerate(columns)))
    table = read(log.set_axis(["Time", "AI-1", names[0], "FIC-2", names[1]], axis=1))
    assert (table["AI-1"].isna() == is_bad).all() and table["FIC-2"].notna().all()
    data = prepare(table, ["AI-1"], series=True)
    assert data.layout.inputs == ["FIC-2"] and "3 readings that" in " ".join(data.notices)


def test_a_product_s_quality_is_data(read):
    log = pd.DataFrame({"time": pd.date_range("2024", periods=30), "weight": values(30)})
    assert read(log.assign(quality=list("ABC") * 10))["weight"].notna().all()
    judged = log.assign(quality=["good", "bad"] * 15)
    assert read(judged, needed=["weight", "quality"])["weight"].notna().all()
    assert read(judged.drop(columns="time"))["weight"].notna().all()


@pytest.mark.parametrize("timezone", [None, "America/Los_Angeles"])
def test_a_file_stays_in_order_across_the_autumn_hour(read, timezone):
    times = pd.date_range("2023-11-05", periods=480, freq="30s", tz="America/Los_Angeles")
    times = times.repeat(1 + 2 * (np.arange(480) % 23 == 0)).tz_localize(None)
    table = read(pd.DataFrame({"time": times, "y": np.arange(len(times))}), timezone=timezone)
    data = prepare(table, ["y"], [], series=True)
    assert data.y["y"].is_monotonic_increasing and len(data.y) == 480
    assert "out of order" not in " ".join(data.notices)


def weeks(first, count, middle_day):
    middles = pd.date_range(first, periods=count, freq=f"W-{middle_day}")
    return 100 * middles.year + (middles.day_of_year + 6) // 7


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("week", weeks("2018-11-20", 113, "THU")),
        ("epiweek", weeks("2013-11-20", 63, "WED")),
        ("date", pd.date_range("2019-09-30", periods=52, freq="BME")),
        ("date", pd.date_range("2019-09-01", periods=52, freq="BMS")),
        ("date", pd.date_range("2012-03-01", periods=49, freq="BQE")),
        ("date", pd.date_range("2019-09-01", periods=40, freq="WOM-3FRI")),
        ("date", pd.date_range("2020-08-15", periods=64, freq="SMS")),
        ("date", pd.date_range("2020-08-15", periods=64, freq="SME")),
        ("date", pd.date_range("2020-08-01", periods=64, freq="14D")),
        ("date", pd.date_range("2020-08-31", periods=40, freq="ME")),
        ("Time", pd.Index(1706533200000 + 3600000 * np.arange(64))),
        ("Time", pd.Index(1706533200000000 + 250000 * np.arange(64))),
        ("Time", pd.Index(1706533200000000000 + 1000000 * np.arange(64))),
    ],
)
def test_forecast_times_follow_the_file_s_own_calendar(read, name, times):
    found, said = forecast_times(
        read(pd.DataFrame({name: times[:-4], "y": values(len(times) - 4)})), 4
    )
    assert found == times[-4:].astype(str).tolist()
    assert "gap" not in said


@pytest.mark.parametrize(
    ("form", "first", "step"),
    [
        ("%m/%d %H:%M:%S", "2023-08-01 01:00", "h"),
        ("%d.%m. %H:%M:%S", "2023-12-30", "h"),
        ("%b %d %H:%M:%S", "2024-02-27", "2h"),
        ("%b %d %H:%M:%S", "2024-01-20", "min"),
        ("%d %b %H:%M:%S", "2024-01-31 23:00", "min"),
        ("%d-%b", "2022-12-01", "D"),
        ("%d/%m", "2023-03-01", "D"),
    ],
)
def test_dates_without_a_year_are_a_series(read, form, first, step):
    times = pd.date_range(first, periods=74, freq=step).strftime(form)
    found, said = forecast_times(read(pd.DataFrame({"when": times[:-2], "y": values(72)})), 2)
    assert found == times[-2:].tolist() and "no year" in said and "gap" not in said


@pytest.mark.parametrize(
    ("form", "name", "first", "step", "following"),
    [
        ("%G-%V", "Week", "2019-08-05", "7D", "2020-12-21"),
        ("%V/%G", "KW", "2019-08-05", "7D", "2020-12-21"),
        ("%G W%V", "period", "2019-08-05", "7D", "2020-12-21"),
        ("%b %d %I:%M %p", "when", "2024-01-20 01:00", "h", "Jan 23 01:00:00"),
        ("%a %d %b %H:%M", "when", "2024-01-20 01:00", "h", "23 Jan 01:00:00"),
    ],
)
def test_other_spellings_of_weeks_and_days(read, form, name, first, step, following):
    times = pd.date_range(first, periods=72, freq=step).strftime(form)
    found, said = forecast_times(read(pd.DataFrame({name: times, "y": values(72)})), 1)
    assert found == [following] and "gap" not in said and "order" not in said


def test_a_cycler_s_time_counts_its_days(read):
    times = [f"{hour // 24}d {hour % 24:02}:00:00.00" for hour in range(72)]
    table = read(pd.DataFrame({"TestTime": times, "y": values(72)}))
    assert table["TestTime"].tolist() == pd.to_timedelta(range(72), unit="h").tolist()


def test_hour_24_without_a_year_and_months_with_one(read):
    stamps = [f" 08/0{day}  {hour:02}:00:00" for day in (1, 2, 3) for hour in range(1, 25)]
    table = read(pd.DataFrame({"Date/Time": stamps, "y": values(72)}))
    assert forecast_times(table, 1)[0] == ["08/04 01:00:00"]
    months = pd.date_range("2021", periods=30, freq="MS").strftime("%m/%y")
    with pytest.raises(InputError, match="--time none"):
        forecast_times(read(pd.DataFrame({"date": months, "y": values(30)})), 1)


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ([f"{h:02}:00-{h + 1:02}:00" for h in range(24)], "00:00"),
        ([f"{m // 2}:{30 * (m % 2):02}" for m in range(1, 49)], "00:30"),
        ([f"{h % 12 or 12}:00 {'AP'[h // 12]}M" for h in range(24)], "00:00"),
        ([f"{h % 12 or 12}{'ap'[h % 24 // 12]}m" for h in range(1, 25)], "01:00"),
        ([f"{h:02}00" for h in range(1, 25)], "01:00"),
        ([f"H{h}" for h in range(1, 25)], "01:00"),
        ([f"Hour {h}" for h in range(24)], "00:00"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_day_to_a_row_is_a_series(read, names, first, direction):
    days, readings = pd.date_range("2024-09-13", periods=14), values(14 * len(names))
    wide = pd.DataFrame(readings.reshape(14, -1), days.rename("day"), names)
    wide = wide.assign(total=wide.sum(axis=1)).reset_index()[::direction]
    table = read(wide, needed=["value"])
    assert list(table) == ["day", "value"]
    np.testing.assert_allclose(table["value"], readings)
    assert forecast_times(table, 2, "value")[0][0] == f"2024-09-27 {first}:00"
    assert read(wide).shape == wide.shape and "'value' makes" in read(wide).attrs["notices"][-1]
