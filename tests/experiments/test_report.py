from dataclasses import replace

from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.reporting import overview
from it2cfnn.experiments.reporting.report import (
    FREE_RUN,
    ONLINE,
    SPREAD,
    as_markdown,
    as_text,
    section_for,
)
from it2cfnn.experiments.results import Result


def result(variant, seed, online=False, **metrics):
    about = {"fit": "", "target": "x", "columns": ["x"], "series": True, "rows_sha256": ""}
    metrics |= {"linear_rmse": 0.2, "floor_rmse": 0.08}
    return Result(
        "mackey_glass", "train01_test01", variant, seed, online=online, metrics=metrics, **about
    )


def section(results):
    return section_for("mackey_glass", Benchmark(), results)


def test_the_table_gives_the_median_beside_the_references_and_says_what_falls_short():
    shown = section([result("paper", seed, test_rmse=e) for seed, e in enumerate([9, 0.1, 0.101])])
    assert shown.tables["One step ahead"] == [
        ["case", "paper", "published", "linear", "floor"],
        ["train01_test01", "0.101", "0.0404", "0.2", "0.08"],
    ]
    assert shown.tables[SPREAD][1] == ["train01_test01, paper", "3", "0.1", "0.101", "9"]
    page = as_markdown([shown])
    assert "| train01_test01 | 0.101 | 0.0404 | 0.2 | 0.08 |" in page
    assert "falls short of the published figure in 1 of 1 cases, with 2.50 times" in page
    assert "below the floor" in as_text([shown])


def test_a_diverged_free_run_counts_as_the_worst():
    def free_run(errors):
        runs = [result("default", i, test_rmse=1, free_run_rmse=e) for i, e in enumerate(errors)]
        return section(runs).tables[FREE_RUN][1][1]

    assert free_run([1.0, None, 3.0]) == "3"
    assert free_run([1.0, None, None]) == "diverged"


def test_the_online_protocol_has_a_table_of_its_own():
    runs = [result("default", 0, test_rmse=1), result("online", 0, True, test_rmse=2, rls_rmse=3)]
    tables = section(runs).tables
    assert "online" not in tables["One step ahead"][0]
    assert [row[1:3] for row in tables[ONLINE]] == [["online", "RLS"], ["2", "3"]]


def test_a_plant_s_published_figure_stands_beside_its_free_run(monkeypatch):
    runs = [replace(result("default", 0, test_rmse=0.001, free_run_rmse=0.1), case="main")]
    tables = section_for("emps", Benchmark(), runs).tables
    assert tables[FREE_RUN] == [["case", "default", "published"], ["main", "0.1", "0.00265"]]
    assert "published" not in tables["One step ahead"][0]

    monkeypatch.setattr(overview, "read_results", lambda name: runs)
    screen = overview.overview({"emps": Benchmark(cases={"main": {}})})
    assert screen.splitlines()[2].split() == ["emps", "main,", "free", "run", "0.00265", "0.1"]
