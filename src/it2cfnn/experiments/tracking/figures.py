"""The three figures of a run: prediction against target, residuals and the training curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from it2cfnn.estimators.lags import Array
from it2cfnn.experiments.results import Result

BLUE, ORANGE = "#0072B2", "#D55E00"


def draw_figures(result: Result, folder: Path) -> None:
    folder.mkdir(parents=True)
    columns = result.predictions()
    with _axes(result, folder / "prediction.png") as axes:
        (_series if result.series else _scatter)(axes, columns, result.target)
    with _axes(result, folder / "residuals.png") as axes:
        _residuals(axes, columns, result)
    with _axes(result, folder / "training.png") as axes:
        _training(axes, result.account()["history"])


@contextmanager
def _axes(result: Result, path: Path) -> Iterator[Axes]:
    # Fixed margins: a layout engine would double the time, over hundreds of figures.
    figure = Figure(figsize=(8, 4))
    axes = figure.add_axes((0.11, 0.13, 0.86, 0.78))
    title = f"{result.benchmark}, {result.case}: {result.variant}, seed {result.seed}"
    axes.set_title(title, y=1.0)
    yield axes
    figure.savefig(path, dpi=100, pil_kwargs={"compress_level": 3})


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)


def _series(axes: Axes, columns: dict[str, Array], target: str) -> None:
    rows = columns["row"]
    band: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "90% interval"}
    axes.fill_between(rows, columns["low"], columns["high"], **band)
    axes.plot(rows, columns["actual"], color="black", linewidth=1, label="target")
    axes.plot(rows, columns["predicted"], color=ORANGE, linewidth=0.8, label="one step ahead")
    axes.set_ymargin(0.15)
    axes.legend(loc="upper left", ncols=3, frameon=False)
    _label(axes, "test row", target)


def _scatter(axes: Axes, columns: dict[str, Array], target: str) -> None:
    ends = [columns["actual"].min(), columns["actual"].max()]
    axes.plot(ends, ends, color="black", linewidth=0.8)
    axes.plot(columns["actual"], columns["predicted"], ".", color=BLUE, alpha=0.6)
    _label(axes, f"{target} on the test rows", f"predicted {target}")


def _residuals(axes: Axes, columns: dict[str, Array], result: Result) -> None:
    along = columns["row" if result.series else "predicted"]
    axes.axhline(0, color="black", linewidth=0.8)
    axes.plot(along, columns["actual"] - columns["predicted"], ".", color=BLUE, markersize=3)
    x = "test row" if result.series else f"predicted {result.target}"
    _label(axes, x, f"{result.target} minus its prediction")


def _training(axes: Axes, history: list[dict[str, Any]]) -> None:
    _label(axes, "iteration", "RMSE of the regressor's target")
    for name, colour in (("train", BLUE), ("validation", ORANGE)):
        errors = np.array([record[f"{name}_rmse"] for record in history], dtype=float)
        if len(steps := np.flatnonzero(errors > 0)):
            marker = "." if len(steps) < 30 else ""
            axes.plot(steps, errors[steps], color=colour, marker=marker, label=name)
    if not axes.lines:
        axes.text(0.5, 0.5, "No iterations: the linear base was solved directly", ha="center")
        return
    axes.legend(loc="upper right", frameon=False)
    low, high = axes.dataLim.intervaly
    if high > 20 * low:
        axes.set_yscale("log")
        # Both the minor ticks and the typeset powers of ten are slow to draw.
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g}")
