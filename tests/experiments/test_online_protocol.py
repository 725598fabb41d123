import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor
from it2cfnn.estimators.online import predict_then_update
from it2cfnn.evaluation.datasets import TableData
from it2cfnn.experiments import online
from it2cfnn.experiments.data.cases import Part
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.fitting import initialise, plan_jobs, train
from it2cfnn.experiments.params import Variant, load_params
from it2cfnn.experiments.scoring import score
from tests.experiments.workspaces import ROOT


def part(rows, drift, seed=0):
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(rows, 2))
    targets = inputs @ [1.0, -2.0] + drift * np.arange(rows) + rng.normal(0, 0.05, rows)
    return Part(inputs, targets, targets, targets, inputs, np.arange(rows), 0)


def as_table(inputs, targets):
    return TableData(pd.DataFrame(inputs), pd.Series(targets))


def test_a_row_is_predicted_before_it_is_learned():
    past, stream = part(60, 0), part(6, 0, seed=1)
    model = IT2CFNNRegressor(forgetting=0.8, random_state=0).fit(past.inputs, past.targets)
    moved = stream.targets + np.array([0, 0, 0, 0.1, 0, 0])
    first, second = (
        predict_then_update(model, as_table(stream.inputs, targets), 0.8, 0.9)[..., 0]
        for targets in (stream.targets, moved)
    )
    np.testing.assert_array_equal(first[:, :4], second[:, :4])
    assert first[0, 4] != second[0, 4]


@pytest.mark.parametrize(("drift", "factor"), [(0.0, 1.0), (0.02, 0.7)])
def test_forgetting_is_chosen_only_where_the_training_rows_drift(drift, factor):
    rows, variant = part(160, drift), Variant(online=True, forgetting=[1.0, 0.7])
    chosen, _ = online.with_best_forgetting(variant, 0, as_table(rows.inputs, rows.targets), None)
    assert chosen.settings["forgetting"] == factor
    assert online.recursive_least_squares(rows, part(5, 1.0), [1.0, 0.7])[0] == factor


def test_recursive_least_squares_is_weighted_least_squares():
    past, test = part(80, 0.02), part(1, 0, seed=1)
    root = np.sqrt(0.9 ** np.arange(80)[::-1])
    design = np.column_stack([past.inputs, np.ones(80)])
    weights = np.linalg.lstsq(design * root[:, None], past.targets * root)[0]
    predicted = online.recursive_least_squares(past, test, [0.9])[1]
    assert predicted == pytest.approx([weights @ [*test.inputs[0], 1]], abs=1e-3)


def test_online_reaches_the_published_box_jenkins_figure(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IT2CFNN_DATA_MIRROR", str(shared / "data"))
    params = load_params(ROOT / "params.yaml")
    furnace, google = params.benchmark("box_jenkins"), params.benchmark("google")
    variants = {"online": furnace.variants["online"]}
    (fit,) = plan_jobs([load_case("box_jenkins", furnace, "one_step", seed=0)], variants)
    assert score(fit, fit.case, *train(fit, initialise(fit)))[0]["test_rmse"] <= 0.0301
    assert plan_jobs([load_case("google", google, "in_sample", seed=0)], variants) == []
