"""Open the MLflow store: `mlflow.db` in the workspace, unless MLFLOW_TRACKING_URI names another."""

import json
import logging
import os
import re
import sqlite3
import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from it2cfnn.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

SQLITE = "sqlite:///"
CONNECT_SECONDS = 5
# Beside the database. The second name tells our paths from others' when the folder has moved.
ARTIFACTS = "mlruns/it2cfnn"
OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# MLflow's own defaults wait for minutes on a server that is down.
PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
# A saved view of the runs table, whose usual columns show no metric at all.
ERRORS_VIEW = "errors"
VIEW_TAG = f"mlflow.sharedViewState.{ERRORS_VIEW}"
_SHOWN = ("test_rmse", "validation_rmse", "train_rmse", "n_rules", "n_parameters")
_COLUMNS = [*(f"metrics.`{name}`" for name in _SHOWN), "attributes.`Experiment Name`"]
_EXPERIMENT_TAGS = {
    VIEW_TAG: json.dumps({"selectedColumns": _COLUMNS}),
    # Without this the UI opens on its view for language models, which shows no runs.
    "mlflow.experimentKind": "custom_model_development",
}
_PATH_COLUMNS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


def tracking_uri() -> str:
    """The store's address, with the path of an SQLite file made absolute."""
    # Under `dvc exp run --temp` the stages run in a copy that is then deleted.
    workspace = Path(os.environ.get("DVC_ROOT", "."))
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"
    database = database_file(uri)
    return f"{SQLITE}{(workspace / database).resolve().as_posix()}" if database else uri


def database_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(SQLITE)) if uri.startswith(SQLITE) else None


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):\S*@", r"\1:***@", text)


def open_store(uri: str | None = None) -> "MlflowClient":
    """A client of the store. An SQLite one is created if need be, and follows a moved folder."""
    for variable, value in (OFFLINE | PATIENCE).items():
        os.environ.setdefault(variable, value)
    import mlflow

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    uri = uri or tracking_uri()
    database = database_file(uri)
    if uri.startswith("postgresql"):
        from sqlalchemy import NullPool, create_engine

        # MLflow itself would try a database that is down for minutes.
        patience = {"connect_timeout": CONNECT_SECONDS}
        create_engine(uri, poolclass=NullPool, connect_args=patience).connect().close()
    if database is None:
        return mlflow.MlflowClient(uri, uri)
    artifacts = database.resolve().parent / ARTIFACTS
    artifacts.mkdir(parents=True, exist_ok=True)
    # Two processes that create the tables at once both crash.
    with FileLock(artifacts / ".lock"):
        client = mlflow.MlflowClient(uri, uri)
        _follow_move(database, artifacts)
    return client


@contextmanager
def store_errors() -> Iterator[None]:
    """Turn a store that is unreachable or damaged into one line for the user."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in ("mlflow", "sqlalchemy", "sqlite3"):
            raise
        uri = tracking_uri()
        remedy = "Move it away if it is damaged" if database_file(uri) else "Check that it is up"
        cause = textwrap.shorten(without_password(str(error)), 240)
        raise InputError(
            f"Cannot use the MLflow store {without_password(uri)}: {cause}. {remedy}, or set "
            "MLFLOW_TRACKING_URI, and run again. The results on disk are kept."
        ) from None


def experiment_id(client: "MlflowClient", benchmark: str) -> str:
    """The benchmark's experiment, created or restored if need be."""
    experiment = client.get_experiment_by_name(benchmark)
    if experiment is None:
        database = database_file(client.tracking_uri)
        location = database and (database.resolve().parent / ARTIFACTS / benchmark).as_uri()
        return client.create_experiment(benchmark, location, _EXPERIMENT_TAGS)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    if VIEW_TAG not in experiment.tags:
        client.set_experiment_tag(experiment.experiment_id, VIEW_TAG, _EXPERIMENT_TAGS[VIEW_TAG])
    return experiment.experiment_id


def _follow_move(database: Path, artifacts: Path) -> None:
    """MLflow stores absolute paths and has no call to change them, so rewrite ours in place."""
    here, marker = f"{artifacts.as_uri()}/", f"/{ARTIFACTS}/"
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        locations = connection.execute("SELECT artifact_location FROM experiments").fetchall()
        roots = {path.rpartition(marker)[0] + marker for (path,) in locations if marker in path}
        for old in roots - {here}:
            for table, column in _PATH_COLUMNS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": here},
                )
