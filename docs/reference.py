"""Write docs/api.md from the docstrings: `python -m docs.reference`."""

import inspect
from pathlib import Path

from numpydoc.docscrape import NumpyDocString

import it2cfnn
from it2cfnn.control.system import System
from it2cfnn.estimators.base import Estimator
from it2cfnn.estimators.series import SeriesEstimator
from it2cfnn.estimators.table import TableEstimator
from it2cfnn.explain import figures

PAGE = Path(__file__).with_name("api.md")
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
_OPENING = (
    "This page is generated from the docstrings, and all other names are internal. Within a "
    "section, an argument or result is described only where it first appears."
)


def signature(function) -> str:
    """As a caller would type it: without annotations, and without `self`."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def entry(item) -> str:
    name = (
        f"`{item.name}` ({item.type})" if item.name and item.type else f"`{item.name or item.type}`"
    )
    return f"- {name}: {' '.join(item.desc)}"


def section(level: int, title: str, call: str | None, member, said: set[str]) -> str:
    """`said` holds the entries that the page has already, and gains the new ones."""
    doc = NumpyDocString(inspect.getdoc(member))
    blocks = [f"{'#' * level} {title}", *([f"`{call}{signature(member)}`"] if call else [])]
    blocks += ["\n".join(doc[part]) for part in ("Summary", "Extended Summary") if doc[part]]
    for part in _LISTS:
        entries = [entry(item) for item in doc[part] if item.type != "self"]
        if new := [each for each in entries if each not in said]:
            blocks += [f"**{part}**", "\n".join(new)]
        said.update(new)
    blocks = [block.replace("``", "`") for block in blocks]
    if doc["Examples"]:
        blocks.append("\n".join(["```pycon", *doc["Examples"], "```"]))
    return "\n\n".join(blocks)


def own_methods(cls):
    """Those that this package defines, in their order. scikit-learn documents the others."""
    # StateSpace refers to NARX for those that the two share.
    bases = [cls, TableEstimator, Estimator]
    bases = [SeriesEstimator, *bases] if cls is it2cfnn.NARX else bases
    names = dict.fromkeys(name for base in bases if issubclass(cls, base) for name in vars(base))
    members = ((name, getattr(cls, name)) for name in names if not name.startswith("_"))
    return [
        (name, member)
        for name, member in members
        if inspect.isroutine(member) and member.__module__.startswith("it2cfnn")
    ]


def page() -> str:
    blocks = ["# API", _OPENING]
    for name in sorted(it2cfnn.__all__):
        member, said = getattr(it2cfnn, name), set()
        blocks.append(section(2, name, f"it2cfnn.{name}", member, said))
        methods = own_methods(member) if inspect.isclass(member) else []
        blocks += [section(3, f"{name}.{n}", n, method, said) for n, method in methods]
    said = set()
    blocks.append(section(2, "System", None, System, said))
    blocks += [section(3, f"System.{n}", n, method, said) for n, method in own_methods(System)]
    blocks += ["## Figures", "These are in `it2cfnn.explain.figures`.", inspect.getdoc(figures)]
    said = set()
    blocks += [section(3, name, name, getattr(figures, name), said) for name in figures.__all__]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
