"""A model as one C99 file and its header."""

import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from it2cfnn.errors import InputError
from it2cfnn.export import c_text
from it2cfnn.export.plan import guard_of, short_rules, terms_of
from it2cfnn.export.states import state_values
from it2cfnn.files import write_whole
from it2cfnn.model.fitted import FittedModel
from it2cfnn.model.series import FittedSeries
from it2cfnn.network import forward

_MARK = "/* Written by it2cfnn export."
# What C does not allow, or reads as something else, between the quotes of an #include.
_NOT_INCLUDABLE = re.compile(r"""["'\\]|\?\?""")


def write_c(model: FittedModel, path: Path) -> list[Path]:
    return _write("model", _values(model), path)


def write_states_c(series: FittedSeries, path: Path) -> list[Path]:
    return _write("states", state_values(series), path)


def _write(template: str, values: dict[str, Any], path: Path) -> list[Path]:
    source, header = _paths(path)
    # No escaping for HTML: every piece of users' text goes through `c_text` instead.
    templates = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        piece.__name__: piece
        for piece in (c_text.quoted, c_text.constants, c_text.number, c_text.braced)
    }
    stem = c_text.word(header.stem)
    prefix = stem if stem[:1].isalpha() else f"model_{stem}".rstrip("_")
    names = {"mark": _MARK, "header": header.name, "name": prefix, "NAME": prefix.upper()}
    values = values | names | {"limits": forward}
    source_text = templates.get_template(f"{template}.c.jinja").render(values)
    write_whole(header, templates.get_template(f"{template}.h.jinja").render(values))
    write_whole(source, source_text)
    return [source, header]


def _paths(path: Path) -> tuple[Path, Path]:
    if path.is_dir() or path.suffix not in ("", ".c", ".h"):
        raise InputError(f"{str(path)!r} cannot be a C file. Give a name such as model.c.")
    source, header = path.with_suffix(".c"), path.with_suffix(".h")
    name = header.name
    if _NOT_INCLUDABLE.search(name) or not name.isprintable() or name.lower() == "math.h":
        raise InputError(f"C cannot safely include {name!r}. Give a name such as model.c.")
    if source.is_dir():
        raise InputError(f"{source} is a folder. Choose another name.")
    # Only the files that were not asked for by name are protected.
    for other in {source, header} - {path}:
        if other.exists() and not _is_ours(other):
            raise InputError(f"The export would overwrite {other}. Move it, or use another name.")
    return source, header


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError:
        return False


def _values(model: FittedModel) -> dict[str, Any]:
    networks = [output.rules for output in model.outputs]
    full = [rules for rules in networks if rules.n_rules and not rules.is_short]
    guards = [guard_of(model, output) for output in model.outputs]
    return {
        "model": model,
        "series": model.series,
        "n_inputs": networks[0].n_inputs,
        "full": full,
        "guards": guards,
        "has_guard": any(guards),
        "has_rules": any(rules.n_rules for rules in networks),
        "has_full": not all(rules.is_short for rules in networks),
        "has_short": any(rules.is_short for rules in networks),
        "has_slopes": any(rules.slopes is not None for rules in full),
        "is_bounded": model.is_bounded,
        "short_rules": short_rules,
        "terms_of": terms_of,
    }
