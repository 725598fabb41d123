"""The built-in benchmarks' rows, against figures that were worked out without this code."""

from pathlib import Path

import numpy as np
import pytest

from it2cfnn.errors import InputError
from it2cfnn.evaluation.judge import Score
from it2cfnn.experiments.data import generated
from it2cfnn.experiments.data.cases import read_cases, save_cases
from it2cfnn.experiments.data.prepare import load_case, prepare_cases
from it2cfnn.experiments.fitting import initialise, plan_jobs, train
from it2cfnn.experiments.params import Benchmark, Variant, load_params
from it2cfnn.experiments.scoring import baselines

PARAMS = load_params(Path(__file__).resolve().parents[2] / "params.yaml")


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _mirror(shared, monkeypatch):
    monkeypatch.setenv("IT2CFNN_DATA_MIRROR", str(shared / "data"))


def case_of(name, case, seed=0):
    return load_case(name, PARAMS.benchmark(name), case, seed)


def test_the_generated_data_has_its_known_values():
    assert generated.mackey_glass(1124)[[124, 1123]] == pytest.approx([1.02067, 1.04180], abs=5e-6)
    centres = np.array([[-0.7, 1.3], [1.2, -0.6]])
    assert generated.synthetic_function(centres) == pytest.approx([10, 8.1169], abs=1e-4)


def test_mackey_glass_is_lagged_and_split_as_published():
    case, x = case_of("mackey_glass", "clean"), generated.mackey_glass(1124)
    np.testing.assert_array_equal(case.train.targets, x[124:624])
    np.testing.assert_array_equal(case.test.actual, x[624:])
    np.testing.assert_array_equal(case.test.inputs[0], x[[618, 612, 606, 600]])


def test_noise_goes_where_the_case_says():
    clean = case_of("mackey_glass", "clean")
    series, targets = (case_of("mackey_glass", n) for n in ("train03_test01", "targets03"))
    assert np.std(series.train.inputs - clean.train.inputs) == pytest.approx(0.3, rel=0.1)
    assert np.std(series.test.inputs - clean.test.inputs) == pytest.approx(0.1, rel=0.1)
    np.testing.assert_array_equal(series.train.targets[:-6], series.train.inputs[6:, 0])
    np.testing.assert_array_equal(series.test.actual, clean.test.actual)
    assert np.std(targets.train.targets - clean.train.targets) == pytest.approx(0.3, rel=0.1)
    np.testing.assert_array_equal(targets.train.inputs, clean.train.inputs)
    assert targets.test.checksum == clean.test.checksum


@pytest.mark.parametrize(("case", "floor"), [("train01_test01", 0.082), ("train03_test03", 0.173)])
def test_the_floor_is_the_known_one_and_under_the_linear_model(case, floor):
    metrics = baselines(case_of("mackey_glass", case))
    assert metrics["floor_rmse"] == pytest.approx(floor, rel=0.12)  # 500 noisy rows
    assert metrics["floor_rmse"] < metrics["linear_rmse"] < metrics["no_change_rmse"]


def test_a_seed_decides_the_points_and_the_noise():
    first, again, other = (case_of("synthetic", "noise01", seed) for seed in (1, 1, 2))
    assert first.checksum == again.checksum != other.checksum
    assert first.train.inputs.shape == first.test.inputs.shape == (350, 2)


def test_cases_with_the_same_training_rows_share_a_fit_after_a_round_trip():
    prepared = prepare_cases("mackey_glass", PARAMS.benchmark("mackey_glass"))
    save_cases("mackey_glass", prepared)
    cases = read_cases("mackey_glass")
    assert [(c.checksum, c.plan) for c in cases] == [(c.checksum, c.plan) for c in prepared]
    fits = plan_jobs(cases, {"default": Variant()})
    assert [len(fit.cases) for fit in fits] == [1, 1, 1, 3, 3, 3, 1, 1, 1]
    names = [fit.name for fit in plan_jobs(cases, {"a": Variant(main_only=True)})]
    assert names == ["clean.a.0", "clean.a.1", "clean.a.2"]


def test_every_variant_and_seed_is_scored_on_the_same_rows():
    cases = prepare_cases("mackey_glass", PARAMS.benchmark("mackey_glass"))
    variants = {
        "paper": Variant(preset="paper", n_rules=1, max_iter=5),
        "own": Variant(n_rules=1, max_iter=5),
    }
    jobs = plan_jobs([case for case in cases if case.name == "clean"][:2], variants)
    accounts = [train(job, initialise(job))[1] for job in jobs]
    scores = [Score.from_plain(account["held_out"]) for account in accounts]
    assert len(scores) == 4
    assert all(np.array_equal(score.blocks, scores[0].blocks) for score in scores)
    assert scores[0].rmse == pytest.approx(accounts[0]["validation_rmse"])


@pytest.mark.parametrize(
    ("split", "named"),
    [
        ({"train": [0, 9], "test": [10, 700]}, "reaches row 700"),
        (700, "0 to test"),
        (5, "5 complete"),
    ],
)
def test_a_split_that_the_data_cannot_give_is_refused(split, named):
    with pytest.raises(InputError, match=named):
        prepare_cases("synthetic", Benchmark(split=split))


@pytest.mark.usefixtures("_mirror")
@pytest.mark.parametrize(
    ("name", "case", "train", "test", "no_change"),
    [
        ("santa_fe", "clean", (895, 5), 100, None),
        ("santa_fe", "later", (895, 5), 9093, None),
        ("box_jenkins", "one_step", (200, 2), 92, 0.050),
        ("poland", "daily", (1396, 4), 197, None),
        ("poland", "weekly", (1392, 5), 193, None),
        ("google", "in_sample", (1531, 3), 1531, 9.32),
        ("google", "held_out", (1224, 3), 307, None),
        ("sp500", "levels", (1258, 4), 7277, 13.41),
        ("sp500", "log_diff", (1258, 3), 7277, 13.41),
    ],
)
def test_the_recorded_data_has_its_known_rows(name, case, train, test, no_change):
    prepared = case_of(name, case)
    assert (prepared.train.inputs.shape, len(prepared.test.rows)) == (train, test)
    assert prepared.in_sample == (case == "in_sample")
    part = prepared.test
    np.testing.assert_allclose(prepared.levels(part.targets, part), part.actual, rtol=1e-12)
    if no_change:
        assert baselines(prepared)["no_change_rmse"] == pytest.approx(no_change, rel=3e-3)


@pytest.mark.usefixtures("_mirror")
def test_the_laser_has_its_noise_on_the_scaled_series():
    noisy, clean = (case_of("santa_fe", case) for case in ("train005_clean", "clean"))
    assert np.std(noisy.train.targets - clean.train.targets) == pytest.approx(0.05 * 255, rel=0.1)
