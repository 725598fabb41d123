"""The solver's diagnostics, iteration by iteration."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from it2cfnn.errors import InputError
from it2cfnn.explain.figures import style
from it2cfnn.explain.outputs import OutputChoice, named_output
from it2cfnn.model.base import HasModel
from it2cfnn.model.history import HistoryRow

_LABELS = {
    "rmse": "RMSE",
    "cost": "cost",
    "damping": "damping λ",
    "gradient_norm": "gradient norm",
    "step_norm": "step norm",
    "gain_ratio": "gain ratio",
    "condition": "condition number",
    "rank": "numerical rank",
}
_MARKERS = "os^vDP"


def plot_solver(
    model: HasModel, quantity: str = "rmse", *, output: OutputChoice = 0, ax: Axes | None = None
) -> Axes:
    """Draw one quantity of `history_`, iteration by iteration.

    Crosses are rejected steps, and grey lines are changes in the number of rules.

    Parameters
    ----------
    model : IT2CFNNRegressor, NARX or StateSpace
        A fitted model.
    quantity : str, default "rmse"
        One of rmse, cost, damping, gradient_norm, step_norm, gain_ratio, condition and rank.
    output : int or str, default 0
        One of several outputs, by position or by name.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> from it2cfnn import IT2CFNNRegressor
    >>> X = np.random.default_rng(0).uniform(-2, 2, (100, 2))
    >>> y = np.exp(-(X[:, 0] ** 2)) * X[:, 1]
    >>> model = IT2CFNNRegressor(1, max_iter=10).fit(X, y)
    >>> from it2cfnn.explain.figures import plot_solver
    >>> ax = plot_solver(model, "damping")
    """
    if quantity not in _LABELS:
        raise InputError(f"There is no quantity {quantity!r}. Choose one of {list(_LABELS)}.")
    named = named_output(model, output)
    history, ax = named.record.history, style.prepared(ax)
    # Outputs that are trained together share one history.
    pairs = zip(named.model.target_names, named.model.records, strict=True)
    targets = ", ".join(target for target, record in pairs if record.history is history)
    targets = "the probabilities" if named.model.classes else targets
    name = f"RMSE of {style.label(targets)}" if quantity == "rmse" else _LABELS[quantity]
    ax.set(xlabel="iteration", ylabel=name)
    curves = {name: points for name, points in _curves(history, quantity).items() if len(points)}
    if not curves:
        return style.note(ax, "Not recorded" if history else "No iterations were needed")
    for i, (name, points) in enumerate(curves.items()):
        # Groups take turns, so a line through one's points would cross the others'.
        dotted = len(points) < 10 or (quantity != "rmse" and len(curves) > 1)
        look = _MARKERS[i % len(_MARKERS)] if dotted else "--" if i else "-"
        ax.plot(*points[:, :2].T, look, color=style.colour(i), lw=1.1, markersize=2.5, label=name)
    every = np.vstack(list(curves.values()))
    if quantity != "rmse" and len(rejected := every[every[:, 2] == 0]):
        ax.plot(*rejected[:, :2].T, "x", color=style.INK, markersize=3, mew=0.6, label="rejected")
    _mark_growth(ax, history)
    _choose_scale(ax, every[:, 1], quantity)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend_above(ax)
    return ax


def _curves(history: list[HistoryRow], quantity: str) -> dict[str, np.ndarray]:
    """Rows of (iteration, value, accepted), by the name of their curve."""

    def points(column: str, group: str | None = None) -> np.ndarray:
        entries = [e for e in history if e[column] is not None and group in (None, e["group"])]
        return np.array([(e["iteration"], e[column], e["accepted"]) for e in entries], dtype=float)

    if quantity == "rmse":
        return {"training": points("train_rmse"), "held out": points("validation_rmse")}
    groups = dict.fromkeys(entry["group"] for entry in history)
    return {"all parameters" if g == "all" else g: points(quantity, g) for g in groups}


def _mark_growth(ax: Axes, history: list[HistoryRow]) -> None:
    pairs = pairwise(history)
    changes = [
        now["iteration"] - 0.5 for before, now in pairs if before["n_rules"] != now["n_rules"]
    ]
    for i, iteration in enumerate(changes):
        name = None if i else "rule count changes"
        ax.axvline(iteration, color="#CCCCCC", linewidth=0.8, zorder=0, label=name)


def _choose_scale(ax: Axes, values: np.ndarray, quantity: str) -> None:
    positive = values[values > 0]
    if quantity == "gain_ratio":
        ax.set_ylim(-1, 2)  # a failed step's ratio can be hugely negative
    elif len(positive) and values.min() >= 0 and positive.max() > 100 * positive.min():
        ax.set_yscale("log")
        # Minor ticks take most of the time to draw.
        ax.minorticks_off()
    # The default would put a multiplier above the axis, under the legend.
    ax.yaxis.set_major_formatter("{x:g}")
