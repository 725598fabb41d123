"""The rooms of the package, and what each may import."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import it2cfnn.cli.app", {"sklearn", "pandas", "mlflow", "optuna", "matplotlib"}),
        ("from it2cfnn import IT2CFNNRegressor, NARX, load", {"mlflow", "optuna", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_used(statement, unwanted):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not unwanted & set(loaded)
