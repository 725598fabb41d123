"""The rules as IF-THEN text, with as much detail as one screen has room for."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rich.cells import cell_len

from it2cfnn.explain.formatting import folded, number, percent, short_names
from it2cfnn.explain.observed import FitArguments
from it2cfnn.explain.outputs import Model
from it2cfnn.explain.phrases import Condition, Rule, base_phrase, importance_phrase, read_rules
from it2cfnn.explain.report import OutputReport, output_reports
from it2cfnn.model.activity import COVERING_STRENGTH

COLUMNS, LINES = 100, 50
_LONGEST_NAME = 30
_MARGIN = 9
_ROOM = COLUMNS - _MARGIN
_LEGEND = (
    "A rule adds THEN times its firing strength: 1 at its centre, 0.61 at a ± distance, and over "
    f"{COVERING_STRENGTH} on the rows it covers. Uncertainty is the widest gap between a set's "
    "upper and lower membership, not an error bar. Very wide sets and small terms (…) are left out."
)


class Summary(str):
    """Text that shows as itself at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


class _Detail(NamedTuple):
    conditions: int
    roomy: bool  # the centre has its own line, and a blank one precedes each rule
    rule_lines: int = 1  # for a centre, and for a consequent
    head_lines: int = 1  # for the importances, and for the base


_DETAILS = [
    _Detail(6, True, rule_lines=2, head_lines=6),
    _Detail(3, True, rule_lines=2, head_lines=2),
    _Detail(3, True, head_lines=2),
    _Detail(3, False, head_lines=2),
    _Detail(3, False),
    _Detail(2, False, head_lines=2),
    _Detail(2, False),
    _Detail(1, False),
]


def summary(model: Model, data: FitArguments = ()) -> Summary:
    return summary_of(output_reports(model, data))


def summary_of(outputs: list[OutputReport]) -> Summary:
    """No rule is ever left out, so over a dozen of them run past one screen."""
    has_rules = any(output.named.rules.n_rules for output in outputs)
    legend = textwrap.wrap(_LEGEND, COLUMNS) if has_rules else []
    for detail in _DETAILS:
        blocks = [*(_output_lines(output, detail) for output in outputs), legend]
        text = "\n\n".join("\n".join(block) for block in blocks if block)
        if text.count("\n") < LINES:
            break
    return Summary(text)


def _output_lines(output: OutputReport, detail: _Detail) -> list[str]:
    named, activity = output.named, output.activity
    names = short_names(named.inputs, _LONGEST_NAME)
    (target,) = short_names([named.target], _LONGEST_NAME)
    lines = textwrap.wrap(f"{target} = {output.headline}", COLUMNS - cell_len(target) + len(target))
    lines += output.remarks
    if output.errors:
        lines.append(_line("Data", output.errors.sentence))
    importances = partial(importance_phrase, activity.importances, names)
    lines += _paragraph("Importance:", importances, detail.head_lines)
    if named.rules.base_slopes is not None:
        base = partial(base_phrase, named.fitted, names)
        lines += [""] * detail.roomy + _paragraph("Base", base, detail.head_lines)
    for i, rule in enumerate(read_rules(named.fitted, names)):
        lines += _heading(rule, activity.shares[i], activity.effects[i], detail)
        lines += _condition_lines(rule, detail)
        lines += _paragraph("  THEN   add", rule.consequent_phrase, detail.rule_lines)
    return lines


def _heading(rule: Rule, share: float, effect: float, detail: _Detail) -> list[str]:
    label, covers = f"Rule {rule.number}", f"covers {percent(share)} of rows"
    if not detail.roomy:
        start = f"{covers}; centre "
        return [_line(label, start + rule.center_phrase(_ROOM - len(start)))]
    size = f"moves the prediction by {number(effect, 2)} on average"
    center = _paragraph("  centre", rule.center_phrase, detail.rule_lines)
    return ["", _line(label, f"{covers} and {size}"), *center]


def _condition_lines(rule: Rule, detail: _Detail) -> list[str]:
    narrow = rule.narrow
    if not narrow:
        return [_line("  IF", "anywhere in the training data: all its sets are very wide")]
    shown = narrow[: detail.conditions]
    endings = [""] * len(shown)
    if len(narrow) > len(shown):
        endings[-1] = f" AND {len(narrow) - len(shown)} more"
    return [
        _line("  AND" if i else "  IF", _condition(condition, ending))
        for i, (condition, ending) in enumerate(zip(shown, endings, strict=True))
    ]


def _condition(condition: Condition, ending: str) -> str:
    uncertainty = f"{condition.uncertainty:.0%}"
    for note in (f"uncertainty {uncertainty}", uncertainty):
        end = f" ({condition.shape}, {note}){ending}"
        if cell_len(text := condition.phrase(_ROOM - len(end)) + end) <= _ROOM:
            break
    return text


def _paragraph(label: str, phrase: Callable[[int], str], most_lines: int) -> list[str]:
    start = _line(label, "")
    first, *rest = folded(phrase, COLUMNS - len(start), most_lines)
    return [start + first, *(" " * len(start) + line for line in rest)]


def _line(label: str, text: str) -> str:
    return f"{label:<{_MARGIN - 1}} {text}"
