"""From a user's table to the numbers that a model is fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from it2cfnn.errors import InputError
from it2cfnn.tables import columns, time_columns
from it2cfnn.tables.layout import TableLayout
from it2cfnn.text import counted, listed


@dataclass(frozen=True)
class Prepared:
    """Numbers to fit on. A series is in time order and keeps its missing rows, as NaN."""

    X: pd.DataFrame | None
    y: pd.DataFrame
    layout: TableLayout
    notices: list[str]


def prepare(
    table: pd.DataFrame,
    targets: str | Sequence[str],
    inputs: Sequence[str] | None = None,
    *,
    series: bool,
    time: str | None = None,
) -> Prepared:
    """Pick and encode the columns of `table`, and say what was used and what was not.

    `inputs=None` takes every other usable column; `[]` takes none. `time` names the column that
    orders a series: by default it is detected, and "none" keeps the order of the file.
    """
    table = table.rename(columns=str)
    notices = list(table.attrs.get("notices", ()))
    layout = _choose_columns(table, targets, inputs, series, time, notices)
    X = columns.encode_inputs(table, layout, notices)
    y = columns.encode_targets(table, layout)
    complete = _complete_rows(X, y, layout, series, notices)
    if series:
        line = time_columns.place_rows(table, layout.time, notices)
        layout = layout.model_copy(update={"step": line.step})
        X, y = line.spread(X), line.spread(y)
    else:
        X, y = X[complete].reset_index(drop=True), y[complete].reset_index(drop=True)
    return Prepared(X if layout.inputs else None, y, layout, notices)


def _choose_columns(
    table: pd.DataFrame,
    targets: str | Sequence[str],
    inputs: Sequence[str] | None,
    series: bool,
    time: str | None,
    notices: list[str],
) -> TableLayout:
    targets = columns.find_columns(table, [targets] if isinstance(targets, str) else targets)
    if not targets:
        raise InputError(f"Name a target: one of {listed(table.columns)}.")
    named = columns.find_columns(table, inputs or [])
    if both := [name for name in named if name in targets]:
        raise InputError(f"{listed(both)} is a target and an input. Its past enters by its lags.")
    order = time_columns.find_time(table, time, targets + named) if series or time else []
    others = [name for name in table.columns if name not in targets + order]
    used, levels = _usable_inputs(table, others if inputs is None else named, inputs, notices)
    if not used and not series:
        raise InputError(
            "No column can serve as an input. Name some with --inputs, "
            "or give --lags to predict the target from its own past."
        )
    roles = {"Target": targets, "Inputs": used, "Time": order}
    notices.append(" ".join(f"{role}: {listed(n, 40)}." for role, n in roles.items() if n))
    if series and not order:
        notices.append("No time column is used: the rows are taken as oldest first, evenly spaced.")
    return TableLayout(
        targets=targets,
        inputs=used,
        levels=levels,
        time=order if series else [],
        missing=list(table.attrs.get("missing", ())),
    )


def _usable_inputs(
    table: pd.DataFrame, names: list[str], asked: Sequence[str] | None, notices: list[str]
) -> tuple[list[str], dict[str, list[str]]]:
    used, levels = [], {}
    for name in names:
        column = table[name]
        is_text = not (columns.holds_numbers(column) or columns.holds_times(column))
        found = columns.find_levels(column) if is_text else None
        reason = _why_unusable(column, found)
        if not reason and asked is None:
            reason = _why_unwise(column, alone=len(names) == 1)
        if reason:
            notices.append(f"Left out {name!r}: {reason}.")
            continue
        used.append(name)
        if found:
            levels[name] = found
            notices.append(f"One-hot encoded {name!r}: {listed(found)}.")
    return used, levels


def _why_unusable(column: pd.Series, levels: list[str] | None) -> str | None:
    if column.isna().all():
        return "it is empty"
    if columns.holds_times(column):
        return "it holds dates or times"
    if levels is None:
        return None
    if len(levels) == 1:
        return "it is the same text in every row"
    if len(levels) > min(columns.MAX_LEVELS, column.count() / 2):
        return f"it is text with {len(levels):,} different values, such as {listed(levels[:1])}"
    return None


def _why_unwise(column: pd.Series, alone: bool) -> str | None:
    if column.isna().mean() > 0.5:
        return f"{column.isna().mean():.0%} of it is missing (name it as an input to use it)"
    if not alone and time_columns.counts_rows(column):
        return "it only numbers the rows (name it as an input to use it)"
    return None


def _complete_rows(
    X: pd.DataFrame, y: pd.DataFrame, layout: TableLayout, series: bool, notices: list[str]
) -> np.ndarray:
    """Which rows have every value. Reports the others, and codes that look like missing values."""
    used = {name: y[name] for name in y} | {n: X[layout.features(n)[0]] for n in layout.inputs}
    suspects: dict[float, list[str]] = {}
    for name, values in used.items():
        if (code := columns.suspect_code(values.to_numpy())) is not None:
            suspects.setdefault(code, []).append(name)
    notices += [
        f"{code:g} lies far from the other values of {listed(names)}. "
        f"If it marks a missing value, pass --missing {code:g}."
        for code, names in suspects.items()
    ]
    absent = pd.DataFrame(used).isna()
    complete = ~absent.any(axis=1).to_numpy()
    causes = ", ".join(f"{name!r} in {n:,}" for name, n in absent.sum().items() if n)
    if not complete.any():
        raise InputError(f"No row has every value (missing: {causes}). Use other columns.")
    if complete.all():
        notices.append(f"Read {counted(len(y), 'row')}; none has a missing value.")
    else:
        notices.append(
            f"Dropped {(~complete).sum():,} of {counted(len(y), 'row')} for a missing or infinite "
            f"value: {causes}." + (" Lags do not bridge them." if series else "")
        )
    return complete
