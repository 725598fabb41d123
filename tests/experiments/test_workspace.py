import pytest

from it2cfnn.errors import InputError
from it2cfnn.experiments import fingerprints
from it2cfnn.experiments.fingerprints import fingerprint
from it2cfnn.experiments.workspace import FILES, create_workspace
from tests.experiments.workspaces import ROOT, copy_project, git_environment, install, run


def test_an_install_from_a_git_url_makes_the_repositorys_own_pipeline(tmp_path):
    project = copy_project(tmp_path / "project")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(["git", *arguments], project, git_environment())
    env = install(f"git+{project.as_uri()}", tmp_path / "site")
    run(["it2cfnn", "new", "my work"], tmp_path, env)
    for name in FILES:
        assert (tmp_path / "my work" / name).read_bytes() == (project / name).read_bytes()
    assert sorted(run(["git", "ls-files"], tmp_path / "my work").split()) == sorted(FILES)


def test_a_folder_with_a_pipeline_is_refused_untouched(tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    with pytest.raises(InputError, match=r"params\.yaml exists"):
        create_workspace(tmp_path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("params.yaml", "mine")]


def test_other_files_and_an_existing_repository_are_kept(tmp_path):
    run(["git", "init"], tmp_path)
    (tmp_path / ".gitignore").write_text("mine")
    notices = " ".join(create_workspace(tmp_path))
    assert (tmp_path / ".gitignore").read_text() == "mine"
    assert (tmp_path / "dvc.yaml").read_bytes() == (ROOT / "dvc.yaml").read_bytes()
    assert "Kept your" in notices
    assert run(["git", "ls-files"], tmp_path) == ""


def test_a_stage_depends_on_the_code_that_it_imports_and_no_other():
    train, preprocess = (
        fingerprint(f"it2cfnn.experiments.stages.{stage}") for stage in ("train", "preprocess")
    )
    assert "solver/levenberg_marquardt.py" in train
    assert "tables/formats/delimited.py" in preprocess
    assert "cli/" not in train
    assert "tracking/" not in train
    assert "figures/" not in train


def test_line_ends_change_no_fingerprint(tmp_path, monkeypatch):
    module = "it2cfnn.experiments.stages.page"
    before, copy = fingerprint(module), copy_project(tmp_path) / "src" / "it2cfnn"
    for path in copy.rglob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setattr(fingerprints, "PACKAGE", copy)
    assert fingerprint(module) == before
