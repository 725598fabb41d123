"""Text files, as people save them, give the clean file's table or a message that says why not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from it2cfnn import read_table
from it2cfnn.errors import InputError

NAN = np.nan
HEAD = "day,temp,flow\n"
BODY = "2024-01-13,-1.5,1200\n2024-01-14,2.25,35\n2024-01-15,3,1234567\n2024-01-16,4.5,8\n"
CLEAN = pd.DataFrame(
    {
        "day": pd.date_range("2024-01-13", periods=4, unit="us"),
        "temp": [-1.5, 2.25, 3, 4.5],
        "flow": [1200.0, 35, 1234567, 8],
    }
)
TEXT = HEAD + BODY
GERMAN = TEXT.replace(",", ";").replace(".", ",")


SAME = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "cr crlf": TEXT.replace("\n", "\r\r\n"),
    "double spaced": TEXT.replace("\n", "\n\n"),
    "ctrl-z": TEXT + "\x1a",
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("1234567", "1.234.567"),
    "thousands points, never two": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1234567", "1\u202f234\xa0567"),
    "thousands commas": TEXT.replace("1200", '"1,200"'),
    "lakhs": TEXT.replace("1234567", '"12,34,567"'),
    "apostrophes": TEXT.replace("1234567", "1'234'567"),
    "quoted decimal commas": TEXT.replace("-1.5", '"-1,5"').replace("2.25", '"2,25"'),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "aligned": "  " + TEXT.replace(",", " \t  ").replace("\n", "  \r\n   "),
    "pipes": TEXT.replace(",", " | "),
    "markdown": "|day|temp|flow|\n|---|---|---|\n"
    + "".join(f"|{line.replace(',', '|')}|\n" for line in BODY.split()),
    "space before quotes": TEXT.replace(",1200", ', "1,200"'),
    "sep line": "sep=;\n" + GERMAN,
    "trailing separators": TEXT.replace("\n", ",,\n") + ",,,,\n\n",
    "trailing separator on data only": HEAD + BODY.replace("\n", ",\n"),
    "trailing separator on header only": "day,temp,flow,\n" + BODY,
    "trailing separator on one row": TEXT.replace("35\n", "35,\n"),
    "empty rows": TEXT.replace("35\n", "35\n\n,,\n   \n"),
    "title": "Plant 7, north side\n\n" + TEXT,
    "padded title with a date": "Report,,\n2024-02-01,,\n,,\n" + TEXT,
    "export details": "Station,Alpha\nRows,4\nExported,2024-02-01\n" + TEXT,
    "long preamble": "# a note, of course\n" * 300 + TEXT,
    "commented header": "# made by hand\n# " + TEXT,
    "commented header, spaces": "# " + TEXT.replace(",", " "),
    "units": HEAD + ",°C,m3/h\n" + BODY,
    "units in brackets": HEAD + "[-],[K],[l]\n" + BODY,
    "units with numbers": HEAD + "UTC,1,1\n" + BODY,
    "descriptions": HEAD + "when,air outside,water\n" + BODY,
    "groups": ",Sensors,\n" + TEXT,
    "logger": '"TOA5","Site","1234"\n' + HEAD + "TS,degC,l\n,Avg,Tot\n" + BODY,
    "pandas header rows": "Price,temp,flow\nTicker,A,A\nday,,\n" + BODY,
    "minus sign": TEXT.replace("-1.5", "−1.5"),
    "brackets": TEXT.replace("-1.5", "(1.5)"),
    "trailing minus": TEXT.replace("-1.5", "1.5-"),
    "fortran": TEXT.replace("2.25", "0.225D+01"),
    "plus": TEXT.replace("2.25", "+2.25"),
    "full width": TEXT.replace("35", "３５"),
    "unit in cells": HEAD + BODY.replace("\n", " l/s\n"),
    "currency": HEAD + "".join("{},{},${}\n".format(*row.split(",")) for row in BODY.split()),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_as_the_clean_file(read, name):
    pd.testing.assert_frame_equal(read(SAME[name]), CLEAN)


@pytest.mark.parametrize(
    "content",
    [
        TEXT + "Total,8.25,1235810\n",
        TEXT + "Mean,2,3\nMax,4.5,1234567\n",
        TEXT + ",8.25,1235810\n",
        TEXT + "\nSource: the plant, unit 7\n(4 rows)\n",
        TEXT + "Rows,4\n",
        TEXT.replace("35\n", "35\n# pump off, valve shut, 3 h\n"),
        TEXT.replace("35\n", "35\n#2024-01-14,9,9\n"),
        TEXT.replace("35\n", "35\nSubtotal,0.75,1235\n"),
        TEXT.replace("35\n", "35\n" + HEAD),
        "```csv\n" + TEXT + "```\n",
    ],
)
def test_notes_and_totals_are_left_out_with_a_warning(read, content):
    pd.testing.assert_frame_equal(read(content, warns="Left out"), CLEAN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 2.5\n3 4\n", {"column1": [1, 3], "column2": [2.5, 4]}),
        ("Run 7\n1,2.5\n3,4\n", {"column1": [1, 3], "column2": [2.5, 4]}),
        ("NA,NA\n1,2.5\n3,4\n", {"column1": [NAN, 1, 3], "column2": [NAN, 2.5, 4]}),
        ("100 200\n300 400\n", {"column1": [100, 300], "column2": [200, 400]}),
        ("5\n6\n", {"column1": [5, 6]}),
        ("v\n1,5\n2\n3,25\n", {"v": [1.5, 2, 3.25]}),
        ("flow rate\n1\n2\n", {"flow rate": [1, 2]}),
        ("flow\nm3/h\n1\n2\n", {"flow": [1, 2]}),
        ("v\nNA\n1\n2\n", {"v": [NAN, 1, 2]}),
        ("a,b\n1,2\n", {"a": [1], "b": [2]}),
        ("a,b\n1,\n", {"a": [1], "b": [NAN]}),
        ("t,V\n1,2\n3,4\n", {"t": [1, 3], "V": [2, 4]}),
        ("Log\nt,V,A\ns,V,A\n1,2,3\n4,5,6\n", {"t": [1, 4], "V": [2, 5], "A": [3, 6]}),
        ("Site,Alpha\nBy,Bob\nx,y\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("x,y\nmetres,newtons\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("By,Lat,Lon\nUs,39,-105\nx,y,z\n1,2,3\n4,5,6\n", {"x": [1, 4], "y": [2, 5], "z": [3, 6]}),
        ('"x,y"\n"1,2.5"\n"3,""4"""\n', {"x": [1, 3], "y": [2.5, 4]}),
        ("1st,2nd\n1,2\n3,4\n5,6\n", {"1st": [1, 3, 5], "2nd": [2, 4, 6]}),
        ("#,a\n1,5\n2,6\n", {"column1": [1, 2], "a": [5, 6]}),
        ('"a" "b c"\n"1" 5 6\n"2" 7 8\n', {"column1": [1, 2], "a": [5, 7], "b c": [6, 8]}),
        ("flow rate   T in\n1.5   2\n2.5   3\n", {"flow rate": [1.5, 2.5], "T in": [2, 3]}),
        ("t (s) T (K)\n1.5 2\n2.5 3\n", {"t (s)": [1.5, 2.5], "T (K)": [2, 3]}),
        ("a\tb\n1\t\n\t2\n3\t4\n", {"a": [1, NAN, 3], "b": [NAN, 2, 4]}),
        ('"a\nb",c\n1,2\n3,4\n', {"a b": [1, 3], "c": [2, 4]}),
        ("a,b\nTRUE,1\nfalse,2\n", {"a": [1, 0], "b": [1, 2]}),
        ("a;b\n1,234;5\n2,345;6\n", {"a": [1.234, 2.345], "b": [5, 6]}),
        ("a,b\n1.234,5\n987,6\n", {"a": [1.234, 987], "b": [5, 6]}),
        ("a;b\n1.234;0.5\n9;6\n", {"a": [1.234, 9], "b": [0.5, 6]}),
        ("a,b\n1,0\n1,0\n2,0\n4,0\n8,0\n", {"a": [1, 1, 2, 4, 8], "b": [0] * 5}),
        (
            "Price,Low,Low,High,High\nTicker,X,Y,X,Y\nn,,,,\n1,2,3,4,5\n",
            {"n": [1], "Low X": [2], "Low Y": [3], "High X": [4], "High Y": [5]},
        ),
        (
            ",In,,Out,\nn,T,p,T,p\n1,2,3,4,5\n6,7,8,9,0\n",
            {"n": [1, 6], "In T": [2, 7], "In p": [3, 8], "Out T": [4, 9], "Out p": [5, 0]},
        ),
    ],
)
def test_finds_the_header_and_the_separator(read, content, expected):
    pd.testing.assert_frame_equal(read(content), pd.DataFrame(expected, dtype=float))


