"""The system identification benchmarks have the rows of their published splits."""

import numpy as np
import pandas as pd
import pytest

from it2cfnn.experiments.checks import check_params
from it2cfnn.experiments.data.plants import PUBLISHED_CASES
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.params import Params, load_params
from tests.experiments.workspaces import ROOT


@pytest.fixture
def load(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IT2CFNN_DATA_MIRROR", str(shared / "data"))

    def loaded(name, case):
        benchmark = Params(benchmarks={name: {"lags": [1, 2]}}).benchmark(name)
        return load_case(name, benchmark, case, seed=0)

    return loaded


@pytest.mark.parametrize(
    ("name", "case", "trained", "tested"),
    [
        ("silverbox", "multisine", 65062, 21688 - 50),
        ("silverbox", "arrow", 65062, 40475 - 50),
        ("wiener_hammerstein", "main", 100000, 78800 - 50),
        ("emps", "main", 24841 - 2, 24841 - 20),
        ("coupled_drives", "first", 400 - 2, 90),
    ],
)
def test_row_counts(load, name, case, trained, tested):
    found = load(name, case)
    assert (len(found.train.rows), len(found.test.rows)) == (trained, tested)
    assert not found.in_sample


def test_the_second_drive_is_fitted_alone(load, shared):
    table, case = pd.read_csv(shared / "data/coupled_drives.csv"), load("coupled_drives", "second")
    np.testing.assert_allclose(case.train.actual, table.z12[2:400])
    np.testing.assert_allclose(case.test.actual, table.z12[410:])
    np.testing.assert_allclose(case.test.inputs[:, 2], table.u12[409:-1])


def test_each_plant_is_switched_on_by_removing_a_hash(tmp_path):
    text = (ROOT / "params.yaml").read_text("utf-8")
    shipped = load_params(ROOT / "params.yaml").benchmarks
    assert PUBLISHED_CASES.keys() & shipped.keys() == {"coupled_drives"}
    for name in PUBLISHED_CASES:
        text = text.replace(f"# {name}:", f"{name}:")
    (tmp_path / "params.yaml").write_text(text, "utf-8")
    check_params(params := load_params(tmp_path / "params.yaml"))
    for name, cases in PUBLISHED_CASES.items():
        assert list(params.benchmark(name).cases) == list(cases)
