"""A team that appends a week of rows to its file, and runs the pipeline in this process."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from it2cfnn.experiments.registry.addresses import load_logged
from it2cfnn.experiments.registry.aliases import read_standing
from it2cfnn.experiments.stages import run_stage
from it2cfnn.experiments.tracking.store import open_store
from it2cfnn.fitting.networks import NetworkTrainer
from tests.experiments.workspaces import run_stages
from tests.logs import hourly_load

SERIES = "inputs: [heat], lags: [1, 24], input_lags: [0, 1], horizon: 24"
LINE = "{line: {n_rules: 1, max_terms: 1, consequent: constant, loss: squared, max_iter: 3}}"


@dataclass
class Team:
    name: str
    capsys: object

    def repro(self, table=None, keys=SERIES, variants=LINE):
        """What the last stage says."""
        if table is not None:
            table.to_csv("load.csv", index=False)
        block = f"{{file: load.csv, target: load, {keys}, variants: {variants}}}"
        Path("params.yaml").write_text(f"benchmarks: {{{self.name}: {block}}}")
        run_stages(self.name)
        return self.track()

    def track(self):
        self.capsys.readouterr()
        run_stage("track")
        return self.capsys.readouterr().err

    @property
    def client(self):
        return open_store()

    @property
    def standing(self):
        return read_standing(self.client, self.name)

    @property
    def aliases(self):
        return self.standing.holder, self.standing.challenger

    @property
    def champion(self):
        return load_logged(self.client, f"models:/{self.name}@champion")


@pytest.fixture(scope="session")
def store_uri(tmp_path_factory, empty_store):
    """One store for all."""
    return f"sqlite:///{shutil.copy(empty_store, tmp_path_factory.mktemp('store'))}"


def search_once(trainer, seed, executor, found={}, search=NetworkTrainer.search):  # noqa: B006
    """The tests fit the same few weeks again and again, so each search is done only once."""
    rows, settings = trainer.rows, repr(trainer.settings)
    key = rows.features.tobytes(), rows.targets.tobytes(), trainer.tasks[0].judged_steps, settings
    if key not in found:
        found[key] = search(trainer, seed, executor)
    return found[key]


@pytest.fixture
def team(request, store_uri, tmp_path, monkeypatch, capsys):
    """After its first run, on three weeks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store_uri)
    # Forking a test process that has other tests' threads is not safe.
    monkeypatch.setattr("it2cfnn.experiments.parallel.cpu_count", lambda: 1)
    monkeypatch.setattr("it2cfnn.experiments.tracking.backlog.draw_figures", lambda *_: None)
    monkeypatch.setattr(NetworkTrainer, "search", search_once)
    team = Team(tmp_path.name, capsys)
    team.repro(hourly_load(3))
    return team