@pytest.mark.parametrize(
    ("content", "warning", "expected"),
    [
        ("0,1,2\n.5,.25,1\n4,5,7\n", "--header 0", {"0": [0.5, 4], "1": [0.25, 5], "2": [1, 7]}),
        ("nm,400,410\n1,.5,.6\n", "--header 0", {"nm": [1], "400": [0.5], "410": [0.6]}),
        ("a;b\n1,234;0,5\n987;6\n", "--decimal", {"a": [1.234, 987], "b": [0.5, 6]}),
        ("sales\nca. 2\n3\n4\n", "'ca. 2'", {"sales": [NAN, 3, 4]}),
        ('v\n""\n1\n2\n', "empty line", {"v": [NAN, 1, 2]}),
        ("0\n.5\n", "--header LINE", {"column1": [0, 0.5]}),
        ("v\n1,5\n2,25\n", "--separator", {"v": [1.5, 2.25]}),
        ("1,5\n2,25\n", "--separator none", {"column1": [1, 2], "column2": [5, 25]}),
        ("v\n1\n\n2\n3\n\n", "empty line", {"v": [1, NAN, 2, 3]}),
        ("a,b\n1,2\n3\n5,6\n7,8\n", "short row", {"a": [1, 3, 5, 7], "b": [2, NAN, 6, 8]}),
        ("a,a\n1,2\n3,4\n", "repeats", {"a": [1, 3], "a_2": [2, 4]}),
        ("a,b\n1,ca. 2\n2,3\n3,4\n", "'ca. 2' in data row 1", {"a": [1, 2, 3], "b": [NAN, 3, 4]}),
        ("a,b\n1,2 kg\n2,3 g\n3,4 kg\n", "'3 g'", {"a": [1, 2, 3], "b": [2, NAN, 4]}),
        ("a,b\n1,900\n2,1.2K\n3,800\n", "'1.2K'", {"a": [1, 2, 3], "b": [900, NAN, 800]}),
        ("a,b\n1,<0.5\n2,3\n3,4\n", "'<0.5'", {"a": [1, 2, 3], "b": [NAN, 3, 4]}),
    ],
)
def test_doubtful_readings_are_reported(read, content, warning, expected):
    table = read(content, warns=warning)
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, dtype=float))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no data rows"),
        ("a;b\n1.234;5\n2.345;6\n", "--decimal"),
        ("a\tb\n1,234\t5\n2,345\t6\n", "--decimal"),
        ("a\tb\n1.234\t5\n987\t6\n", "--decimal"),
        ("a;b;c\n1.234;0,5;0.5\n987;1;1\n", "--decimal"),
        ("d,v\n01/02/2024,1\n01/03/2024,2\n", "--dates day-first or --dates month-first"),
        ("d,v\n13/02/2024,1\n02/14/2024,2\n", "mixes day-first and month-first"),
        ("d,v\n24/01/13,1\n24/01/14,2\n24/01/15,2\n", "--dates year-first"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 2 .* has 3 cells"),
        ("id,temp\n1,20,5\n2,21,3\n", "2 names .* 3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "has 2 cells"),
        ('a,b\n1,"x\n2,y\n3,z\n4,w\n', "never closes"),
        ("a,b\n" + "1,2\n" * 9 + "\nc,d\n" + "3,4\n" * 20, "second table"),
        ('[{"a": 1}]', "not a table"),
        ("<!DOCTYPE html><html>", "not a table"),
        (bytes(range(256)), "not a table"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_refuses_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content)
    assert "data.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_arguments_settle_ambiguous_files(read):
    assert read("a;b\n1.234;5\n2.345;6\n", decimal=",")["a"].tolist() == [1234, 2345]
    assert read("a;b\n1.234;5\n2.345;6\n", decimal=".")["a"].tolist() == [1.234, 2.345]
    dates = "d,v\n01/02/2024,1\n01/03/2024,2\n"
    assert read(dates, dates="day-first")["d"].dt.month.tolist() == [2, 3]
    assert read(dates, dates="month-first")["d"].dt.day.tolist() == [2, 3]
    assert read("1,5\n2,25\n", separator="none")["column1"].tolist() == [1.5, 2.25]
    assert read("a:b\n1:2\n", separator=":")["b"].tolist() == [2]
    assert read("400,410\n1,2\n", header=1).to_dict("list") == {"400": [1], "410": [2]}
    assert len(read("0,1,2\n.5,.25,1\n4,5,7\n", header=0)) == 3
    assert read("a,1\nb,2\nc,3\n", header=0)["column1"].tolist() == list("abc")
    assert list(read("x,y\n1,2\n\nc,d\n3,4\n", header=4)) == ["c", "d"]
    assert list(read("łódź,b\n1,2\n".encode("cp1250"), encoding="cp1250")) == ["łódź", "b"]


@pytest.mark.parametrize(
    "option",
    [{"separator": "ab"}, {"decimal": ";"}, {"dates": "us"}, {"header": -1}, {"header": 99}],
)
def test_impossible_arguments_are_named(read, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))}"):
        read(TEXT, **option)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe °C", "cp1252"), ("Температура воды", "cp1251"), ("水の温度と流量です", "cp932")],
)
def test_legacy_code_pages(read, name, encoding):
    assert list(read(f"{name},b\n1,2\n".encode(encoding), warns="--encoding")) == [name, "b"]


