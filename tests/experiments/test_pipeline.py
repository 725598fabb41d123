"""Real DVC and MLflow, on a small configuration, with the package installed from its wheel."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import chdir, contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import mlflow
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from it2cfnn import load
from it2cfnn.experiments import fingerprints
from it2cfnn.experiments.data.cases import read_case
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.tracking.runs import local_folder
from it2cfnn.experiments.tracking.server import HOST, choose_port
from tests.experiments.workspaces import copy_project, dvc_here, install, plant_table, run

PARAMS = """
benchmarks:
  synthetic:
    split: {train: [0, 59], test: [350, 399]}
    variants:
      paper: {n_rules: 2, max_iter: 6}
  plant:
    file: plant.csv
    target: heat
    inputs: [flow]
    lags: [1]
    horizon: 1
    variants:
      paper: {n_rules: 1, max_iter: 6}
      small: {n_rules: 1, max_iter: 6}
"""
ALWAYS = {"check", "fetch", "track"}


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A workspace after its first `dvc repro`. Tests that change it work on a copy."""
    base = tmp_path_factory.mktemp("pipeline")
    project, folder = copy_project(base / "project"), base / "work"
    run([sys.executable, "-m", "hatchling", "build", "--target=wheel"], project)
    env = install(str(next(project.glob("dist/*.whl"))), base / "site")
    run(["it2cfnn", "new", "work"], base, env)
    (folder / "params.yaml").write_text(PARAMS)
    plant_table().to_csv(folder / "plant.csv", index=False)
    return SimpleNamespace(folder=folder, env=env, output=run(["dvc", "repro"], folder, env))


@pytest.fixture
def copied(work, tmp_path, monkeypatch):
    # A stage that runs in this process must take the installed package for its code.
    monkeypatch.setattr(fingerprints, "PACKAGE", Path(work.env["PYTHONPATH"], "it2cfnn").resolve())
    return shutil.copytree(work.folder, tmp_path / "moved here", symlinks=True)


def store(folder):
    uri = f"sqlite:///{quote(str(folder))}/mlflow.db"
    return mlflow.MlflowClient(uri, uri)


def runs_of(folder, benchmark):
    client = store(folder)
    return client.search_runs([client.get_experiment_by_name(benchmark).experiment_id])


def commit(folder, env):
    run(["git", "add", "."], folder, env)
    run(["git", "commit", "-m", "Results"], folder, env)


def stages_run(output):
    return set(re.findall(r"Running stage '(.+)'", output))


