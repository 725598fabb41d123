"""The tables that end a sweep, and its verdict."""

from collections import Counter
from typing import Any

from it2cfnn.experiments.sweeps.finals import Finalist, Finals
from it2cfnn.experiments.sweeps.outputs.yaml_edit import flow
from it2cfnn.experiments.sweeps.plan import Sweep
from it2cfnn.experiments.sweeps.trials import Finished, pareto_front, ranked

SHOWN = 5


def summary(sweep: Sweep, trials: list[Finished], finals: Finals | None) -> str:
    """The best trials or the Pareto front, then how the best did from other starts."""
    states = Counter(trial.state for trial in trials)
    counts = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
    listed = pareto_front(trials, sweep.size) if sweep.pareto else ranked(trials)[:SHOWN]
    header = ("trial", sweep.measure.key("cv_rmse"), sweep.size or "parameters", *sweep.current, "")
    rows = [header, *(_row(sweep, trial, []) for trial in listed)]
    for trial in [t for t in trials if t.settings == sweep.current][:1]:
        if trial not in listed:
            rows.append(_row(sweep, trial, ["off the front"] * sweep.pareto))
    title = f"{sweep.study_name}: {len(trials)} trial{'s' * (len(trials) != 1)} ({counts})"
    lines = [title + ". The Pareto front:" * sweep.pareto, *_aligned(rows)]
    if finals:
        lines += [
            "",
            f"Run again from {len(finals.current.errors)} other starts:",
            *_aligned(_finals_rows(finals, header[1])),
        ]
    return "\n".join([*lines, "", f"Errors are {sweep.units}.", _verdict(sweep, finals)])


def _verdict(sweep: Sweep, finals: Finals | None) -> str:
    if finals is None or finals.winner is None:
        return f"No trial is clearly better than the settings of {sweep.variant_name}. Keep them."
    return (
        f"The winner is trial {finals.winner.trial.number}, with an error of "
        f"{finals.winner.rmse:.4g} where {sweep.variant_name} has {finals.current.rmse:.4g}."
    )


def _finals_rows(finals: Finals, error: str) -> list[tuple[str, ...]]:
    def note(each: Finalist) -> str:
        if each is finals.current:
            return "current"
        if each is finals.winner:
            return "winner"
        return "better" if each.clearly_beats(finals.current) else "not clearly better"

    rows: list[tuple[str, ...]] = [("trial", error, "best start", "worst start", "")]
    for each in sorted([finals.current, *finals.rivals], key=lambda each: each.rmse):
        by_start, number = each.errors.mean(axis=1), each.trial.number
        errors = (f"{error:.4g}" for error in (each.rmse, by_start.min(), by_start.max()))
        rows.append((str(number) if number >= 0 else "", *errors, note(each)))
    return rows


def _row(sweep: Sweep, trial: Finished, notes: list[str]) -> tuple[str, ...]:
    return (
        str(trial.number),
        f"{trial.rmse:.4g}" if trial.state == "complete" else trial.state,
        str(trial.size(sweep.size)) if trial.state != "failed" else "",
        *(written(name, trial.settings[name]) for name in sweep.current),
        ", ".join(["current"] * (trial.settings == sweep.current) + notes),
    )


def written(setting: str, value: Any) -> str:
    if setting == "eta":
        # Three digits of the part above 1.
        return f"{1 + float(format(value - 1, '.3g')):.12g}"
    return f"{value:.3g}" if isinstance(value, float) else flow(value)


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]
