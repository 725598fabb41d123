"""One self-contained page about a model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from it2cfnn.estimators.narx import NARX
from it2cfnn.explain import figures
from it2cfnn.explain.formatting import number, percent, printable
from it2cfnn.explain.html import Picture, page_style, picture, render
from it2cfnn.explain.observed import Data, observe
from it2cfnn.explain.outputs import Model, Subject
from it2cfnn.explain.phrases import Condition, Rule, base_phrase, read_rules
from it2cfnn.explain.report import COVERAGE, Findings
from it2cfnn.model.activity import COVERING_STRENGTH
from it2cfnn.training.history import Record

_TEMPLATE = Path(__file__).with_name("templates") / "model.html"
_WIDTH = 10.0  # inches
_ROOM = 400  # characters in a phrase
_MOST_ROWS = 400
_MOST_SETS = 3
_STOPS = {
    "converged": "the cost had stopped falling",
    "no_progress": "no step lowered the cost",
    "max_iter": "it reached its limit of iterations",
    "validation": "the error on held-out rows had stopped falling",
}


def model_page(model: Model, outputs: list[Findings], data: Data, title: str) -> str:
    """`outputs` are the findings on `data`, which is empty or holds pandas objects."""
    with page_style():
        sections = [_section(model, output, data) for output in outputs]
    return render(
        _TEMPLATE,
        title=printable(title),
        sections=sections,
        covering_strength=COVERING_STRENGTH,
        coverage=percent(COVERAGE),
    )


def _section(model: Model, output: Findings, data: Data) -> dict[str, Any]:
    subject = output.subject
    names = [printable(name) for name in subject.inputs]
    return {
        "name": printable(subject.name),
        "target": printable(subject.target),
        "headline": output.headline,
        "remarks": output.remarks,
        "trial": output.trial,
        "base": base_phrase(subject.fitted, names, 2 * _ROOM),
        "rules": [_card(model, output, rule) for rule in read_rules(subject.fitted, names)],
        "overview": [_importance(model, subject, data), *_contours(model, subject, data)],
        "on_data": _on_data(model, subject, data) if data else [],
        "solver": _solver(model, subject) if subject.fitted.history else None,
        "stop_reason": _STOPS.get(subject.fitted.stop_reason, subject.fitted.stop_reason),
        "conditioning": _conditioning(subject.fitted.history),
    }


def _card(model: Model, output: Findings, rule: Rule) -> dict[str, Any]:
    i, narrow = rule.number - 1, rule.narrow
    return {
        "number": rule.number,
        "colour": figures.style.colour(i),
        "share": percent(output.usage.shares[i]),
        "effect": number(output.usage.effects[i], 2),
        "center": rule.center_phrase(_ROOM * 3 // 4),
        "conditions": [_condition(condition) for condition in narrow],
        "n_wide": output.subject.rules.n_features - len(narrow),
        "consequent": rule.consequent_phrase(_ROOM),
        "sets": _sets(model, output.subject, rule) if narrow else None,
    }


def _condition(condition: Condition) -> dict[str, str]:
    quantity, value = condition.quantity()
    note = f"{condition.shape}, uncertainty {condition.uncertainty:.0%}"
    return {"quantity": quantity, "around": condition.around(value), "note": note}


def _sets(model: Model, subject: Subject, rule: Rule) -> Picture:
    figure = Figure()
    for i in range(min(len(rule.narrow), _MOST_SETS)):
        ax = figure.add_subplot(1, _MOST_SETS, i + 1)
        figures.plot_membership(model, rule.number, i + 1, output=subject.position, ax=ax)
        if i:
            ax.set_ylabel("")
            ax.legend().remove()
    # In inches. A layout engine would double the time, over as many as thirty panels.
    below = 0.46 + 0.14 * max(ax.get_xlabel().count("\n") for ax in figure.axes)
    height = below + 1.3
    figure.set_size_inches(_WIDTH, height)
    figure.subplots_adjust(0.06, below / height, 0.98, 1 - 0.26 / height, wspace=0.17)
    return picture(figure, f"The membership functions of rule {rule.number}")


def _conditioning(history: list[Record]) -> str:
    for entry in reversed(history):
        if entry["condition"] is not None and entry["group"] == "all":
            condition = number(entry["condition"], 2)
            return f"The Jacobian has rank {entry['rank']} and condition number {condition}."
    return ""


def _drawn(
    plot: Callable[..., Any], model: Model, subject: Subject, data: Data, size: tuple[float, float]
) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    plot(model, *data, output=subject.position, ax=figure.subplots())
    return figure


def _importance(model: Model, subject: Subject, data: Data) -> Picture:
    size = (4.3, min(4.4, 0.9 + 0.3 * len(subject.inputs)))
    return picture(
        _drawn(figures.plot_importance, model, subject, data, size),
        "How far the prediction moves as each input crosses one standard deviation, as a share.",
    )


def _contours(model: Model, subject: Subject, data: Data) -> list[Picture]:
    if len(subject.inputs) < 2 or not subject.rules.n_rules:
        return []
    caption = "Where each rule's firing falls to 0.5, if it does; the band is its footprint."
    if subject.rules.n_rules <= figures.rules.FEW_RULES:
        caption += " Dotted: the edge of what it covers."
    if len(subject.inputs) > 2:
        caption += " The other inputs are held at each rule's own centre."
    return [picture(_drawn(figures.plot_rules, model, subject, data, (5.6, 4.4)), caption)]


def _on_data(model: Model, subject: Subject, data: Data) -> list[Picture]:
    rows, scope = _rows_to_draw(model, subject, data)
    shown = tuple(None if part is None else part.iloc[rows] for part in data)
    figure = _drawn(figures.plot_prediction, model, subject, shown, (_WIDTH, 3.4))
    pictures = [picture(figure, f"Predictions with their {percent(COVERAGE)} interval{scope}.")]
    if count := subject.rules.n_rules:
        figure = _drawn(figures.plot_firing, model, subject, shown, (_WIDTH, 1.0 + 0.42 * count))
        if not isinstance(model, NARX):
            figure.axes[0].set_xlabel("rows, in order of prediction")
        caption = "How strongly each rule fires on the same rows: lower (filled) and upper (line)."
        pictures.append(picture(figure, caption))
    return pictures


def _rows_to_draw(model: Model, subject: Subject, data: Data) -> tuple[np.ndarray, str]:
    """Few enough to tell apart, and words that say which they are."""
    seen = observe(model, subject, data)
    if isinstance(model, NARX):
        end = np.flatnonzero(seen.complete)[-1] + 1
        start = max(end - _MOST_ROWS - model.plan_.history, 0)
        return np.arange(start, end), f", for the last {_MOST_ROWS} steps" if start else ""
    rows = np.random.default_rng(0).permutation(len(seen.inputs))[:_MOST_ROWS]
    predicted = model.predict(data[0].iloc[rows]).reshape(len(rows), -1)[:, subject.position]
    scope = f", for {len(rows):,} rows taken at random" if len(rows) < len(seen.inputs) else ""
    return rows[np.argsort(predicted, kind="stable")], scope


def _solver(model: Model, subject: Subject) -> Picture:
    figure = Figure(figsize=(_WIDTH, 5.4))
    margins = {"left": 0.08, "right": 0.99, "bottom": 0.09, "top": 0.91}
    panels = figure.subplots(2, 2, gridspec_kw=margins | {"hspace": 0.52, "wspace": 0.2})
    quantities = ("rmse", "damping", "gradient_norm", "gain_ratio")
    for quantity, ax in zip(quantities, panels.flat, strict=True):
        figures.plot_solver(model, quantity, output=subject.position, ax=ax)
    panels[0, 0].set_ylabel("RMSE")
    return picture(figure, "Each iteration of the Levenberg-Marquardt solver.")
