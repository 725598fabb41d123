"""The rooms of the package, and what each may import."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "it2cfnn"
# A room may import those before it, and the libraries of its own and of those rooms.
ROOMS = {
    "network": {"numpy"},
    "solver": {"scipy"},
    "training": set(),
    "estimators": {"sklearn", "pandas", "joblib", "threadpoolctl", "rich"},
    "formats": {
        "pydantic",
        "charset_normalizer",
        "python_calamine",
        "pyarrow",
        "jinja2",
        "onnx",
    },
    "explain": {"matplotlib", "markupsafe"},
    "experiments": {"mlflow", "optuna", "ruamel", "filelock", "distributed", "sqlalchemy"},
    "cli": {"typer"},
}
# An estimator's `save`, `summary` and `explain` hand over to a later room when they are called.
HAND_OVERS = {"formats.model_file", "explain.text", "explain.contributions"}


def imports(room):
    """Each file, what it imports, and whether it does so as it is loaded."""
    for path in (PACKAGE / room).rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                yield path.name, node.module, node in tree.body
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name, node in tree.body) for alias in node.names)


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_one_way(room):
    earlier = list(ROOMS)[: list(ROOMS).index(room) + 1]
    libraries = set(sys.stdlib_module_names).union(*(ROOMS[name] for name in earlier))
    ours = {"", "errors", room} if room == "solver" else {"", "errors", *earlier}
    for file, module, on_load in imports(room):
        top, _, rest = module.partition(".")
        if top != "it2cfnn":
            assert top in libraries, f"{file} imports {module}"
        elif on_load or room != "estimators" or rest not in HAND_OVERS:
            assert rest.partition(".")[0] in ours, f"{file} imports {module}"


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
