"""Write what the store lacks. Every step may be repeated, to complete a run that was cut off."""

import gc
import json
import shutil
import sys
import tempfile
import textwrap
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mlflow.entities import Dataset, DatasetInput, InputTag
from rich.console import Console
from rich.progress import track

from it2cfnn.errors import InputError
from it2cfnn.estimators.loading import load
from it2cfnn.experiments import timings
from it2cfnn.experiments.data import pins
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.paths import write_json
from it2cfnn.experiments.results import Result, model_path
from it2cfnn.experiments.tracking.figures import draw_figures
from it2cfnn.experiments.tracking.metrics import log_history, log_metrics, log_params
from it2cfnn.experiments.tracking.models import save_mlflow_model
from it2cfnn.experiments.tracking.provenance import code_tags
from it2cfnn.experiments.tracking.runs import HELD_OUT, Backlog, WantedRun, local_folder
from it2cfnn.experiments.tracking.store import ARTIFACT_ROOT, experiment_id
from it2cfnn.files import write_whole

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

RULES = "rules.txt"
# A run's description is a tag, whose length MLflow limits.
_LONGEST_DESCRIPTION = 5000
# Longer lines would push the run's details off the page.
_DESCRIPTION_WIDTH = 76


def log_backlog(
    client: "MlflowClient", benchmark: Benchmark, backlog: Backlog, renew: Callable[[], None]
) -> None:
    """Only for the holder of the benchmark's lease, which `renew` keeps."""
    for run_id, tags in backlog.new_tags.items():
        renew()
        for key, value in tags.items():
            if value is None:
                client.delete_tag(run_id, key)
            else:
                client.set_tag(run_id, key, value)
    if backlog.unlogged:
        _log_runs(client, benchmark, backlog.unlogged, renew)


def _log_runs(
    client: "MlflowClient",
    benchmark: Benchmark,
    runs: list[tuple[WantedRun, "Run | None"]],
    renew: Callable[[], None],
) -> None:
    """Worker processes draw and pack the artifacts, while this one writes to the store."""
    # A long history is thousands of objects. Collecting them need not walk MLflow's own too.
    gc.freeze()
    code, console = code_tags(), Console(stderr=True, force_jupyter=False)
    title = f"Logging {runs[0][0].result.benchmark}"
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [(run.result, Path(scratch, str(number))) for number, (run, _) in enumerate(runs)]
        with closing(on_all_cores(_write_artifacts, jobs)) as folders:
            pairs = zip(runs, folders, strict=True)
            # Without a refresh thread, since the workers are forked.
            bar = track(pairs, title, len(runs), auto_refresh=False, console=console)
            for (wanted, run), folder in bar:
                renew()
                if run is not None and run.info.status == "FINISHED":
                    _refill(client, run, folder)
                else:
                    _log_run(client, benchmark, wanted, run, code, folder)
                shutil.rmtree(folder)


def _write_artifacts(job: tuple[Result, Path]) -> Path:
    result, folder = job
    model_file = model_path(result.benchmark, result.fit)
    draw_figures(result, folder / "figures")
    write_whole(folder / RULES, f"{load(model_file).summary()}\n")
    write_json(folder / HELD_OUT, result.account()["held_out"])
    save_mlflow_model(folder / "model", model_file, result.columns, result.target)
    return folder


def _log_run(
    client: "MlflowClient",
    benchmark: Benchmark,
    wanted: WantedRun,
    run: "Run | None",
    code: dict[str, str],
    folder: Path,
) -> None:
    result, account = wanted.result, wanted.result.account()
    seconds = timings.recall(model_path(result.benchmark, result.fit).read_bytes())
    # MLflow shows the time from start to end as the duration, so that is made the fit's.
    duration = round(1000 * (seconds or 0))
    if run is None:
        tags = wanted.tags | code | _outcome_tags(result, account, folder)
        start = int(1000 * time.time()) - duration
        run = client.create_run(experiment_id(client, result.benchmark), start, tags, result.name)
    run_id, start = run.info.run_id, run.info.start_time
    log_params(client, run_id, wanted.protocol | account["settings"] | {"seed": result.seed})
    log_metrics(client, run_id, result.metrics | {"fit_seconds": seconds}, start)
    log_history(client, run_id, account["history"], start)
    client.log_inputs(run_id, _dataset_inputs(benchmark, result))
    try:
        _upload(client, run, folder)
    except OSError as error:
        raise InputError(_unwritable(run, error)) from error
    client.set_terminated(run_id, end_time=start + duration)


def _refill(client: "MlflowClient", run: "Run", folder: Path) -> None:
    """The files may be whole on a colleague's disk, so failing to write them here stops nothing."""
    try:
        _upload(client, run, folder)
    except OSError as error:
        print(f"warning: {_unwritable(run, error)}", file=sys.stderr)


def _upload(client: "MlflowClient", run: "Run", folder: Path) -> None:
    """The file that marks a run as whole goes last."""
    mark = (folder / "model" / "MLmodel").rename(folder.with_name("MLmodel"))
    client.log_artifacts(run.info.run_id, str(folder))
    client.log_artifact(run.info.run_id, str(mark), "model")


def _unwritable(run: "Run", error: OSError) -> str:
    return (
        f"Cannot write the files of {run.info.run_name} to "
        f"{local_folder(run) or run.info.artifact_uri}: {error.strerror or error}. Get access to "
        f"it, or rename the experiment and set {ARTIFACT_ROOT} to a place that all can reach."
    )


def _outcome_tags(result: Result, account: dict[str, Any], folder: Path) -> dict[str, str]:
    tags = {"stop_reason": account["stop_reason"]}
    if "free_run_rmse" in result.metrics and result.metrics["free_run_rmse"] is None:
        tags["free_run"] = "diverged"
    # Indented, Markdown shows it as it is, whatever the columns are called.
    wrapper = textwrap.TextWrapper(_DESCRIPTION_WIDTH, " " * 4, " " * 14)
    rules = "\n".join(map(wrapper.fill, (folder / RULES).read_text("utf-8").splitlines()))
    is_short = len(rules) <= _LONGEST_DESCRIPTION
    return tags | {"mlflow.note.content": rules if is_short else f"The rules are in {RULES}."}


def _dataset_inputs(benchmark: Benchmark, result: Result) -> list[DatasetInput]:
    name, source = result.benchmark, dict[str, Any]()
    if benchmark.file:
        kind, source = "local", {"uri": benchmark.file}
    elif files := pins.FILES[name]:
        kind, source = "http", {"url": files[0].url}
    else:
        kind, source = (
            "code",
            {"tags": {"mlflow.source.name": "it2cfnn.experiments.data.generated"}},
        )
    schema = json.dumps({"mlflow_colspec": [{"name": n, "type": "any"} for n in result.columns]})
    inputs = []
    for context, (checksum, rows) in result.parts.items():
        profile = json.dumps({"num_rows": rows})
        dataset = Dataset(name, checksum[:16], kind, json.dumps(source), schema, profile)
        inputs.append(DatasetInput(dataset, [InputTag("mlflow.data.context", context)]))
    return inputs
