"""What loggers, historians and grid operators write, and the limits on a file."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from it2cfnn.errors import InputError
from it2cfnn.tables.formats import archives, delimited

NAN = np.nan
HOURS = pd.date_range("2024-01-12 20:00", periods=30, freq="h", unit="us")
HOUR = pd.Timedelta(hours=1)
PLAIN = b"a,b\n1,2\n3,4\n"


def lines(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "pattern",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)",
        "{0:%d/%m/%Y %H:%M:%S} (CET) - {1:%d/%m/%Y %H:%M:%S} (CET)",
        "{0:%Y-%m-%d %H:%M} – {1:%H:%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%d.%m.%Y %H:%M}-{1:%d.%m.%Y %H:%M}",
        "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}",
        "{0:%m/%d/%Y %I:%M %p} to {1:%m/%d/%Y %I:%M %p}",
        "{0:%d.%m.%Y - %H:%M}",
        "{0:%d %m %Y %H:%M}",
        "{0:%Y %m %d %H %M %S}",
        "{0:%Y %m %d %H}",
        "{0:%Y%m%d:%H%M}",
        "{0:%Y%m%dT%H%M%S}",
        "{0:%Y%m%d_%H%M%S}",
        "{0:%Y%m%d %H%M}",
        "{0:%d%m%Y %H%M}",
        "{0:%Y%m%d%H:%M}",
        "{0:%Y%m%d%H}",
        "{0:%Y%m%d%H%M}",
        "{0:%Y%m%d%H%M%S}",
        "{0:%Y-%m-%d %H}",
        "{0:%Y-%m-%d_%H-%M-%S}",
        "{0:%Y_%m_%d_%H_%M}",
        "{0:%d%b%Y:%H:%M:%S}",
        "{0:%d/%m/%Y %Hh%M}",
        "{0:%m/%d/%Y %I %p}",
        "{0:%H:%M %d/%m/%Y}",
        "{0:%a %b %d %H:%M:%S %Y}",
    ],
)
def test_time_stamps(read, pattern):
    stamps = [pattern.format(time, time + HOUR) for time in HOURS]
    table = read(lines("Time (local),Load MW", stamps, range(500, 530)))
    assert table.to_dict("list") == {"Time (local)": list(HOURS), "Load MW": list(range(500, 530))}


def test_hour_24_is_the_next_midnight(read):
    stamps = [f"{time - HOUR:%m/%d/%Y} {(time - HOUR).hour + 1:02}" for time in HOURS]
    assert read(lines("Date (HE),load", stamps, range(30)))["Date (HE)"].tolist() == list(HOURS)


@pytest.mark.parametrize("cells", [["10 - 20", "20 - 30"], ["1.50 - 2.50", "2.50 - 3.50"]])
def test_ranges_of_numbers_stay_text(read, cells):
    assert read(lines("band,v", cells, [1, 2]))["band"].tolist() == cells


def test_seconds_since_1970_stay_numbers(read):
    seconds = [1701011000, 1701011001, 1701011002]
    assert read(lines("timestamp,v", seconds, [1, 2, 3]))["timestamp"].tolist() == seconds


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%m.%d.%Y %H:%M"])
def test_continuity_settles_day_against_month(read, pattern):
    times = pd.date_range("2024-01-09 22:00", periods=30, freq="10min").delete([3, 4])
    assert read(lines("t,v", times.strftime(pattern), range(28)))["t"].tolist() == list(times)


def test_an_ambiguous_date_stays_text_when_other_columns_are_wanted(read):
    table = read("d,v\n01/02/2024,1\n01/03/2024,2\n", needed=["v"])
    assert table.to_dict("list") == {"d": ["01/02/2024", "01/03/2024"], "v": [1, 2]}


def test_a_space_in_the_header_does_not_outvote_the_commas(read):
    table = read(lines("Tank name,level", ["A 1", "A 2", "B 1"], [501, 502, 503]))
    assert table["level"].tolist() == [501, 502, 503]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("# Ask before sharing\n#\n#  hour  air temp   wind\n", ["hour", "air temp", "wind"]),
        ("# Roof sensor log\n# Logged at the north corner\n", ["column1", "column2", "column3"]),
        ("# Ask before sharing\n", ["column1", "column2", "column3"]),
        ("Readings from roof\n", ["column1", "column2", "column3"]),
        ("# Roof sensor log\n# t temp wind\n# s K m/s\n", ["t", "temp", "wind"]),
    ],
)
def test_prose_is_not_taken_for_names(read, top, names):
    assert list(read(top + "0 10.5 4.5\n1 10.75 3.5\n2 11.5 2.5\n")) == names


@pytest.mark.parametrize("word", ["Bad Input", "…", "Sensor fault", "[-11059] No Good Data"])
@pytest.mark.parametrize("rows", [slice(0, 12), slice(10, 45), slice(40, 60)])
def test_status_words_are_missing_values(read, word, rows):
    values = pd.Series(np.arange(60) / 4)
    cells = values.astype(object)
    cells[rows], values[rows] = word, NAN
    times = pd.date_range("2024-01-01", periods=60, freq="h")
    table = read(lines("time,v", times, cells), warns=word)
    np.testing.assert_array_equal(table["v"], values)


def test_a_switch_with_status_words_is_numbers_but_a_few_levels_are_text(read):
    table = read(lines("on,doors", [0, 1, "I/O Timeout"] * 9, [2, 4, "more"] * 9), "I/O Timeout")
    np.testing.assert_array_equal(table["on"], [0, 1, NAN] * 9)
    assert table["doors"].tolist() == ["2", "4", "more"] * 9


def test_a_percentage_is_a_fraction(read):
    assert read("a;b\n50%;1\n12,5 %;2\n")["a"].tolist() == [0.5, 0.125]


def lvm(x_columns, rows, mark=".", separator="\t"):
    top = f"LabVIEW Measurement\t\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n"
    names = "X_Value\tPump (V)\t" + "X_Value\t" * (x_columns == "Multi") + "Head\tComment\n"
    segment = "\t\nChannels\t2\t\nDelta_X\t0.5\t0.5\n***End_of_Header***\t\t\n" + names
    text = top + "***End_of_Header***\t\n" + "".join(segment + part for part in rows)
    return text.replace(".", mark).replace("\t", separator).replace("\n", "\r\n")


@pytest.mark.parametrize(("mark", "separator"), [(".", "\t"), (",", "\t"), (".", ",")])
def test_labview_files(read, mark, separator):
    channels = {"Pump (V)": [1.125, 2.125, 3.125], "Head": [5, 6, 7]}
    rows = ["\t1.125\t5\tstart\n\t2.125\t6\n", "\t3.125\t7\n"]
    assert read(lvm("No", rows, mark, separator)).to_dict("list") == channels
    rows = ["0\t1.125\t0\t5\n0.5\t2.125\t0.5\t6\n1\t3.125\t1\t7\n"]
    table = read(lvm("Multi", rows, mark, separator))
    assert table.to_dict("list") == {"X_Value": [0, 0.5, 1], **channels}


def test_matlab_variables_of_several_lengths(read):
    file = io.BytesIO()
    savemat(file, {"u": np.ones(8), "y": np.ones(8), "uv": np.ones(4), "yv": np.ones((4, 2))})
    assert read(file.getvalue(), warns="another length").shape == (8, 2)
    assert list(read(file.getvalue(), needed=["yv2"])) == ["uv", "yv1", "yv2"]
    assert list(read(file.getvalue(), sheet="yv,uv")) == ["yv1", "yv2", "uv"]
    with pytest.raises(InputError, match="differ in length"):
        read(file.getvalue(), needed=["y", "uv"])


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(f"export/{name}.csv", data)
    return content.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(README="?", log=data)]


@pytest.mark.parametrize("pack", PACKERS)
def test_compressed_tables(read, pack, monkeypatch):
    assert read(pack(PLAIN)).to_dict("list") == {"a": [1, 3], "b": [2, 4]}
    with pytest.raises(InputError, match="cut short"):
        read(pack(PLAIN)[:-10])
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(pack(PLAIN))


def test_an_archive_of_several_tables_needs_a_choice(read):
    both = zipped(first=PLAIN, second=PLAIN.replace(b"b", b"c"))
    with pytest.raises(InputError, match="--sheet"):
        read(both)
    assert list(read(both, sheet="second")) == ["a", "c"]


@pytest.mark.parametrize("size", [140_000, 1_500_000])
def test_a_huge_cell_is_read(read, size):
    table = read("a,note\n" + "1,x\n" * 30 + "2," + "y" * size + "\n")
    assert (len(table), len(table["note"][30])) == (31, size)


@pytest.mark.parametrize(
    "content",
    [
        b"1.5," * 600_000,
        PLAIN + b"1.5," * 600_000,
        b"1," * 30_000,
        gzip.compress(b"1 " * 2_000_000),
    ],
    ids=["one line", "a late line", "wide", "packed"],
)
def test_endless_lines_are_refused_before_they_are_split(read, content, monkeypatch):
    monkeypatch.delattr(delimited, "find_separator")
    with pytest.raises(InputError, match="limits are 20,000 columns"):
        read(content)
