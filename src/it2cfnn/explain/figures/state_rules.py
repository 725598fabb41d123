"""What each rule of a state-space model adds, along its condition."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from it2cfnn.explain.figures import style
from it2cfnn.explain.figures.plant import WIDTH
from it2cfnn.explain.state_text import signal_name
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.model.readings import RuleReading

_PANELS_ACROSS = 3
RULES_CAPTION = (
    "What each rule adds to the linear part, along the measured signal that its condition follows "
    "(r is their correlation)."
)


def rules_figure(series: DynamicModel, output: int) -> Figure:
    readings = series.readings
    across, down = min(len(readings), _PANELS_ACROSS), -(-len(readings) // _PANELS_ACROSS)
    figure = Figure(figsize=(min(WIDTH, 4.5 * across), 2.9 * down), layout="constrained")
    for number, reading in enumerate(readings):
        ax = style.prepared(figure.add_subplot(down, across, number + 1))
        _draw_rule(ax, reading, output, style.colour(number))
        ax.set_title(f"Rule {number + 1} (r = {reading.correlation:.2f})", fontsize="medium")
        ax.set_xlabel(style.label(signal_name(series, reading)))
        if not number % across:
            ax.set_ylabel(f"added to {style.label(series.outputs.names[output])}")
    figure.axes[0].legend(fontsize="small")
    return figure


def _draw_rule(ax: Axes, reading: RuleReading, output: int, colour: str) -> None:
    low, mean, high = reading.effects[output] * np.array(reading.curve).T
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    ax.fill_between(
        reading.along, low, high, color=colour, alpha=0.2, linewidth=0, label="80% of rows"
    )
    ax.plot(reading.along, mean, color=colour, label="mean")
    if reading.along[0] <= reading.center <= reading.along[-1]:
        ax.axvline(reading.center, color=style.INK, linewidth=0.8, linestyle=":", label="centre")
