"""Public names have NumPy-style docstrings, whose examples run."""

import doctest
import inspect
import re
from typing import NoReturn

import pytest
from matplotlib import pyplot

import it2cfnn
from it2cfnn.explain import figures

PUBLIC = {name: getattr(module, name) for module in (it2cfnn, figures) for name in module.__all__}
METHODS = {
    f"{name}.{member}": getattr(kind, member)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for base in kind.__mro__
    if base.__module__.startswith("it2cfnn")
    for member in vars(base)
    if inspect.isroutine(getattr(kind, member)) and not member.startswith(("_", "set_"))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mlflow.db")
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    pyplot.close("all")
    assert tried and not failed


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_arguments_and_results_are_described(name):
    value = (PUBLIC | METHODS)[name]
    text, signature = inspect.getdoc(value), inspect.signature(value)
    headings = " ".join(re.findall(r"^([\w*, ]+?)(?: : .*)?\n    ", text, re.MULTILINE))
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", headings))
    if inspect.isclass(value):
        assert "Attributes\n---" in text
    elif signature.return_annotation not in (None, NoReturn):
        assert "Returns\n---" in text
