"""The rooms of the package, what each may import, and that each name means one thing."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "it2cfnn"
HELPERS = {"", "errors", "arrays", "text", "files", "trials"}
# A room may import those before it, and the libraries of its own and of those rooms.
ROOMS = {
    "network": {"numpy"},
    "solver": {"scipy"},
    "series": {"pandas", "pydantic"},
    "evaluation": set(),
    "training": {"joblib", "threadpoolctl", "rich", "numba"},
    "uncertainty": set(),
    "tables": {"charset_normalizer", "python_calamine", "pyarrow"},
    "model": set(),
    "fitting": set(),
    "control": set(),
    "explain": {"matplotlib", "jinja2"},
    "export": {"onnx", "sklearn"},
    "estimators": set(),
    "workflows": set(),
    "experiments": {"dvc", "mlflow", "optuna", "ruamel", "filelock", "distributed", "sqlalchemy"},
    "cli": {"typer"},
}


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imports(module):
    """Every module that it imports: as it is loaded, lazily, or only for type checking."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in members)


def room_of(module):
    return [*module.split("."), ""][1]


def test_every_folder_is_a_room():
    assert {room_of(module) for module in TREES} == {*ROOMS, *HELPERS, "__main__"}


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_one_way(room):
    earlier = list(ROOMS)[: list(ROOMS).index(room) + 1]
    libraries = set(sys.stdlib_module_names).union(*(ROOMS[name] for name in earlier))
    ours = HELPERS | ({room} if room == "solver" else set(earlier))
    for module in (name for name in TREES if room_of(name) == room):
        for imported in imports(module):
            top = imported.partition(".")[0]
            is_allowed = room_of(imported) in ours if top == "it2cfnn" else top in libraries
            assert is_allowed, f"{module} imports {imported}"


def test_there_is_no_import_circle():
    # The package's front door loads nothing until a name is asked for.
    graph = {module: set(imports(module)) for module in TREES if module != "it2cfnn"}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)


def test_no_folder_is_a_pile():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert max(sizes.values()) <= 16, sizes.most_common(1)


def test_no_class_name_means_two_things():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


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
