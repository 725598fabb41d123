"""Register each benchmark's best model, under the benchmark's name and the alias `champion`."""

import sys
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from it2cfnn.evaluation.judge import Score, simplest_of_the_best
from it2cfnn.experiments.paths import read_json
from it2cfnn.experiments.tracking.runs import HELD_OUT, THROWAWAY, WantedRun, is_whole, local_folder
from it2cfnn.experiments.tracking.store import ABSENT, TAKEN, stored_runs, tolerating

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

ALIAS = "champion"
SHOWN_TAGS = ("case", "variant", "seed")
# Parameters of a run that differ between the seeds of one variant. A fit chooses its horizon.
_VARY_WITH_SEED = ("seed", "random_state", "horizon")


def challenger(client: "MlflowClient", main_runs: list[WantedRun]) -> "Run | None":
    """The run that the judge prefers for the main case, unless it is the champion.

    Each set of settings enters with its median seed, so that one lucky start decides nothing.
    """
    if not main_runs:
        return None
    name, key = main_runs[0].result.benchmark, main_runs[0].tags["case_key"]
    runs = stored_runs(client, name, f"tags.case_key = '{key}' AND tags.protocol = 'frozen'")
    rivals = [r for r in runs if THROWAWAY not in r.data.tags]
    holder = _champion_run(client, name)

    whole = [run for run in rivals if is_whole(client, run)]
    scores = {run.info.run_id: _score(client, run) for run in whole}

    def rank(run: "Run") -> tuple[float, bool, str]:
        # The champion wins a tie, so the alias does not wander.
        return scores[run.info.run_id].rmse, run.info.run_id != holder, run.info.run_name

    groups = _by_settings(sorted(whole, key=rank), {run.tags["seed"] for run in main_runs})
    # Of two in the middle, the better one.
    field = [group[(len(group) - 1) // 2] for group in groups]
    if not field:
        return None
    field.sort(key=lambda run: (run.data.metrics["n_parameters"], *rank(run)))
    best = field[simplest_of_the_best([scores[run.info.run_id] for run in field])]
    return None if best.info.run_id == holder else best


def _by_settings(runs: list["Run"], seeds: set[str]) -> list[list["Run"]]:
    """The first run of each of these seeds, for all settings that have been run with them all."""
    groups: dict[Hashable, dict[str, Run]] = defaultdict(dict)
    for run in runs:
        tags, params = run.data.tags, run.data.params
        settings = frozenset(item for item in params.items() if item[0] not in _VARY_WITH_SEED)
        if tags["seed"] in seeds:
            groups[tags["variant"], settings].setdefault(tags["seed"], run)
    return [list(group.values()) for group in groups.values() if len(group) == len(seeds)]


def _score(client: "MlflowClient", run: "Run") -> Score:
    with TemporaryDirectory() as folder:
        found = (
            local_folder(run)
            or Path(client.download_artifacts(run.info.run_id, HELD_OUT, folder)).parent
        )
        return Score.from_plain(read_json(found / HELD_OUT))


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
    error = run.data.metrics.get("validation_rmse")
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
