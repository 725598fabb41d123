"""One record per solver iteration, as `history_` shows it."""

from typing import Any

from it2cfnn.solver.records import Iteration

HistoryRow = dict[str, Any]

COLUMNS = (
    "iteration",
    "phase",
    "group",
    "n_rules",
    "cost",
    "damping",
    "gradient_norm",
    "step_norm",
    "gain_ratio",
    "accepted",
    "condition",
    "rank",
    "train_rmse",
    "validation_rmse",
)


def record(
    iteration: Iteration,
    phase: str,
    group: str,
    n_rules: int,
    train_rmse: float,
    validation_rmse: float | None = None,
) -> HistoryRow:
    errors = {"train_rmse": train_rmse, "validation_rmse": validation_rmse}
    return {"phase": phase, "group": group, "n_rules": n_rules, **vars(iteration), **errors}


def in_user_units(records: tuple[HistoryRow, ...], y_scale: float) -> list[HistoryRow]:
    """Numbered, with errors in the target's units. The solver's own figures stay standard."""
    history = []
    for number, entry in enumerate(records, start=1):
        errors = {
            name: entry[name] * y_scale
            for name in ("train_rmse", "validation_rmse")
            if entry[name] is not None
        }
        history.append({"iteration": number, **entry, **errors})
    return history
