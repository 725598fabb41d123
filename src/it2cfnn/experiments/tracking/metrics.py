"""Send numbers to a run in batches, which is many times faster than one by one."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from it2cfnn.training.history import COLUMNS

if TYPE_CHECKING:
    from mlflow import MlflowClient

PROGRESS = ("n_rules", "train_rmse", "validation_rmse")
DIAGNOSTICS = [name for name in COLUMNS if name not in ("iteration", "phase", "group", *PROGRESS)]


def log_params(client: "MlflowClient", run_id: str, params: Mapping[str, Any]) -> None:
    from mlflow.entities import Param

    client.log_batch(run_id, params=[Param(key, str(value)) for key, value in params.items()])


def log_metrics(
    client: "MlflowClient",
    run_id: str,
    metrics: Mapping[str, float | None],
    stamp: int | None = None,
) -> None:
    """Points that are sent twice with the same `stamp`, in milliseconds, are stored once."""
    _log(client, run_id, ((name, value, 0) for name, value in metrics.items()), stamp)


def log_history(
    client: "MlflowClient", run_id: str, history: list[dict[str, Any]], stamp: int
) -> None:
    """A fit's `history_`, as `solver/<group>/<diagnostic>` and `curve/<name>` by iteration."""
    points = []
    for step, record in enumerate(history):
        points += [(f"solver/{record['group']}/{k}", record.get(k), step) for k in DIAGNOSTICS]
        points += [(f"curve/{key}", record.get(key), step) for key in PROGRESS]
    _log(client, run_id, points, stamp)


def _log(
    client: "MlflowClient", run_id: str, points: Iterable[tuple[str, Any, int]], stamp: int | None
) -> None:
    from mlflow.entities import Metric

    now = stamp or int(time.time() * 1000)
    # MLflow would store infinity as 1.8e308, which flattens every chart.
    metrics = [
        Metric(name, float(value), now, step)
        for name, value, step in points
        if value is not None and math.isfinite(value)
    ]
    client.log_batch(run_id, metrics=metrics)
