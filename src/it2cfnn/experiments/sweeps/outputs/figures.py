"""The figures of a sweep: history, importance, slices and the Pareto front."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from optuna.distributions import CategoricalDistribution, IntDistribution

from it2cfnn.experiments.sweeps.plan import Sweep
from it2cfnn.experiments.sweeps.space import ETA_EXCESS, Axis
from it2cfnn.experiments.sweeps.trials import Finished, pareto_front, ranked
from it2cfnn.explain.figures.style import BLUE, ORANGE, label
from it2cfnn.links import RMSE

FEWEST_FOR_IMPORTANCE = 4
_LABELS = {ETA_EXCESS: "eta − 1"}


def draw_figures(sweep: Sweep, trials: list[Finished], folder: Path) -> None:
    """At least one of the trials is complete."""
    drawings = {"history": _history, "importance": _importance, "slices": _slices}
    for name, draw in (drawings | ({"pareto": _pareto} if sweep.pareto else {})).items():
        # Fixed margins: a layout engine would double the time.
        figure = Figure(figsize=(max(9, 2 * len(sweep.space) * (name == "slices")), 4.2))
        figure.subplots_adjust(left=0.1, right=0.97, bottom=0.13, top=0.84, wspace=0.25)
        figure.suptitle(f"{sweep.benchmark}, {sweep.case}: sweep of {sweep.variant_name}")
        draw(figure, sweep, trials)
        figure.savefig(folder / f"{name}.png", dpi=100)


def importances(sweep: Sweep, trials: list[Finished]) -> dict[str, float]:
    """Each parameter's share, by Optuna's PED-ANOVA, or nothing where the trials are too few.

    Pruned trials count as the worst. Without them, a setting that decides whether a trial is
    pruned would seem to matter least.
    """
    drawn = [t for t in trials if t.state != "failed" and len(t.parameters) == len(sweep.space)]
    space: dict[str, Any] = {axis.parameter: axis.distribution for axis in sweep.space}
    varied = [name for name in space if len({t.parameters[name] for t in drawn}) > 1]
    if len(drawn) < FEWEST_FOR_IMPORTANCE or not varied:
        return {}
    study = optuna.create_study()
    for rank, trial in enumerate(sorted(drawn, key=lambda t: (-len(t.fold_rmse), t.rmse))):
        study.add_trial(
            optuna.create_trial(params=trial.parameters, distributions=space, value=rank)
        )
    with warnings.catch_warnings(action="ignore"):
        return optuna.importance.get_param_importances(study, params=varied)


def _history(figure: Figure, sweep: Sweep, trials: list[Finished]) -> None:
    axes = figure.subplots()
    _scatter(axes, sweep, trials, lambda trial: trial.number)
    complete = [trial for trial in trials if trial.state == "complete"]
    numbers, errors = [t.number for t in complete], [t.rmse for t in complete]
    best = np.minimum.accumulate([*errors, errors[-1]])
    axes.step([*numbers, trials[-1].number], best, where="post", color=ORANGE, label="best so far")
    if failed := [trial.number for trial in trials if trial.state == "failed"]:
        along_top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": "black"}
        axes.plot(failed, [0.97] * len(failed), "^", label="failed", **along_top)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("trial")
    _finish_errors(axes, sweep)


def _importance(figure: Figure, sweep: Sweep, trials: list[Finished]) -> None:
    axes, shares = figure.subplots(), importances(sweep, trials)
    if not shares:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Too few different trials to tell what matters", ha="center")
        return
    bars = axes.barh([_LABELS.get(name, name) for name in shares], [*shares.values()], color=BLUE)
    axes.bar_label(bars, fmt="{:.0%}", padding=3)
    axes.invert_yaxis()
    axes.set_xmargin(0.1)
    axes.set_xlabel("importance: how much the best trials differ from the rest in this setting")


def _slices(figure: Figure, sweep: Sweep, trials: list[Finished]) -> None:
    panels = figure.subplots(1, len(sweep.space), sharey=True)
    for axes, axis in zip(panels, sweep.space, strict=True):
        _slice(axes, sweep, axis, [trial for trial in trials if axis.parameter in trial.parameters])
    _finish_errors(panels[0], sweep, legend_of=max(panels, key=lambda axes: len(axes.lines)))


def _slice(axes: Axes, sweep: Sweep, axis: Axis, trials: list[Finished]) -> None:
    name, drawn_from = axis.parameter, axis.distribution
    _scatter(axes, sweep, trials, lambda trial: drawn_from.to_internal_repr(trial.parameters[name]))
    axes.set_xlabel(_LABELS.get(name, name))
    if isinstance(drawn_from, CategoricalDistribution):
        axes.set_xticks(range(len(axis.choices)), map(str, axis.choices))
        axes.set_xlim(-0.5, len(axis.choices) - 0.5)
    elif drawn_from.log and axes.lines:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(4, integer=isinstance(drawn_from, IntDistribution))
        )


def _pareto(figure: Figure, sweep: Sweep, trials: list[Finished]) -> None:
    axes, front = figure.subplots(), pareto_front(trials, sweep.size)[::-1]
    _scatter(axes, sweep, ranked(trials), lambda trial: trial.size(sweep.size))
    sizes, errors = [t.size(sweep.size) for t in front], [t.rmse for t in front]
    axes.step(sizes, errors, "o-", where="post", color=ORANGE, label="Pareto front")
    axes.set_xlabel(str(sweep.size))
    _finish_errors(axes, sweep)


def _scatter(
    axes: Axes, sweep: Sweep, trials: list[Finished], along: Callable[[Finished], Any]
) -> None:
    complete = ranked(trials)
    kinds = [
        ("pruned, on its first folds", "x", "0.6", 5, [t for t in trials if t.state == "pruned"]),
        ("complete", "o", BLUE, 4, complete),
        (
            "current settings",
            "*",
            "black",
            11,
            [t for t in complete if t.settings == sweep.current],
        ),
    ]
    for kind, marker, colour, size, chosen in kinds:
        if chosen:
            x, y = [along(trial) for trial in chosen], [trial.rmse for trial in chosen]
            axes.plot(x, y, marker, color=colour, markersize=size, label=kind)


def _finish_errors(axes: Axes, sweep: Sweep, legend_of: Axes | None = None) -> None:
    units = f", in units of {label(sweep.target)}" * (sweep.measure is RMSE)
    axes.set_ylabel(f"cross-validated {sweep.measure.label}{units}")
    low, high = axes.dataLim.intervaly
    if 0 < 4 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    handles, labels = (legend_of or axes).get_legend_handles_labels()
    axes.figure.legend(
        handles, labels, loc="center", bbox_to_anchor=(0.5, 0.88), ncols=5, frameon=False
    )
