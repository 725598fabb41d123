"""Figures of a model. Each function draws on `ax`, or on a new figure, and returns the axes.

Data is given as `fit` takes it: `X, y` for a regressor and `y, X` for a NARX. `output` picks one
of several outputs, by name or position. Rules are numbered from 1, as in `summary()`.
"""

from it2cfnn.explain.figures.classes import plot_calibration, plot_confusion
from it2cfnn.explain.figures.effects import plot_effect
from it2cfnn.explain.figures.predictions import (
    plot_backtest,
    plot_firing,
    plot_forecast,
    plot_prediction,
)
from it2cfnn.explain.figures.rules import plot_importance, plot_membership, plot_rules
from it2cfnn.explain.figures.solver import plot_solver

__all__ = [
    "plot_backtest",
    "plot_calibration",
    "plot_confusion",
    "plot_effect",
    "plot_firing",
    "plot_forecast",
    "plot_importance",
    "plot_membership",
    "plot_prediction",
    "plot_rules",
    "plot_solver",
]