@contextmanager
def background(command, work, **options):
    process = subprocess.Popen(
        command, cwd=work.folder, env=work.env, start_new_session=True, text=True, **options
    )
    try:
        yield process
    finally:
        os.killpg(process.pid, signal.SIGTERM)
        process.communicate(timeout=60)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def test_a_run_has_its_settings_scores_diagnostics_and_figures(work):
    (logged,) = runs_of(work.folder, "synthetic")
    tags, metrics = logged.data.tags, logged.data.metrics
    assert (tags["benchmark"], tags["case"], tags["variant"]) == ("synthetic", "main", "paper")
    assert tags["git_commit"] == run(["git", "rev-parse", "HEAD"], work.folder).strip()
    assert len(tags["data_sha256"]) == 64
    assert tags["stop_reason"]
    assert (logged.data.params["n_rules"], logged.data.params["init"]) == ("2", "knn")
    scores = {"train_rmse", "validation_rmse", "test_mae", "n_parameters", "interval_coverage"}
    solver = {f"solver/transforms/{name}" for name in ("cost", "damping", "condition", "rank")}
    assert scores | solver <= metrics.keys()
    figures = {path.stem: imread(path) for path in (local_folder(logged) / "figures").iterdir()}
    assert set(figures) == {"prediction", "residuals", "training"}
    for name, pixels in figures.items():
        # Axes and labels are grey, so coloured pixels are data.
        assert np.count_nonzero(np.ptp(pixels[..., :3], axis=2) > 0.2) > 100, name
    assert f"{metrics['test_rmse']:.4g}" in work.output
    assert f"{metrics['test_rmse']:.4g}" in (work.folder / "docs/report.md").read_text()
    duration = (logged.info.end_time - logged.info.start_time) / 1000
    assert duration == pytest.approx(metrics["fit_seconds"], abs=0.001)
    inputs = {each.tags[0].value: each.dataset for each in logged.inputs.dataset_inputs}
    rows = {context: json.loads(found.profile)["num_rows"] for context, found in inputs.items()}
    assert rows == {"training": 60, "test": 50}
    model = load(work.folder / "data/models/synthetic/main.paper.0.json")
    with chdir(work.folder):
        test = read_case("synthetic", "main", 0).test
    errors = model.predict(pd.DataFrame(test.inputs, columns=model.feature_names_in_)) - test.actual
    assert metrics["test_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    rules = model.summary()
    assert (local_folder(logged) / "rules.txt").read_text("utf-8").strip() == rules.strip()
    assert "it2cfnn ui" in work.output.rpartition("Running stage")[2]
    assert not [*work.folder.rglob("*.pkl"), *work.folder.rglob("*.pickle")]


def test_a_series_run_shows_how_its_errors_grow_ahead(work):
    logged = runs_of(work.folder, "plant")[0]
    curves = [
        store(work.folder).get_metric_history(logged.info.run_id, f"rmse_by_step/{rival}")
        for rival in ("model", "no_change")
    ]
    assert [sorted(point.step for point in curve) for curve in curves] == [[*range(1, 17)]] * 2
    figures = {path.stem for path in (local_folder(logged) / "figures").iterdir()}
    assert {"forecast", "errors_by_step"} <= figures


def test_dvc_shows_metrics_and_plots(work, copied):
    shown = json.loads(run(["dvc", "metrics", "show", "--json"], copied, work.env))
    for logged in runs_of(copied, "plant"):
        scores = shown[""]["data"][f"data/metrics/plant/main.{logged.data.tags['variant']}.json"]
        for name in ("test_rmse", "free_run_rmse"):
            in_dvc = scores["data"][name]
            assert in_dvc == pytest.approx(logged.data.metrics[name], rel=1e-5)
    run(["dvc", "plots", "show"], copied, work.env)
    assert "plant/training/paper.csv" in (copied / "dvc_plots/index.html").read_text()


def test_a_new_setting_in_a_moved_folder_reruns_and_logs_only_its_own(work, copied):
    setting = "benchmarks.synthetic.variants.paper.n_rules=1"
    commit(copied, work.env)
    stages, output = dvc_here(["exp", "run", "-S", setting], copied, work.env)
    rerun = {f"{stage}@synthetic" for stage in ("init", "train", "evaluate")}
    assert stages - ALWAYS == rerun | {"page", "report"}
    moved = json.loads(run(["dvc", "metrics", "diff", "--json"], copied, work.env))
    assert list(moved) == ["data/metrics/synthetic/main.paper.json"]
    runs = runs_of(copied, "synthetic")
    assert sorted(logged.data.params["n_rules"] for logged in runs) == ["1", "2"]
    assert len(runs_of(copied, "plant")) == 2
    best = min(runs, key=lambda logged: logged.data.metrics["validation_rmse"])
    assert ("synthetic@champion is now" in output) == (best.data.params["n_rules"] == "1")
    assert (
        store(copied).get_model_version_by_alias("synthetic", "champion").run_id == best.info.run_id
    )
    champion = store(copied).get_model_version_by_alias("plant", "champion")
    for address in [champion.source, *(logged.info.artifact_uri for logged in runs)]:
        assert address.startswith(copied.as_uri())


def test_an_edited_file_or_edited_code_reruns_what_depends_on_it(work, copied, tmp_path):
    site = shutil.copytree(work.env["PYTHONPATH"], tmp_path / "site")
    with (site / "it2cfnn/solver/damping.py").open("a") as source:
        source.write("# edited\n")
    plant_table(150).to_csv(copied / "plant.csv", index=False)
    env = work.env | {"PYTHONPATH": str(site)}
    run(["dvc", "repro", "fetch"], copied, env)
    status = run(["dvc", "status", "--json"], copied, env)
    changed = json.loads(status)
    assert "data/raw/plant/origin.json" in str(changed["preprocess@plant"])
    assert "data/plan/code/train.txt" in str(changed["train@synthetic"])
    assert "preprocess@synthetic" not in changed


def test_a_sweep_runs_beside_the_installed_package(work, copied):
    run(["it2cfnn", "sweep", "plant", "--trials", "2", "--apply"], copied, work.env)
    assert "tuned" in load_params(copied / "params.yaml").benchmark("plant").variants


def test_a_mistake_stops_the_pipeline_before_any_work(work, copied):
    (copied / "params.yaml").write_text(PARAMS.replace("horizon", "horizen"))
    output = run(["dvc", "repro"], copied, work.env, code=255)
    assert stages_run(output) == {"check"}
    assert "benchmarks.plant.horizen. Did you mean 'horizon'?" in output
    assert "Traceback" not in output


def test_a_temporary_experiment_is_logged_by_name_and_is_never_champion(work, copied):
    commit(copied, work.env)
    before = store(copied).get_model_version_by_alias("synthetic", "champion").run_id
    setting = "benchmarks.synthetic.variants.paper.max_iter=200"
    dvc_here(["exp", "run", "--temp", "--name=longer", "-S", setting], copied, work.env)
    _, output = dvc_here(["repro", "--single-item", "track"], copied, work.env)
    runs = {
        logged.data.tags.get("dvc_experiment"): logged for logged in runs_of(copied, "synthetic")
    }
    errors = {name: logged.data.metrics["validation_rmse"] for name, logged in runs.items()}
    assert errors["longer"] < errors[None]
    assert runs["longer"].data.metrics["fit_seconds"] > 0
    assert (local_folder(runs["longer"]) / "model/MLmodel").is_file()
    assert store(copied).get_model_version_by_alias("synthetic", "champion").run_id == before
    assert "champion" not in output


def test_a_colleagues_clone_gets_everything_back_without_training(work, copied, tmp_path):
    dvc_here(["remote", "add", "--default", "team", str(tmp_path / "remote")], copied, work.env)
    dvc_here(["add", "plant.csv"], copied, work.env)
    commit(copied, work.env)
    dvc_here(["push"], copied, work.env)
    clone = tmp_path / "a%20b#c"
    run(["git", "clone", "--config=core.autocrlf=true", copied, clone], tmp_path, work.env)
    shutil.rmtree(copied)
    env = work.env | {"XDG_CACHE_HOME": str(work.folder.parent / "cache")}
    assert dvc_here(["repro", "--pull"], clone, env)[0] == ALWAYS
    assert run(["git", "status", "--porcelain"], clone, work.env) == ""
    for file in ("plant.csv", "data/models/plant/main.small.0.json", "docs/report.md"):
        assert (clone / file).read_bytes() == (work.folder / file).read_bytes()
    before, after = (
        {logged.data.tags["run_key"] for logged in runs_of(folder, "plant")}
        for folder in (work.folder, clone)
    )
    assert before == after
    assert {path.name for path in tmp_path.iterdir()} == {clone.name, "remote"}
    script = """
import mlflow, pandas
model = mlflow.pyfunc.load_model("models:/plant@champion")
print(len(model.predict(pandas.read_csv("plant.csv"))), __import__("it2cfnn").__file__)
"""
    answer = run([sys.executable, "-c", script], clone, work.env)
    assert f"160 {work.env['PYTHONPATH']}" in answer


def test_the_champion_is_served_over_http(work):
    champion = store(work.folder).get_model_version_by_alias("plant", "champion")
    model = load(
        next(local_folder(store(work.folder).get_run(champion.run_id)).glob("refit/data/*"))
    )
    table, port = plant_table().tail(5), choose_port(0)
    planned = table.assign(heat=table["heat"][:2]).astype(object).replace({np.nan: None})
    half_minutes = pd.date_range("2025-01-01", periods=5, freq="30s").astype(str)

    def ask(body, kind="application/json", **params):
        connection = http.client.HTTPConnection(HOST, port, timeout=60)
        body = (
            body
            if kind == "text/csv"
            else json.dumps({"dataframe_records": body, "params": params})
        )
        connection.request("POST", "/invocations", body, {"Content-Type": kind})
        response = connection.getresponse()
        return response.status, json.load(response)

    command = ["mlflow", "models", "serve", "-m", "models:/plant@champion", "--env-manager=local"]
    with background([*command, f"--host={HOST}", f"--port={port}"], work) as server:
        deadline = time.monotonic() + 180
        while not is_listening(port):
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.25)
        records = table.to_dict("records")
        answered, answer = ask(records)
        assert ask(table.to_csv(index=False), "text/csv") == (answered, answer)
        forecast = ask(planned.to_dict("records"), coverage=0.8)[1]["predictions"][2:]
        as_csv = ask(planned.to_csv(index=False), "text/csv")[1]["predictions"][2:]
        too_fine = ask(table.assign(time=half_minutes).to_dict("records"))
        too_sure = ask(records, coverage=90)
        records[2]["flow"] = None
        refused, refusal = ask(records)
    served = [row["heat"] for row in answer["predictions"]]
    assert (answered, served[0]) == (200, None)
    np.testing.assert_allclose(served[1:], model.predict(table["heat"], table[["flow"]])[1:])
    given = 3, table["heat"][:2], table[["flow"]][:2], table[["flow"]][2:]
    wanted = [model.forecast(*given), *model.forecast_interval(*given, coverage=0.8)]
    np.testing.assert_allclose(pd.DataFrame(forecast)[["heat", "low", "high"]].T, wanted)
    assert all(type(row["out_of_reach"]) is bool for row in forecast)
    assert as_csv == [{"heat": row["heat"]} for row in forecast]
    assert (refused, too_fine[0], too_sure[0]) == (400, 400, 400)
    assert "step is 30 seconds" in too_fine[1]["message"]
    assert "between 0 and 1" in too_sure[1]["message"]
    assert "'flow' has a missing or infinite value in row 3" in refusal["message"]


