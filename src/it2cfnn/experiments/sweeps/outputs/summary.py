"""The table that ends a sweep."""

from collections import Counter

from it2cfnn.experiments.sweeps.plan import Sweep
from it2cfnn.experiments.sweeps.space import SEARCHED
from it2cfnn.experiments.sweeps.trials import Finished, pareto_front, ranked

SHOWN = 5
HEADER = ("trial", "cv_rmse", "parameters", *SEARCHED, "")


def summary(sweep: Sweep, trials: list[Finished]) -> str:
    """The best trials or the Pareto front, and the variant's current settings to compare with."""
    states = Counter(trial.state for trial in trials)
    counts = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
    listed = pareto_front(trials) if sweep.pareto else ranked(trials)[:SHOWN]
    rows = [HEADER, *(_row(sweep, trial, ["best"] * (trial is listed[0])) for trial in listed)]
    for trial in [t for t in trials if t.settings == sweep.current][:1]:
        if trial not in listed:
            rows.append(_row(sweep, trial, ["off the front"] * sweep.pareto))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]
    title = f"{sweep.study_name}: {len(trials)} trial{'s' * (len(trials) != 1)} ({counts})"
    return "\n".join([title + ". The Pareto front:" * sweep.pareto, *lines])


def _row(sweep: Sweep, trial: Finished, notes: list[str]) -> tuple[str, ...]:
    settings = trial.settings
    return (
        str(trial.number),
        f"{trial.rmse:.4g}" if trial.state == "complete" else trial.state,
        str(trial.n_parameters or ""),
        str(settings["n_rules"]),
        f"{settings['epsilon']:.3g}",
        f"{settings['lambda0']:.3g}",
        # Three digits of the part above 1.
        f"{1 + float(format(settings['eta'] - 1, '.3g')):.12g}",
        ", ".join(["current"] * (settings == sweep.current) + notes),
    )
