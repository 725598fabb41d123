"""One MLflow run for each result, known by a hash of its content so that it is logged once."""

import gc
import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from rich.console import Console
from rich.progress import track

from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.results import Result, account_path, model_path, read_results
from it2cfnn.experiments.tracking.metrics import log_history, log_metrics
from it2cfnn.experiments.tracking.models import save_mlflow_model
from it2cfnn.experiments.tracking.provenance import code_tags, data_checksum
from it2cfnn.experiments.tracking.store import experiment_id

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


@dataclass(frozen=True)
class WantedRun:
    result: Result
    protocol: dict[str, Any]
    tags: dict[str, str]


def describe_runs(name: str, benchmark: Benchmark) -> list[WantedRun]:
    files, runs = data_checksum(name), []
    for result in read_results(name):
        protocol = benchmark.protocol(result.case).model_dump(mode="json", exclude_none=True)
        fit = [path(name, result.fit).read_bytes() for path in (model_path, account_path)]
        tags = {
            "benchmark": name,
            "case": result.case,
            "variant": result.variant,
            "seed": str(result.seed),
            "protocol": "predict-then-update" if result.online else "frozen",
            "data_sha256": files or result.rows_sha256,
            # Runs that agree in this were scored on the same data in the same way.
            "case_key": _key(files, benchmark.source_keys(), protocol),
            "run_key": _key(files, protocol, asdict(result) | {"fit": None}, *fit),
        }
        runs.append(WantedRun(result, protocol, tags))
    return runs


def missing_runs(client: "MlflowClient", wanted: list[WantedRun]) -> list[WantedRun]:
    """Those of one benchmark's runs that the store lacks. Their broken remains are deleted."""
    if not wanted:
        return []
    keys, whole = {run.tags["run_key"] for run in wanted}, set()
    for run in stored_runs(client, wanted[0].result.benchmark, "tags.run_key LIKE '%'"):
        if is_whole(run):
            whole.add(run.data.tags["run_key"])
        elif run.data.tags["run_key"] in keys:
            client.delete_run(run.info.run_id)
    return [run for run in wanted if run.tags["run_key"] not in whole]


def stored_runs(client: "MlflowClient", benchmark: str, condition: str) -> Iterator["Run"]:
    experiment, token = experiment_id(client, benchmark), None
    while True:
        page = client.search_runs([experiment], condition, page_token=token)
        yield from page
        if not (token := page.token):
            return


def is_whole(run: "Run") -> bool:
    """Whether logging came to its end and, if the model is on this disk, it is still there."""
    address = urlparse(run.info.artifact_uri)
    model = Path(url2pathname(address.path), "model", "MLmodel")
    return run.info.status == "FINISHED" and (address.scheme != "file" or model.is_file())


def log_runs(client: "MlflowClient", runs: list[WantedRun]) -> None:
    """Worker processes draw and pack the artifacts, while this one writes to the store."""
    if not runs:
        return
    from it2cfnn.experiments.parallel import on_all_cores

    # A long history is thousands of objects. Collecting them need not walk MLflow's own too.
    gc.freeze()
    code, console = code_tags(), Console(stderr=True, force_jupyter=False)
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [(run.result, Path(scratch, str(number))) for number, run in enumerate(runs)]
        pairs = zip(runs, on_all_cores(_write_artifacts, jobs), strict=True)
        # Without a refresh thread, since the workers are forked.
        for run, folder in track(pairs, "Logging", len(runs), auto_refresh=False, console=console):
            _log_run(client, run, code, folder)
            shutil.rmtree(folder)


def _write_artifacts(job: tuple[Result, Path]) -> Path:
    from it2cfnn.experiments.tracking.figures import draw_figures

    result, folder = job
    draw_figures(result, folder / "figures")
    model_file = model_path(result.benchmark, result.fit)
    save_mlflow_model(folder / "model", model_file, result.columns, result.target)
    return folder


def _log_run(client: "MlflowClient", run: WantedRun, code: dict[str, str], folder: Path) -> None:
    from mlflow.entities import Param

    result, account = run.result, run.result.account()
    tags = run.tags | code | {"stop_reason": account["stop_reason"]}
    if "free_run_rmse" in result.metrics and result.metrics["free_run_rmse"] is None:
        tags["free_run"] = "diverged"
    experiment = experiment_id(client, result.benchmark)
    run_id = client.create_run(experiment, tags=tags, run_name=result.name).info.run_id
    settings = run.protocol | account["settings"] | {"seed": result.seed}
    client.log_batch(run_id, params=[Param(key, str(value)) for key, value in settings.items()])
    log_metrics(client, run_id, result.metrics)
    log_history(client, run_id, account["history"])
    client.log_artifacts(run_id, str(folder))
    client.set_terminated(run_id)


def _key(*parts: Any) -> str:
    pieces = (p if isinstance(p, bytes) else json.dumps(p).encode() for p in parts)
    return hashlib.sha256(b"\0".join(pieces)).hexdigest()
