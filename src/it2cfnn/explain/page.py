"""One self-contained page about a model."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from it2cfnn.explain import figures
from it2cfnn.explain.figures.effects import plot_effect
from it2cfnn.explain.formatting import number, percent, printable
from it2cfnn.explain.html import Picture, page_style, picture, render
from it2cfnn.explain.observed import FitArguments, observe
from it2cfnn.explain.outputs import Model, NamedOutput
from it2cfnn.explain.phrases import Condition, Rule, base_phrase, read_rules
from it2cfnn.explain.report import COVERAGE, OutputReport
from it2cfnn.explain.short_rules import base_text, rule_texts, score_texts
from it2cfnn.model.activity import COVERING_STRENGTH
from it2cfnn.training.history import HistoryRow

_TEMPLATE = Path(__file__).with_name("templates") / "model.html"
_WIDTH = 10.0  # inches
_ROOM = 400  # characters in a phrase
_MOST_ROWS = 400
_MOST_SETS = 3
_MOST_EFFECTS = 12
_STOPS = {
    "converged": "the cost had stopped falling",
    "no_progress": "no step lowered the cost",
    "max_iter": "it reached its limit of iterations",
    "validation": "the error on held-out rows had stopped falling",
}


def model_page(model: Model, outputs: list[OutputReport], data: FitArguments, title: str) -> str:
    """`outputs` are the reports on `data`, which is empty or holds pandas objects."""
    with page_style():
        sections = [_section(model, output, data) for output in outputs]
    return render(
        _TEMPLATE,
        title=printable(title),
        sections=sections,
        covering_strength=COVERING_STRENGTH,
        coverage=percent(COVERAGE),
    )


def _section(model: Model, output: OutputReport, data: FitArguments) -> dict[str, Any]:
    named = output.named
    return {
        "name": printable(named.name),
        "target": printable(named.target),
        "headline": output.headline,
        "remarks": output.remarks,
        "errors": output.errors,
        **(_short_cards(model, output) if named.rules.is_short else _full_cards(model, output)),
        "scores": score_texts(named),
        "effects": _effects(model, output, data) if data else None,
        "overview": [_importance(model, named, data), *_contours(model, named, data)],
        "on_data": _on_data(model, named, data) if data else [],
        "solver": _solver(model, named) if named.fitted.history else None,
        "stop_reason": _STOPS.get(named.fitted.stop_reason, named.fitted.stop_reason),
        "conditioning": _conditioning(named.fitted.history),
    }


def _heading(output: OutputReport, i: int) -> dict[str, Any]:
    return {
        "number": i + 1,
        "colour": figures.style.colour(i),
        "share": percent(output.activity.shares[i]),
        "effect": number(output.activity.effects[i], 2),
    }


def _short_cards(model: Model, output: OutputReport) -> dict[str, Any]:
    cards = []
    for i, rule in enumerate(rule_texts(named := output.named)):
        fuzzy = [k for k, condition in enumerate(rule.conditions, start=1) if condition.exact]
        conditions = [{"quantity": c.words, "around": "", "note": c.exact} for c in rule.conditions]
        sets = _sets(model, named, i + 1, fuzzy) if fuzzy else None
        parts = {
            "conditions": conditions,
            "consequent": rule.consequent,
            "alpha": rule.alpha,
            "sets": sets,
        }
        cards.append(_heading(output, i) | parts | {"center": "", "n_wide": 0})
    return {"base": base_text(named), "rules": cards}


def _full_cards(model: Model, output: OutputReport) -> dict[str, Any]:
    fitted, names = output.named.fitted, [printable(name) for name in output.named.inputs]
    cards = [_card(model, output, rule) for rule in read_rules(fitted, names)]
    return {"base": base_phrase(fitted, names, 2 * _ROOM), "rules": cards}


def _card(model: Model, output: OutputReport, rule: Rule) -> dict[str, Any]:
    narrow = rule.narrow
    shown = range(1, 1 + min(len(narrow), _MOST_SETS))
    return _heading(output, rule.number - 1) | {
        "alpha": "",
        "center": rule.center_phrase(_ROOM * 3 // 4),
        "conditions": [_condition(condition) for condition in narrow],
        "n_wide": output.named.rules.n_features - len(narrow),
        "consequent": rule.consequent_phrase(_ROOM),
        "sets": _sets(model, output.named, rule.number, shown) if narrow else None,
    }


def _condition(condition: Condition) -> dict[str, str]:
    quantity, value = condition.quantity()
    note = f"{condition.shape}, uncertainty {condition.uncertainty:.0%}"
    return {"quantity": quantity, "around": condition.around(value), "note": note}


def _sets(model: Model, named: NamedOutput, rule: int, conditions: Iterable[int]) -> Picture:
    figure = Figure()
    for i, condition in enumerate(conditions):
        ax = figure.add_subplot(1, _MOST_SETS, i + 1)
        figures.plot_membership(model, rule, condition, output=named.position, ax=ax)
        if i:
            ax.set_ylabel("")
            ax.legend().remove()
    # In inches. A layout engine would double the time, over as many as thirty panels.
    below = 0.46 + 0.14 * max(ax.get_xlabel().count("\n") for ax in figure.axes)
    height = below + 1.3
    figure.set_size_inches(_WIDTH, height)
    figure.subplots_adjust(0.06, below / height, 0.98, 1 - 0.26 / height, wspace=0.17)
    return picture(figure, f"The membership functions of rule {rule}")


def _conditioning(history: list[HistoryRow]) -> str:
    for entry in reversed(history):
        if entry["condition"] is not None and entry["group"] == "all":
            condition = number(entry["condition"], 2)
            return f"The Jacobian has rank {entry['rank']} and condition number {condition}."
    return ""


def _drawn(
    plot: Callable[..., Any],
    model: Model,
    named: NamedOutput,
    data: FitArguments,
    size: tuple[float, float],
) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    plot(model, *data, output=named.position, ax=figure.subplots())
    return figure


def _importance(model: Model, named: NamedOutput, data: FitArguments) -> Picture:
    size = (4.3, min(4.4, 0.9 + 0.3 * len(named.model.features)))
    return picture(
        _drawn(figures.plot_importance, model, named, data, size),
        "How far the prediction moves as each input crosses one standard deviation, as a share.",
    )


def _contours(model: Model, named: NamedOutput, data: FitArguments) -> list[Picture]:
    if len(named.inputs) < 2 or not named.rules.n_rules or named.rules.is_short:
        return []
    caption = "Where each rule's firing falls to 0.5, if it does; the band is its footprint."
    if named.rules.n_rules <= figures.rules.FEW_RULES:
        caption += " Dotted: the edge of what it covers."
    if len(named.inputs) > 2:
        caption += " The other inputs are held at each rule's own centre."
    return [picture(_drawn(figures.plot_rules, model, named, data, (5.6, 4.4)), caption)]


def _effects(model: Model, output: OutputReport, data: FitArguments) -> Picture | None:
    shares = output.named.model.importances(output.activity)
    inputs = np.argsort(-shares, kind="stable")[: min(np.count_nonzero(shares), _MOST_EFFECTS)]
    if not len(inputs):
        return None
    rows = -(-len(inputs) // _MOST_SETS)
    figure = Figure(figsize=(_WIDTH, 2.5 * rows), layout="constrained")
    axes = figure.subplots(rows, _MOST_SETS, sharey=True, squeeze=False).ravel()
    for i, (column, ax) in enumerate(zip(inputs, axes, strict=False)):
        plot_effect(model, *data, input=int(column), output=output.named.position, ax=ax)
        if i % _MOST_SETS:
            ax.set_ylabel("")
    for ax in axes[len(inputs) :]:
        ax.remove()
    caption = "The mean prediction as each input varies. Dots are rows: the curve plus their error."
    return picture(figure, caption)


def _on_data(model: Model, named: NamedOutput, data: FitArguments) -> list[Picture]:
    rows, scope = _rows_to_draw(model, named, data)
    shown = tuple(None if part is None else part.take(rows, axis=0) for part in data)
    figure = _drawn(figures.plot_prediction, model, named, shown, (_WIDTH, 3.4))
    pictures = [picture(figure, f"Predictions with their {percent(COVERAGE)} interval{scope}.")]
    if count := named.rules.n_rules:
        figure = _drawn(figures.plot_firing, model, named, shown, (_WIDTH, 1.0 + 0.42 * count))
        if not named.series:
            figure.axes[0].set_xlabel("rows, in order of prediction")
        caption = "How strongly each rule fires on the same rows: lower (filled) and upper (line)."
        pictures.append(picture(figure, caption))
    return pictures


def _rows_to_draw(model: Model, named: NamedOutput, data: FitArguments) -> tuple[np.ndarray, str]:
    """Few enough to tell apart, and words that say which they are."""
    seen = observe(model, named, data)
    if named.series:
        end = np.flatnonzero(seen.complete)[-1] + 1
        start = max(end - _MOST_ROWS - named.series.plan.history, 0)
        return np.arange(start, end), f", for the last {_MOST_ROWS} steps" if start else ""
    rows = np.random.default_rng(0).permutation(len(seen.inputs))[:_MOST_ROWS]
    predicted = model.predict(data[0].take(rows, axis=0)).reshape(len(rows), -1)[:, named.position]
    scope = f", for {len(rows):,} rows taken at random" if len(rows) < len(seen.inputs) else ""
    return rows[np.argsort(predicted, kind="stable")], scope


def _solver(model: Model, named: NamedOutput) -> Picture:
    figure = Figure(figsize=(_WIDTH, 5.4))
    margins = {"left": 0.08, "right": 0.99, "bottom": 0.09, "top": 0.91}
    panels = figure.subplots(2, 2, gridspec_kw=margins | {"hspace": 0.52, "wspace": 0.2})
    quantities = ("rmse", "damping", "gradient_norm", "gain_ratio")
    for quantity, ax in zip(quantities, panels.flat, strict=True):
        figures.plot_solver(model, quantity, output=named.position, ax=ax)
    panels[0, 0].set_ylabel("RMSE")
    return picture(figure, "Each iteration of the Levenberg-Marquardt solver.")
