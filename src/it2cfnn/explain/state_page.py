"""One self-contained page about a state-space model."""

from pathlib import Path

from it2cfnn.explain.figures import style
from it2cfnn.explain.figures.state_rules import RULES_CAPTION, rules_figure
from it2cfnn.explain.formatting import printable
from it2cfnn.explain.html import Picture, page_style, picture, render
from it2cfnn.explain.observed import FitArguments
from it2cfnn.explain.outputs import NamedOutput, named_outputs
from it2cfnn.explain.pictures import ending_of, plant_pictures, prediction_picture, solver_picture
from it2cfnn.explain.state_text import LEGEND, state_text
from it2cfnn.model.state_space import StateModel

_TEMPLATE = Path(__file__).with_name("templates") / "states.html"


def model_page(model: StateModel, data: FitArguments, title: str) -> str:
    """`data` is empty, or holds pandas objects."""
    outputs = named_outputs(model)
    with page_style():
        sections = [(printable(each.name), _pictures(model, each, data)) for each in outputs]
        solver = solver_picture(outputs[0]) if model.history else None
    return render(
        _TEMPLATE,
        title=printable(title),
        text=state_text(model, data),
        legend=LEGEND,
        colour=style.colour,
        sections=sections,
        has_data=bool(data),
        solver=solver,
        ending=ending_of(model.stop_reason, model.history),
    )


def _pictures(model: StateModel, output: NamedOutput, data: FitArguments) -> list[Picture]:
    pictures = []
    if model.readings:
        pictures.append(picture(rules_figure(model, output.position), RULES_CAPTION))
    pictures += plant_pictures(output, data)
    return [*pictures, prediction_picture(output, data)] if data else pictures
