"""Register each benchmark's best model, under the benchmark's name and the alias `champion`."""

from typing import TYPE_CHECKING

from it2cfnn.experiments.tracking.runs import WantedRun, is_whole, stored_runs

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

ALIAS = "champion"
SHOWN_TAGS = ("case", "variant", "seed")


def crown_champion(client: "MlflowClient", main_runs: list[WantedRun]) -> None:
    """Compare every stored run of the benchmark's main case, as its data now stands."""
    if not main_runs:
        return
    name, key = main_runs[0].result.benchmark, main_runs[0].tags["case_key"]
    runs = stored_runs(client, name, f"tags.case_key = '{key}' AND tags.protocol = 'frozen'")
    rivals = [run for run in runs if is_whole(run) and "validation_rmse" in run.data.metrics]
    if rivals:
        # The earlier run wins a tie, so the alias does not wander.
        best = min(rivals, key=lambda r: (r.data.metrics["validation_rmse"], r.info.start_time))
        client.set_registered_model_alias(name, ALIAS, _version_of(client, name, best))


def _version_of(client: "MlflowClient", name: str, run: "Run") -> str:
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    run_id = run.info.run_id
    if known := client.search_model_versions(f"name = '{name}' AND run_id = '{run_id}'"):
        return str(known[0].version)
    tags = {key: run.data.tags[key] for key in SHOWN_TAGS}
    source = f"{run.info.artifact_uri}/model"
    return str(client.create_model_version(name, source, run_id, tags).version)
