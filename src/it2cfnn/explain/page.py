"""One self-contained page about a model."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from it2cfnn.explain import figures
from it2cfnn.explain.figures.effects import plot_effect
from it2cfnn.explain.figures.plant import WIDTH
from it2cfnn.explain.formatting import number, percent, printable
from it2cfnn.explain.html import Picture, page_style, picture, render
from it2cfnn.explain.observed import FitArguments
from it2cfnn.explain.outputs import NamedOutput
from it2cfnn.explain.phrases import Condition, Rule, base_phrase, read_rules
from it2cfnn.explain.pictures import (
    class_pictures,
    drawn,
    ending_of,
    few_rows,
    plant_pictures,
    prediction_picture,
    solver_picture,
)
from it2cfnn.explain.report import COVERAGE, OutputReport, about_classes, output_reports
from it2cfnn.explain.short_rules import base_text, rule_texts, score_texts
from it2cfnn.explain.wording import wording_of
from it2cfnn.model.activity import COVERING_STRENGTH
from it2cfnn.model.base import Model

_TEMPLATE = Path(__file__).with_name("templates") / "model.html"
_ROOM = 400  # characters in a phrase
_MOST_SETS = 3
_MOST_EFFECTS = 12


def model_page(model: Model, data: FitArguments, title: str) -> str:
    """`data` is empty, or holds pandas objects."""
    with page_style():
        reports = output_reports(model, data)
        sections = [_section(output, data) for output in reports]
        is_labelled = reports[0].errors and reports[0].errors.of_classes
        classes = class_pictures(model, data if is_labelled else ())
    return render(
        _TEMPLATE,
        title=printable(title),
        sections=sections,
        classes=classes,
        about_classes=about_classes(model),
        has_data=bool(data),
        wording=wording_of(reports[0].named),
        covering_strength=COVERING_STRENGTH,
        coverage=percent(COVERAGE),
    )


def _section(output: OutputReport, data: FitArguments) -> dict[str, Any]:
    named = output.named
    # All classes are trained together.
    is_last = not named.model.classes or named.position == len(named.table.outputs) - 1
    return {
        "name": wording_of(named).name if named.model.classes else printable(named.name),
        "target": wording_of(named).subject,
        "headline": output.headline,
        "remarks": output.remarks,
        "errors": output.errors,
        **(_short_cards(output) if named.rules.is_short else _full_cards(output)),
        "scores": score_texts(named),
        "effects": _effects(output, data) if data else None,
        "overview": [_importance(named, data), *_contours(named, data)],
        "on_data": _on_data(named, data) if data else [],
        "solver": solver_picture(named) if named.fitted.history and is_last else None,
        "ending": ending_of(named.fitted.stop_reason, named.record.history),
        "plant": plant_pictures(named, data),
    }


def _heading(output: OutputReport, i: int) -> dict[str, Any]:
    return {
        "number": i + 1,
        "colour": figures.style.colour(i),
        "share": percent(output.activity.shares[i]),
        "effect": number(output.activity.effects[i], 2),
    }


def _short_cards(output: OutputReport) -> dict[str, Any]:
    cards = []
    for i, rule in enumerate(rule_texts(named := output.named)):
        fuzzy = [k for k, condition in enumerate(rule.conditions, start=1) if condition.exact]
        conditions = [{"quantity": c.words, "around": "", "note": c.exact} for c in rule.conditions]
        sets = _sets(named, i + 1, fuzzy) if fuzzy else None
        parts = {
            "conditions": conditions,
            "consequent": rule.consequent,
            "alpha": rule.alpha,
            "sets": sets,
        }
        cards.append(_heading(output, i) | parts | {"center": "", "n_wide": 0})
    return {"base": base_text(named), "rules": cards}


def _full_cards(output: OutputReport) -> dict[str, Any]:
    fitted, names = output.named.fitted, [printable(name) for name in output.named.inputs]
    cards = [_card(output, rule) for rule in read_rules(fitted, names)]
    return {"base": base_phrase(fitted, names, 2 * _ROOM), "rules": cards}


def _card(output: OutputReport, rule: Rule) -> dict[str, Any]:
    narrow = rule.narrow
    shown = range(1, 1 + min(len(narrow), _MOST_SETS))
    return _heading(output, rule.number - 1) | {
        "alpha": "",
        "center": rule.center_phrase(_ROOM * 3 // 4),
        "conditions": [_condition(condition) for condition in narrow],
        "n_wide": output.named.rules.n_features - len(narrow),
        "consequent": rule.consequent_phrase(wording_of(output.named), _ROOM),
        "sets": _sets(output.named, rule.number, shown) if narrow else None,
    }


def _condition(condition: Condition) -> dict[str, str]:
    quantity, value = condition.quantity()
    note = f"{condition.shape}, uncertainty {condition.uncertainty:.0%}"
    return {"quantity": quantity, "around": condition.around(value), "note": note}


def _sets(named: NamedOutput, rule: int, conditions: Iterable[int]) -> Picture:
    figure = Figure()
    for i, condition in enumerate(conditions):
        ax = figure.add_subplot(1, _MOST_SETS, i + 1)
        figures.plot_membership(named.model, rule, condition, output=named.position, ax=ax)
        if i:
            ax.set_ylabel("")
            ax.legend().remove()
    # In inches. A layout engine would double the time, over as many as thirty panels.
    below = 0.46 + 0.14 * max(ax.get_xlabel().count("\n") for ax in figure.axes)
    height = below + 1.3
    figure.set_size_inches(WIDTH, height)
    figure.subplots_adjust(0.06, below / height, 0.98, 1 - 0.26 / height, wspace=0.17)
    return picture(figure, f"The membership functions of rule {rule}")


def _importance(named: NamedOutput, data: FitArguments) -> Picture:
    size = (4.3, min(4.4, 0.9 + 0.3 * len(named.table.columns)))
    return picture(
        drawn(figures.plot_importance, named, data, size),
        f"How far the {wording_of(named).moved} moves as each input crosses one standard "
        "deviation, as a share.",
    )


def _contours(named: NamedOutput, data: FitArguments) -> list[Picture]:
    if len(named.inputs) < 2 or not named.rules.n_rules or named.rules.is_short:
        return []
    caption = "Contours of each rule's firing. The band between two of them is its footprint."
    if len(named.inputs) > 2:
        caption += " The other inputs are held at each rule's own centre."
    return [picture(drawn(figures.plot_rules, named, data, (5.6, 4.4)), caption)]


def _effects(output: OutputReport, data: FitArguments) -> Picture | None:
    table = output.named.table
    shares = table.importances(output.activity)
    if table.classes:
        # A class's probability moves with the other classes' scores too.
        shares = shares + sum(table.importances(each.activity) for each in table.outputs)
    inputs = np.argsort(-shares, kind="stable")[: min(np.count_nonzero(shares), _MOST_EFFECTS)]
    if not len(inputs):
        return None
    rows = -(-len(inputs) // _MOST_SETS)
    figure = Figure(figsize=(WIDTH, 2.5 * rows), layout="constrained")
    axes = figure.subplots(rows, _MOST_SETS, sharey=True, squeeze=False).ravel()
    for i, (column, ax) in enumerate(zip(inputs, axes, strict=False)):
        plot_effect(
            output.named.model, *data, input=int(column), output=output.named.position, ax=ax
        )
        # The caption says it once for all panels.
        ax.legend().remove()
        if i % _MOST_SETS:
            ax.set_ylabel("")
    for ax in axes[len(inputs) :]:
        ax.remove()
    dots = "" if output.named.model.classes else " Dots are rows: the curve plus their error."
    return picture(figure, f"The mean prediction as each input varies.{dots}")


def _on_data(named: NamedOutput, data: FitArguments) -> list[Picture]:
    shown = few_rows(named, data)[0]
    pictures = [] if named.model.classes else [prediction_picture(named, data)]
    if count := named.rules.n_rules:
        figure = drawn(figures.plot_firing, named, shown, (WIDTH, 1.0 + 0.42 * count))
        if not named.model.is_dynamic:
            figure.axes[0].set_xlabel("rows, in order of prediction")
        caption = "How strongly each rule fires on the same rows: lower (filled) and upper (line)."
        pictures.append(picture(figure, caption))
    return pictures