def test_missing_marks_and_codes(read):
    marks = ["", "NA", "n/a", "#N/A", "#DIV/0!", "?", "-", "NULL", "None", "nan", "ERR", "-200,0"]
    rows = "".join(f"{mark};{place}\n" for place, mark in enumerate([*marks, "1,5", "-200"]))
    table = read("v;n\n" + rows, missing=[-200, "err"])
    np.testing.assert_array_equal(table["v"], [NAN] * len(marks) + [1.5, NAN])


@pytest.mark.parametrize("copies", [1, 20_000])
def test_the_table_can_be_edited(read, copies):
    table = read(HEAD + BODY * copies)
    for place in range(3):
        table.iloc[0, place] = CLEAN.iloc[1, place]
    assert table.iloc[0].tolist() == CLEAN.iloc[1].tolist()


def test_text_stays_text(read):
    table = read('kind,note,v\nNone,"a, b\nc",1\n#1,5 apples,2\nAverage,,3\nAverage,x,4\n')
    assert table["kind"].tolist() == ["None", "#1", "Average", "Average"]
    assert table["note"].fillna("").tolist() == ["a, b\nc", "5 apples", "", "x"]


@pytest.mark.parametrize("pattern", ["{}-Jan", "Jan {}", "{}-A", "{}th"])
def test_labels_with_digits_are_neither_numbers_nor_dates(read, pattern):
    labels = [pattern.format(number) for number in (10, 11, 12)]
    assert read("k,v\n" + "".join(f"{label},1\n" for label in labels))["k"].tolist() == labels


