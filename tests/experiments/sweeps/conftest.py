import shutil

import pytest

from it2cfnn.experiments.sweeps import finals
from it2cfnn.experiments.sweeps.outputs import figures
from tests.experiments.sweeps.support import PARAMS
from tests.experiments.workspaces import plant_table


@pytest.fixture
def workspace_with_figures(tmp_path, monkeypatch, empty_store):
    monkeypatch.chdir(tmp_path)
    # Full finals would take longer than the few trials of a test.
    monkeypatch.setattr(finals, "FINALISTS", 1)
    monkeypatch.setattr(finals, "STARTS", 2)
    shutil.copy(empty_store, tmp_path)
    plant_table().to_csv("plant.csv", index=False)
    (tmp_path / "params.yaml").write_text(PARAMS)
    return tmp_path


@pytest.fixture
def workspace(workspace_with_figures, monkeypatch):
    """Drawing takes longer than a small sweep."""
    monkeypatch.setattr(figures, "draw_figures", lambda *_: None)
    return workspace_with_figures
