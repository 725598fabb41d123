"""The three figures of a run: prediction against target, residuals and the training curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from it2cfnn.arrays import Array
from it2cfnn.estimators.loading import load
from it2cfnn.experiments.results import COVERAGE, Result, model_path
from it2cfnn.explain.figures import style
from it2cfnn.explain.figures.predictions import draw_band
from it2cfnn.explain.figures.solver import plot_solver


def draw_figures(result: Result, folder: Path) -> None:
    folder.mkdir(parents=True)
    columns, target = result.predictions(), style.label(result.target)
    with _axes(result, folder / "prediction.png") as ax:
        (_series if result.series else _scatter)(ax, columns, target)
    with _axes(result, folder / "residuals.png") as ax:
        _residuals(ax, columns, target, result.series)
    with _axes(result, folder / "training.png") as ax:
        plot_solver(load(model_path(result.benchmark, result.fit)), ax=ax)


@contextmanager
def _axes(result: Result, path: Path) -> Iterator[Axes]:
    # Fixed margins: a layout engine would double the time, over hundreds of figures.
    figure = Figure(figsize=(8, 4))
    figure.suptitle(f"{result.benchmark}, {result.case}: {result.variant}, seed {result.seed}")
    yield style.prepared(figure.add_axes((0.11, 0.13, 0.86, 0.71)))
    figure.savefig(path, dpi=100, pil_kwargs={"compress_level": 3})


def _series(ax: Axes, columns: dict[str, Array], target: str) -> None:
    band = np.array([columns[name] for name in ("predicted", "low", "high")])
    draw_band(ax, columns["row"], band, "one step ahead", COVERAGE)
    ax.plot(columns["row"], columns["actual"], ".", color=style.INK, markersize=2, label="target")
    ax.set(xlabel="test row", ylabel=target)
    style.legend_above(ax)


def _scatter(ax: Axes, columns: dict[str, Array], target: str) -> None:
    ends = [columns["actual"].min(), columns["actual"].max()]
    ax.plot(ends, ends, color=style.INK, linewidth=0.8)
    ax.plot(columns["actual"], columns["predicted"], ".", color=style.BLUE, alpha=0.6)
    ax.set(xlabel=f"{target} on the test rows", ylabel=f"predicted {target}")


def _residuals(ax: Axes, columns: dict[str, Array], target: str, series: bool) -> None:
    along, name = ("row", "test row") if series else ("predicted", f"predicted {target}")
    errors = columns["actual"] - columns["predicted"]
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.plot(columns[along], errors, ".", color=style.BLUE, markersize=3)
    ax.set(xlabel=name, ylabel=f"{target} minus its prediction")
