"""The rooms of the package, what each may import, and that each name means one thing."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "it2cfnn"
HELPERS = {"", "errors", "arrays", "text", "files", "trials", "links", "likelihoods"}
# A room may import those before it, and the libraries of its own and of those rooms.
ROOMS = {
    "network": {"numpy"},
    "solver": {"scipy"},
    "settings": set(),
    "series": {"pandas", "pydantic"},
    "dynamics": {"numba"},
    "uncertainty": set(),
    "tables": {"charset_normalizer", "python_calamine", "pyarrow"},
    "model": set(),
    "evaluation": set(),
    "training": {"joblib", "threadpoolctl", "rich"},
    "fitting": set(),
    "control": {"casadi"},
    "explain": {"matplotlib", "jinja2"},
    "export": {"onnx", "sklearn"},
    "estimators": set(),
    "workflows": set(),
    "experiments": {"dvc", "mlflow", "optuna", "ruamel", "filelock", "distributed", "sqlalchemy"},
    "cli": {"typer"},
}
# The rooms that make models. No other may import the first two.
TRAINERS = ("training", "fitting", "estimators")


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imports(module, with_types=True):
    """Every module that it imports: as it is loaded, lazily, or only for type checking."""
    body = [node for node in TREES[module].body if with_types or not is_for_types(node)]
    for node in (inner for outer in body for inner in ast.walk(outer)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in members)


def is_for_types(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def descendants(*roots):
    """The names of these classes of ours, and of all that derive from them."""
    classes = [
        node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    ]
    children = {
        node.name
        for node in classes
        for base in node.bases
        if ast.unparse(base).split("[")[0] in roots
    }
    return {*roots} | (descendants(*children) if children else set())


def class_tests(tree):
    """The source of each isinstance, issubclass, comparison with a type, and match on a class."""
    for node in ast.walk(tree):
        is_call = isinstance(node, ast.Call) and ast.unparse(node.func) in (
            "isinstance",
            "issubclass",
        )
        is_comparison = isinstance(node, ast.Compare) and "type(" in ast.unparse(node)
        if is_call or is_comparison or isinstance(node, ast.MatchClass):
            yield ast.unparse(node)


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
    graph = {
        module: set(imports(module, with_types=False)) for module in TREES if module != "it2cfnn"
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)


def test_only_the_estimators_reach_the_trainers():
    outside = (module for module in TREES if room_of(module) not in TRAINERS)
    found = [
        (module, imported)
        for module in outside
        for imported in imports(module)
        if imported.startswith("it2cfnn") and room_of(imported) in TRAINERS[:2]
    ]
    assert found == []


def test_nothing_asks_for_the_class_of_a_model():
    kinds = descendants("Model", "Estimator")
    assert {"TableModel", "StateModel", "NARX", "IT2CFNNRegressor"} <= kinds
    tests = ((module, text) for module, tree in TREES.items() for text in class_tests(tree))
    assert [found for found in tests if kinds & set(re.findall(r"\w+", found[1]))] == []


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