def test_years_as_names(read):
    table = read("Source,Bank\n\nLand,Code,1960,1961\nAruba,AW,5,6\nPeru,PE,7,9\n", "--header 0")
    assert list(table) == ["Land", "Code", "1960", "1961"]


def test_a_late_change_of_spelling_is_seen(read):
    table = read("a;b\n" + "1;7\n" * 3000 + "2,5;1.234\n")
    assert table.iloc[-1].tolist() == [2.5, 1234]
    table = read("a;b\n" + "1,5;7\n" * 300 + "1.002,5;1\n3 g;1\n", warns="'3 g' in data row 302")
    np.testing.assert_array_equal(table["a"][-3:], [1.5, 1002.5, NAN])


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%d.%m.%y %H:%M",
        "%m/%d/%y %H:%M",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d-%b-%Y %H:%M",
        "%d%b%Y %H:%M",
        "%d %B %Y, %H:%M",
        "%a, %b %d, %Y %I:%M %p",
        "%Y%m%d %H:%M",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_date_spellings(read, pattern):
    times = pd.date_range("2023-12-30 00:30", periods=12, freq="12h")
    table = read("when;v\n" + "".join(f"{time.strftime(pattern)};1\n" for time in times))
    assert table["when"].tolist() == times.tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-01", "2024-02"], ["2024-01-01", "2024-02-01"]),
        (["Jan 2024", "Mär 2024"], ["2024-01-01", "2024-03-01"]),
        (["2023Q4", "2024-Q1"], ["2023-10-01", "2024-01-01"]),
        (["20240131", "20240201"], ["2024-01-31", "2024-02-01"]),
        (["202312", "202401"], ["2023-12-01", "2024-01-01"]),
        (["45322", "45322.5"], ["2024-01-31", "2024-01-31 12:00"]),
        (["01.02.2024", "01.03.2024"], ["2024-02-01", "2024-03-01"]),
        (["12/31/59", "1/4/60"], ["1959-12-31", "1960-01-04"]),
        (["01/11/2023", "01/12/2023", "01/01/2024"], ["2023-11-01", "2023-12-01", "2024-01-01"]),
        (
            ["2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"],
            ["2024-03-31 00:00Z", "2024-03-31 01:00Z"],
        ),
        (
            ["31/03/2024 01:00 -0330", "31/03/2024 05:00 UTC"],
            ["2024-03-31 04:30Z", "2024-03-31 05:00Z"],
        ),
    ],
)
def test_other_dates(read, cells, expected):
    table = read("Date,v\n" + "".join(f"{cell},1\n" for cell in cells))
    assert table["Date"].tolist() == list(map(pd.Timestamp, expected))


