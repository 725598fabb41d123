"""One self-contained page about a state-space model."""

from pathlib import Path

from it2cfnn.explain.figures import style
from it2cfnn.explain.figures.states import RULES_CAPTION, rules_figure
from it2cfnn.explain.formatting import printable
from it2cfnn.explain.html import Picture, page_style, picture, render
from it2cfnn.explain.observed import FitArguments
from it2cfnn.explain.outputs import Model, StateOutput, state_outputs
from it2cfnn.explain.pictures import ending_of, plant_pictures, prediction_picture, solver_picture
from it2cfnn.explain.states import LEGEND, state_text

_TEMPLATE = Path(__file__).with_name("templates") / "states.html"


def states_page(model: Model, data: FitArguments, title: str) -> str:
    """`data` is empty, or holds pandas objects."""
    outputs, states = state_outputs(model), model.fitted_.states
    with page_style():
        sections = [(printable(each.name), _pictures(model, each, data)) for each in outputs]
        solver = solver_picture(model, outputs[0]) if states.history else None
    return render(
        _TEMPLATE,
        title=printable(title),
        text=state_text(model, data),
        legend=LEGEND,
        colour=style.colour,
        sections=sections,
        has_data=bool(data),
        solver=solver,
        ending=ending_of(states.stop_reason, states.history),
    )


def _pictures(model: Model, output: StateOutput, data: FitArguments) -> list[Picture]:
    pictures = []
    if output.states.readings:
        pictures.append(picture(rules_figure(output.series, output.position), RULES_CAPTION))
    pictures += plant_pictures(model, output, data)
    return [*pictures, prediction_picture(model, output, data)[0]] if data else pictures
