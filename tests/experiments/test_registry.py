"""Which runs count as logged, and which becomes champion, on a real SQLite store."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from it2cfnn.errors import InputError
from it2cfnn.evaluation.judge import Score
from it2cfnn.experiments.registry.aliases import read_standing
from it2cfnn.experiments.registry.candidates import find_candidate
from it2cfnn.experiments.tracking import metrics
from it2cfnn.experiments.tracking.runs import HELD_OUT, WantedRun, find_backlog
from it2cfnn.experiments.tracking.store import ARTIFACTS, experiment_id, open_store, store_errors


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def client(folder):
    return open_store(f"sqlite:///{folder / 'mlflow.db'}")


def wanted(benchmark, key, **tags):
    tags = {"run_key": key, "case_key": "main", "seed": "0"} | tags
    return WantedRun(
        SimpleNamespace(benchmark=benchmark, account=lambda: {"settings": {}}), {}, tags
    )


def log(client, benchmark, key, validation=1.0, test=1.0, status="FINISHED", size=10, **tags):
    """`validation` is one error for all held-out blocks, or one for each."""
    score = Score.of(validation * np.ones(4), np.arange(4), np.ones(1))
    usual = {"run_key": key, "case_key": "main", "protocol": "frozen"}
    usual |= {"case": "main", "variant": key, "seed": "0"}
    usual |= {"mlflow.runName": key}
    run_id = client.create_run(experiment_id(client, benchmark), tags=usual | tags).info.run_id
    client.log_metric(run_id, "validation_rmse", score.rmse)
    client.log_metric(run_id, "n_parameters", size)
    client.log_dict(run_id, score.as_plain(), HELD_OUT)
    client.log_metric(run_id, "test_rmse", test)
    client.log_text(run_id, "", "model/MLmodel")
    client.set_terminated(run_id, status)
    return run_id


def candidate(client, benchmark, variants, seeds="0"):
    runs = [wanted(benchmark, "any", variant=v, seed=seed) for v in variants for seed in seeds]
    return find_candidate(client, read_standing(client, benchmark), runs).run.info.run_id


def test_the_candidate_has_the_lowest_comparable_validation_error(client):
    variants = ["lucky on test", "online", "other rows", "temporary", "best", "as good", "better"]
    log(client, "a", "lucky on test", validation=3, test=0.1)
    log(client, "a", "online", validation=0.1, protocol="predict-then-update")
    log(client, "a", "other rows", validation=0.1, case_key="other")
    log(client, "a", "temporary", validation=0.1, throwaway="true")
    best = log(client, "a", "best", validation=2)
    assert candidate(client, "a", variants) == best
    client.create_registered_model("a")
    version = client.create_model_version("a", "model", best).version
    client.set_registered_model_alias("a", "champion", version)
    log(client, "a", "as good", validation=2)
    assert candidate(client, "a", variants) == best
    better = log(client, "a", "better", validation=1)
    assert candidate(client, "a", variants) == better


def test_a_larger_model_must_lead_by_more_than_the_noise(client):
    def champion():
        return candidate(client, "g", ["small", "patchy", "steady"])

    small = log(client, "g", "small", validation=1.0, size=5)
    log(client, "g", "patchy", validation=np.array([0.5, 1.2, 0.8, 1.2]), size=50)
    assert champion() == small
    steady = log(client, "g", "steady", validation=0.6, size=500)
    assert champion() == steady


def test_a_lucky_seed_is_not_champion(client):
    def log_seeds(variant, n_rules, errors):
        runs = []
        for seed, error in enumerate(errors):
            runs.append(log(client, "e", variant, validation=error, seed=str(seed)))
            for key, value in {"n_rules": n_rules, "random_state": seed, "horizon": seed}.items():
                client.log_param(runs[-1], key, value)
        return runs

    log_seeds("erratic", 2, [0.1, 5, 6])
    steady = log_seeds("steady", 2, [3, 1, 2])
    log_seeds("steady", 3, [4, 4, 0.5])
    one_seed = log_seeds("tried once", 2, [0.05])
    for seeds, expected in (("012", steady[2]), ("0", one_seed[0])):
        assert candidate(client, "e", ["erratic", "steady", "tried once"], seeds) == expected


def test_a_throwaway_run_stops_being_one_when_the_workspace_has_its_result(client):
    run_id = log(client, "d", "k", throwaway="true", dvc_experiment="first")
    again = wanted("d", "k", throwaway="true", dvc_experiment="second")
    assert find_backlog(client, [again]).new_tags == {run_id: {"dvc_later_experiments": "second"}}
    assert find_backlog(client, [wanted("d", "k")]).new_tags == {run_id: {"throwaway": None}}


def test_an_interrupted_deleted_or_emptied_run_is_missing(client, folder):
    log(client, "b", "whole")
    log(client, "b", "interrupted", status="RUNNING")
    client.delete_run(log(client, "b", "deleted"))
    shutil.rmtree(folder / ARTIFACTS / "b" / log(client, "b", "emptied"))
    keys = ["whole", "interrupted", "deleted", "emptied", "new"]
    missing = find_backlog(client, [wanted("b", key) for key in keys]).unlogged
    assert [run.tags["run_key"] for run, _ in missing] == keys[1:]
    assert [begun is not None for _, begun in missing] == [True, False, True, False]
    assert len(client.search_runs([experiment_id(client, "b")])) == 3


@pytest.mark.parametrize("table", ["metrics", "renamed_by_a_later_mlflow"])
def test_a_history_that_is_logged_twice_is_stored_once(client, monkeypatch, table):
    monkeypatch.setattr(metrics, "_INSERT", metrics._INSERT.replace("metrics", table))
    run_id, costs = log(client, "f", "k"), [3.0, float("inf"), 2.0, 2.5, None]
    for _ in range(2):
        metrics.log_history(client, run_id, [{"group": "all", "cost": c} for c in costs], 1000)
    stored = client.get_metric_history(run_id, "solver/all/cost")
    assert sorted((point.step, point.value) for point in stored) == [(0, 3), (2, 2), (3, 2.5)]
    assert client.get_run(run_id).data.metrics["solver/all/cost"] == 2.5


def test_a_deleted_experiment_is_restored(client):
    client.delete_experiment(first := experiment_id(client, "c"))
    assert client.get_experiment(experiment_id(client, "c")).lifecycle_stage == "active"
    assert experiment_id(client, "c") == first


def test_a_damaged_store_is_named_and_left_as_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mlflow.db").write_text("not a database" * 100)
    with pytest.raises(InputError, match="Move it away"), store_errors():
        open_store()
    assert (tmp_path / "mlflow.db").read_text() == "not a database" * 100