def test_a_date_and_its_time_under_one_name(read):
    table = read("when v\n2024-01-13 10:00 1\n2024-01-13 11:00 2\n")
    assert table["v"].tolist() == [1, 2]
    assert table["column2"].tolist() == [pd.Timedelta(hours=10), pd.Timedelta(hours=11)]


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 3), min_size=1, max_size=4),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
    header=st.booleans(),
)
def test_numbers_survive_every_dialect(read, rows, dialect, header):
    lines = [dialect[0].join(f"{value:.17e}".replace(".", dialect[1]) for value in r) for r in rows]
    table = read("\n".join([dialect[0].join("xyz")] * header + lines))
    np.testing.assert_array_equal(table, rows)


def test_the_awkward_practice_files(shared):
    air = read_table(shared / "practice/air_quality_semicolon_decimal_comma.csv")
    assert (len(air), air["T"][0], (air["T"] == -200).sum()) == (9357, 13.6, 366)
    assert air["Time"][0] == pd.Timedelta(hours=18)
    prices = read_table(shared / "practice/yfinance_aapl_3row_header.csv")
    assert list(prices) == ["Date", "Close", "High", "Low", "Open", "Volume"]
    assert (len(prices), prices["Date"][0]) == (3919, pd.Timestamp("2010-01-04"))
    energy = read_table(shared / "practice/ENB2012_data.xlsx")
    assert (energy.shape, list(energy)[-2:]) == ((768, 10), ["Y1", "Y2"])
