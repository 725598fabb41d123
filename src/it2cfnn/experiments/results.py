"""What the evaluate stage leaves for the report, the page and MLflow to read."""

import io
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from it2cfnn.arrays import Array
from it2cfnn.experiments.paths import EVALUATION, MODELS, read_json, write_json
from it2cfnn.files import write_whole
from it2cfnn.links import LOG_LOSS, RMSE, Measure

Metrics = dict[str, float | None]

# Of the intervals that are scored and drawn.
COVERAGE = 0.9


@dataclass(frozen=True)
class Result:
    """The scores of one case, variant and seed. A metric is None where a free run diverged."""

    benchmark: str
    case: str
    variant: str
    seed: int
    # Cases that share training rows share a fit, which is named after the first of them.
    fit: str
    online: bool
    target: str
    columns: list[str]
    series: bool
    rows_sha256: str
    metrics: Metrics
    # The checksum and the number of the training rows, and of the test rows.
    parts: dict[str, tuple[str, int]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.case}.{self.variant}.{self.seed}"

    def account(self) -> dict[str, Any]:
        """The fit's settings, stop reason and history."""
        return read_json(account_path(self.benchmark, self.fit))

    def predictions(self) -> dict[str, Array]:
        """For each test row, in the data's own units: row, actual, predicted, low and high.

        Classes are given by their positions, and have no low and high.
        """
        with np.load(self._predictions_path) as stored:
            return dict(stored)

    def save_predictions(self, columns: dict[str, Any]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **columns)
        write_whole(self._predictions_path, buffer.getvalue())

    def ahead(self) -> dict[str, Any] | None:
        """What `scoring.forecasts_ahead` has found."""
        return read_json(self._ahead_path) if self._ahead_path.is_file() else None

    def save_ahead(self, ahead: dict[str, Any]) -> None:
        write_json(self._ahead_path, ahead)

    @property
    def _ahead_path(self) -> Path:
        return EVALUATION / self.benchmark / f"{self.name}.ahead.json"

    @property
    def _predictions_path(self) -> Path:
        return EVALUATION / self.benchmark / f"{self.name}.npz"


def model_path(benchmark: str, fit: str) -> Path:
    return MODELS / benchmark / f"{fit}.json"


def account_path(benchmark: str, fit: str) -> Path:
    return MODELS / benchmark / "training" / f"{fit}.json"


def save_results(benchmark: str, results: list[Result]) -> None:
    write_json(EVALUATION / benchmark / "results.json", [asdict(each) for each in results])


def read_results(benchmark: str) -> list[Result]:
    """Every result of a benchmark, or none if it is skipped."""
    return [Result(**each) for each in read_json(EVALUATION / benchmark / "results.json")]


def medians(results: Iterable[Result]) -> dict[str, dict[str, Metrics]]:
    """Each metric's median over the seeds, by case and then by variant."""
    seeds: dict[str, dict[str, list[Metrics]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        seeds[result.case][result.variant].append(result.metrics)
    return {
        case: {variant: median_metrics(runs) for variant, runs in variants.items()}
        for case, variants in seeds.items()
    }


def median_metrics(runs: list[Metrics]) -> Metrics:
    return {name: _median([run.get(name) for run in runs]) for name in runs[0]}


def main_measure(metrics: Metrics) -> Measure:
    """The one that all variants of a benchmark have."""
    return LOG_LOSS if "test_log_loss" in metrics else RMSE


def main_error(metrics: Metrics) -> float | None:
    return metrics[main_measure(metrics).key("test_rmse")]


def _median(values: list[float | None]) -> float | None:
    """A diverged run counts as the worst, and is not left out."""
    middle = statistics.median(np.inf if value is None else value for value in values)
    return middle if np.isfinite(middle) else None
