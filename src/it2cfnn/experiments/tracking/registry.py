"""Register each benchmark's best model, under the benchmark's name and the alias `champion`."""

import sys
from collections import defaultdict
from collections.abc import Hashable
from statistics import median
from typing import TYPE_CHECKING

from it2cfnn.experiments.tracking.runs import THROWAWAY, WantedRun, is_whole
from it2cfnn.experiments.tracking.store import ABSENT, TAKEN, stored_runs, tolerating

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

ALIAS = "champion"
SHOWN_TAGS = ("case", "variant", "seed")
_JUDGED_BY = "validation_rmse"
# Parameters of a run that differ between the seeds of one variant. A fit chooses its horizon.
_VARY_WITH_SEED = ("seed", "random_state", "horizon")


def challenger(client: "MlflowClient", main_runs: list[WantedRun]) -> "Run | None":
    """The median run of the best stored settings for the main case, unless it is the champion.

    A seed also chooses the held-out rows, so the lowest error of all may just have the easiest.
    """
    if not main_runs:
        return None
    name, key = main_runs[0].result.benchmark, main_runs[0].tags["case_key"]
    runs = stored_runs(client, name, f"tags.case_key = '{key}' AND tags.protocol = 'frozen'")
    rivals = [r for r in runs if _JUDGED_BY in r.data.metrics and THROWAWAY not in r.data.tags]
    holder = _champion_run(client, name)

    def rank(run: "Run") -> tuple[float, bool, str]:
        # The champion wins a tie, so the alias does not wander.
        return _error(run), run.info.run_id != holder, run.info.run_name

    seeds = {run.tags["seed"] for run in main_runs}
    groups = _by_settings(sorted((r for r in rivals if is_whole(client, r)), key=rank), seeds)
    entries = [(median(map(_error, group)), _median_run(group)) for group in groups]
    _, best = min(entries, key=lambda entry: (entry[0], *rank(entry[1])[1:]), default=(0, None))
    return None if best is None or best.info.run_id == holder else best


def _by_settings(runs: list["Run"], seeds: set[str]) -> list[list["Run"]]:
    """The first run of each of these seeds, for all settings that have been run with them all."""
    groups: dict[Hashable, dict[str, Run]] = defaultdict(dict)
    for run in runs:
        tags, params = run.data.tags, run.data.params
        settings = frozenset(item for item in params.items() if item[0] not in _VARY_WITH_SEED)
        if tags["seed"] in seeds:
            groups[tags["variant"], settings].setdefault(tags["seed"], run)
    return [list(group.values()) for group in groups.values() if len(group) == len(seeds)]


def _median_run(runs: list["Run"]) -> "Run":
    """Of two in the middle, the better one."""
    return sorted(runs, key=lambda run: (_error(run), run.data.tags["seed"]))[(len(runs) - 1) // 2]


def _error(run: "Run") -> float:
    return run.data.metrics[_JUDGED_BY]


def crown_champion(client: "MlflowClient", main_runs: list[WantedRun]) -> str | None:
    """Move the alias if another run deserves it, and say so."""
    if (best := challenger(client, main_runs)) is None:
        return None
    name = main_runs[0].result.benchmark
    holder = _champion_run(client, name)
    version = _version_of(client, name, best)
    client.set_registered_model_alias(name, ALIAS, version)
    notice = f"{name}@{ALIAS} is now version {version}, {_described(best)}."
    with tolerating(ABSENT):
        if holder:
            former = client.get_run(holder)
            is_alike = former.data.tags.get("case_key") == best.data.tags["case_key"]
            notice += (
                f" It was {_described(former)}{' on other data or protocol' * (not is_alike)}."
            )
    print(notice, file=sys.stderr)
    return notice


def _champion_run(client: "MlflowClient", name: str) -> str | None:
    with tolerating(ABSENT):
        if version := client.get_registered_model(name).aliases.get(ALIAS):
            return client.get_model_version(name, str(version)).run_id
    return None


def _described(run: "Run") -> str:
    error = run.data.metrics.get(_JUDGED_BY)
    return run.info.run_name + ("" if error is None else f" (validation RMSE {error:.4g})")


def _version_of(client: "MlflowClient", name: str, run: "Run") -> str:
    with tolerating(TAKEN):
        client.create_registered_model(name)
    run_id = run.info.run_id
    if known := client.search_model_versions(f"name = '{name}' AND run_id = '{run_id}'"):
        return str(known[0].version)
    tags = {key: run.data.tags[key] for key in SHOWN_TAGS}
    source = f"{run.info.artifact_uri}/model"
    return str(client.create_model_version(name, source, run_id, tags).version)