def test_a_model_loads_where_the_package_is_not_installed(work, tmp_path):
    model = local_folder(runs_of(work.folder, "plant")[0]) / "model"
    script = f"""
import os, sys
sys.path = [path for path in sys.path if not os.path.isfile(path + "/it2cfnn/__init__.py")]
import mlflow, pandas
answers = mlflow.pyfunc.load_model({str(model)!r}).predict(pandas.read_csv("plant.csv"))
print(len(answers), sys.modules["it2cfnn"].__file__)
"""
    assert f"160 {model / 'code' / 'it2cfnn.zip'}" in run(
        [sys.executable, "-c", script], work.folder
    )


def test_the_ui_shows_the_runs_and_stops_cleanly(work, tmp_path):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --window-size=1600,900 "
    flags += "--virtual-time-budget=15000 --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    port = choose_port(0)
    with background(["it2cfnn", "ui", f"--port={port}"], work, stdout=subprocess.PIPE) as ui:
        address = ui.stdout.readline().split()[-1]
        assert address.startswith(f"http://{HOST}:{port}/#/experiments/")
        page = run([chromium, *flags.split(), f"--user-data-dir={tmp_path}", address], tmp_path)
    assert "main.paper.0" in page
    assert 'col-id="metrics.`test_rmse`"' in page
    assert ui.returncode == 0
    assert not is_listening(port)
