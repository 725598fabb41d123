"""Measure the defaults on generated problems: `python -m benchmarks.suite [KIND ...]`.

Develop on seeds under 1000. Those from 1000 on, which are the default, are for the docs.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.publish import machine, markdown_table, publish
from benchmarks.suite.measure import MEASURES
from it2cfnn.experiments.parallel import on_all_cores

FIRST_REPORTED_SEED, COUNT = 1000, 100
# A reported error under this share of the true one misleads.
FLATTERING = 0.6
# As a share of the target's spread.
ROUNDING, OFF = 1e-6, 0.3


def _is_lively(result: dict) -> bool:
    return "lively" in result["traits"]


GROUPS: dict[str, tuple[str, Callable[[dict], bool]]] = {
    "Tables": ("tables", lambda result: True),
    "Plants": ("plants", lambda result: True),
    "… under 1,000 rows": ("plants", lambda result: result["rows"] < 1000),
    "… with lively inputs": ("plants", _is_lively),
    "… step tests": ("plants", lambda result: "step test" in result["traits"]),
    "… closed loops": ("plants", lambda result: "closed loop" in result["traits"]),
    "Series": ("series", lambda result: True),
}
HEADER = (
    *("Kind", "Problems", "Error ÷ noise floor (worst)", "Error ÷ linear (worst)"),
    *("Reported ÷ true", f"Of those over {FLATTERING}", "90% intervals hold", "Fit (s)"),
)


def measure(job: tuple[str, int]) -> dict:
    kind, seed = job
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return {"kind": kind, "seed": seed} | MEASURES[kind](seed)


def ratio(result: dict, name: str, other: float) -> float:
    """Errors that are only rounding count as equal."""
    least = ROUNDING * result["spread"] or 1.0
    return max(result[name], least) / max(other, least)


def mean_and_worst(ratios: list[float]) -> str:
    return f"{geometric_mean(ratios):.3f} ({max(ratios):.3g})"


def row_of(results: list[dict], earlier: dict[tuple[str, int], dict]) -> list[str]:
    honesty = [ratio(each, "reported", each["true"]) for each in results]
    row = [
        str(len(results)),
        *(
            mean_and_worst([ratio(r, "error", r[other]) for r in results])
            for other in ("floor", "linear")
        ),
        f"{geometric_mean(honesty):.2f}",
        f"{np.mean(np.array(honesty) > FLATTERING):.0%}",
        f"{np.mean([each['coverage'] for each in results]):.0%}",
        f"{np.mean([each['seconds'] for each in results]):.1f}",
    ]
    if earlier:
        pairs = [(each, earlier[each["kind"], each["seed"]]) for each in results]
        row.append(mean_and_worst([ratio(now, "error", then["error"]) for now, then in pairs]))
        seconds = np.sum([[now["seconds"], then["seconds"]] for now, then in pairs], axis=0)
        row.append(f"{seconds[0] / seconds[1]:.2f}")
    return row


def plants_note(results: list[dict]) -> str:
    """The free runs' errors as shares of the output's spread."""
    plants = [each for each in results if each["kind"] == "plants"]

    def shares(trait: str) -> str:
        own = [each["error"] / each["spread"] for each in plants if trait in each["traits"]]
        return f"{np.median(own):.1%}" if own else "none"

    is_off = [each["error"] > OFF * each["spread"] for each in plants]
    is_told = [bool(each["warnings"]) for each in plants]
    return (
        f"The median error is {shares('step test')} of the output's spread on step tests, and "
        f"{shares('closed loop')} on closed loops. Of the {len(plants)} plants, {sum(is_off)} are "
        f"off by over {OFF:.0%} of it, {np.sum(np.greater(is_off, is_told))} of those with no "
        f"warning. {np.sum(np.less(is_off, is_told))} others get a warning."
    )


def table_of(results: list[dict], earlier: list[dict]) -> str:
    by_problem, rows = {(each["kind"], each["seed"]): each for each in earlier}, []
    for title, (kind, belongs) in GROUPS.items():
        if own := [each for each in results if each["kind"] == kind and belongs(each)]:
            rows.append([title, *row_of(own, by_problem)])
    compared = ("Error ÷ earlier (worst)", "Time ÷ earlier") if earlier else ()
    return markdown_table([*HEADER, *compared], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(MEASURES)}")
    parser.add_argument("--first", type=int, default=FIRST_REPORTED_SEED, help="the first seed")
    parser.add_argument("--count", type=int, default=COUNT, help="problems of each kind")
    parser.add_argument("--save", type=Path, help="keep each problem's result in this file")
    parser.add_argument("--against", type=Path, help="compare with the results in this file")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.count)
    jobs = [(kind, seed) for kind in given.kinds or MEASURES for seed in seeds]
    results = list(on_all_cores(measure, jobs))
    if given.save:
        given.save.write_text(json.dumps(results))
    earlier = json.loads(given.against.read_text()) if given.against else []
    if given.kinds or earlier or (given.first, given.count) != (FIRST_REPORTED_SEED, COUNT):
        print(table_of(results, earlier), plants_note(results), sep="\n")
    else:
        note = f"{plants_note(results)} Processor time on {machine()}."
        publish("suite", f"{table_of(results, [])}\n\n{note}")


if __name__ == "__main__":
    main()
