"""Small data and installed copies of the package, for the pipeline's tests."""

import io
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import dvc.cli
import numpy as np
import pandas as pd

from it2cfnn.cli.app import app
from it2cfnn.experiments.stages import run_stage
from it2cfnn.experiments.workspace import FILES

ROOT = Path(__file__).resolve().parents[2]


def plant_table(rows=160):
    """A first-order plant with a saturating input, logged once a minute in whole numbers."""
    rng = np.random.default_rng(0)
    flow, heat = np.repeat(rng.integers(-30, 30, rows), 4)[:rows], np.zeros(rows)
    for t in range(1, rows):
        heat[t] = 0.7 * heat[t - 1] + 60 * np.tanh(flow[t - 1] / 10) + rng.normal(0, 2)
    times = pd.date_range("2024-03-01", periods=rows, freq="min").astype(str)
    return pd.DataFrame({"time": times, "flow": flow, "heat": (500 + heat).round().astype(int)})


def run_stages(name):
    """The stages up to evaluation, in this process and the current folder."""
    run_stage("fetch")
    for stage in ("preprocess", "init", "train", "evaluate"):
        run_stage(stage, name)


@contextmanager
def _as_process(folder, env):
    with chdir(folder), mock.patch.dict(os.environ, env):
        yield


def dvc_here(arguments, folder, env):
    """Real DVC, but in this process, since a new one for each stage spends seconds on imports.

    Gives the stages that ran, and what they printed.
    """
    stages, output = set(), io.StringIO()

    def run_command(_shell, command, cwd, env, **_):
        _, *words = shlex.split(command)
        stages.add("@".join(words[1:]))
        with _as_process(cwd, env), redirect_stdout(output), redirect_stderr(output):
            app(words, standalone_mode=False)

    with (
        _as_process(folder, env),
        mock.patch("dvc.stage.run._run", run_command),
        # Forking a test process that has other tests' threads is not safe.
        mock.patch("it2cfnn.experiments.parallel.cpu_count", lambda: 1),
    ):
        assert dvc.cli.main(arguments) == 0, output.getvalue()
    return stages, output.getvalue()


def copy_project(folder):
    """What a user downloads, without the history."""
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", *FILES):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def install(requirement, target):
    """Install without an index, and give an environment that prefers that copy."""
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *options, f"--target={target}", requirement]
    run(command, target.parent)
    path = os.pathsep.join([str(target / "bin"), str(Path(sys.executable).parent)])
    return git_environment() | {
        "PYTHONPATH": str(target),
        "PATH": path + os.pathsep + os.environ["PATH"],
        "DVC_SITE_CACHE_DIR": str(target.parent / "dvc-site-cache"),
    }


def git_environment():
    """Git as on a new machine, except that it has a name to commit under."""
    identity = {"NAME": "Test", "EMAIL": "test@example.invalid"}
    names = {f"GIT_{role}_{k}": v for role in ("AUTHOR", "COMMITTER") for k, v in identity.items()}
    return dict(os.environ) | names | {"GIT_CONFIG_GLOBAL": os.devnull}


def run(command, folder, env=None, code=0):
    """Standard output and error together, after checking the exit code."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=folder, env=env, timeout=600, **pipes)
    assert done.returncode == code, done.stdout
    return done.stdout
