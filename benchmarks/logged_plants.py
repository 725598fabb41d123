"""Plants as engineers log them: `python -m benchmarks.logged_plants [KIND ...]`.

Develop on seeds under 1000. Those from 1000 on, which are the default, are for the docs.
"""

import argparse
import json
import resource
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from benchmarks.publish import markdown_table, publish
from benchmarks.suite.__main__ import FIRST_REPORTED_SEED, mean_and_worst
from benchmarks.suite.logs import draw_disturbed, draw_poorly_excited, draw_structure
from benchmarks.suite.measure import free_run_error, rmse, share_inside, timed_fit
from benchmarks.suite.plants import Record, draw_plant
from it2cfnn import NARX, IT2CFNNRegressor, StateSpace
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.workflows.fitting import FitOptions, plan_job

# The first rows of a structure's test record only set the state.
SETTING_ROWS = 200
ARX_ORDERS = (5, 10, 20, 30, 40, 60, 80, 120)
SPACING, STEPS_AHEAD = 10, 50


def both_kinds(seed: int) -> list:
    return [StateSpace(random_state=seed), NARX(IT2CFNNRegressor(random_state=seed), "auto")]


def on_structure(seed: int, shape=None) -> dict:
    """The ARX model gets the order that is best on the test record."""
    plant, model = draw_structure(seed, shape), StateSpace(random_state=seed)
    fit, (y, X, truth), n = timed_fit(model, *plant.train[:2]), plant.test, SETTING_ROWS

    def errors(fitted) -> list[float]:
        try:
            run = fitted.forecast(len(y) - n, y[:n], X[:n], X[n:])
        except ValueError:
            return [np.inf, np.inf]
        return [rmse(run, each[n:]) for each in (y, truth)]

    lines = (NARX(LinearRegression(), range(1, k + 1), range(k + 1)) for k in ARX_ORDERS)
    of_arx = np.min([errors(line.fit(*plant.train[:2])) for line in lines], axis=0)
    return fit | {
        "ratios": (errors(model) / of_arx).tolist(),
        "size": [plant.n_states, plant.is_linear, model.n_states_, model.n_rules_],
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def on_sound_log(seed: int) -> dict:
    """One of the suite's plants: each kind alone, the command that chooses, and fewer readings."""
    plant, found = draw_plant(seed), {}
    y, X, _ = plant.train
    for kind, model in zip(("states", "lags"), both_kinds(seed), strict=True):
        found[kind] = timed_fit(model, y, X)
        with warnings.catch_warnings(record=True, action="always") as said:
            found[kind]["error"] = free_run_error(model, plant.test)
        found[kind]["of_forecast"] = [str(each.message) for each in said]
    table = pd.DataFrame(X).add_prefix("u").assign(y=y)
    options = FitOptions(["y"], lags="auto", states="auto", time="none", runs="none", seed=seed)
    # The command's last fit is one of the two above, so only its choice is needed.
    is_lagged = isinstance(plan_job(table, options).compared()[0].model, NARX)
    found["chosen"] = found["lags" if is_lagged else "states"]["error"]
    seldom = np.where(np.arange(len(y)) % SPACING, np.nan, y)
    model = StateSpace(random_state=seed).fit(seldom, X)
    return found | {
        "traits": plant.traits,
        "rows": len(y),
        "seldom": free_run_error(model, plant.test),
    }


def on_disturbed(seed: int) -> dict:
    (y, X, _), n_rows = draw_disturbed(seed)
    model = StateSpace(random_state=seed).fit(y[:n_rows], X[:n_rows])
    starts = np.arange(n_rows + 100, len(y) - STEPS_AHEAD, 15)
    given = [(STEPS_AHEAD, y[s - 100 : s], X[s - 100 : s], X[s:]) for s in starts]
    low, high = np.moveaxis([model.forecast_interval(*each) for each in given], 1, 0)
    first, actual = (
        [model.forecast(*each)[0] for each in given],
        y[starts[:, None] + np.arange(STEPS_AHEAD)],
    )
    return {
        "ratio": rmse(first, y[starts]) / rmse(model.predict(y, X)[starts], y[starts]),
        "first": share_inside((low[:, 0], high[:, 0]), actual[:, 0]),
        "all": share_inside((low, high), actual),
        "errors": [rmse(first, y[starts]), rmse((low + high) / 2, actual)],
    }


def on_poor_log(seed: int) -> dict:
    kind, log, plan = draw_poorly_excited(seed)
    return {"traits": kind, "each": [_on_plan(model, log, plan) for model in both_kinds(seed)]}


def _on_plan(model, log: Record, plan: Record) -> dict:
    fit = timed_fit(model, *log[:2])
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            low, high = model.forecast_interval(len(plan.X), X_future=plan.X)
        except ValueError as error:
            return fit | {"holds": False, "of_forecast": [str(error)]}
    holds = bool(low[-1] <= plan.truth[-1] <= high[-1])
    return fit | {"holds": holds, "of_forecast": [str(each.message) for each in said]}


def structure_rows(results: list[dict]) -> list[list[str]]:
    linear = [each for each in results if each["size"][1]]
    titles = "Many modes: error ÷ the best ARX", f"… the {len(linear)} linear ones alone"
    pairs = zip(titles, (results, linear), strict=True)
    rows = [[title, mean_and_worst([r["ratios"][0] for r in own])] for title, own in pairs]
    without_noise = mean_and_worst([each["ratios"][1] for each in linear])
    return [*rows, ["… and those, on the outputs without noise", without_noise]]


def cost_rows(results: list[dict]) -> list[list[str]]:
    seconds, megabytes = (max(each[key] for each in results) for key in ("seconds", "megabytes"))
    return [["A 3 × 3 plant with 30 states and 6,000 rows", f"{seconds:.0f} s, {megabytes:.0f} MB"]]


def sound_rows(results: list[dict]) -> list[list[str]]:
    def warned(kind: str, when: str) -> str:
        return f"{np.mean([bool(each[kind][when]) for each in results]):.0%}"

    best = [each["chosen"] / min(each[k]["error"] for k in ("states", "lags")) for each in results]
    seldom = [each["seldom"] / each["states"]["error"] for each in results]
    pairs = product(("warnings", "of_forecast"), ("states", "lags"))
    return [
        ["Every tenth output measured: error ÷ that with all", mean_and_worst(seldom)],
        ["Both kinds tried: error ÷ that of the better", mean_and_worst(best)],
        [
            "Sound logs that get a warning from `StateSpace`; from `NARX`",
            "{}; {} at the fit, and {}; {} at a forecast".format(*(warned(k, w) for w, k in pairs)),
        ],
    ]


def disturbed_rows(results: list[dict]) -> list[list[str]]:
    first, every = (np.mean([each[steps] for each in results]) for steps in ("first", "all"))
    return [
        [
            "Slow disturbance: a forecast's first step ÷ `predict`",
            mean_and_worst([r["ratio"] for r in results]),
        ],
        [
            f"… the 90% band holds at that step; over {STEPS_AHEAD} steps",
            f"{first:.0%}; {every:.0%}",
        ],
    ]


def poor_rows(results: list[dict]) -> list[list[str]]:
    fits = [fit for each in results for fit in each["each"]]
    shares = {
        "Poorly excited logs: the band holds the truth": [fit["holds"] for fit in fits],
        "… the fit warns": [bool(fit["warnings"]) for fit in fits],
        "… either, or the forecast warns": [
            any(f[k] for k in ("holds", "warnings", "of_forecast")) for f in fits
        ],
    }
    return [[title, f"{np.mean(each):.0%}"] for title, each in shares.items()]


# What measures a problem, what makes rows of the results, and the number of problems.
KINDS = {
    "structures": (on_structure, structure_rows, 12),
    "cost": (partial(on_structure, shape=(30, 3, 3, 6000)), cost_rows, 2),
    "sound": (on_sound_log, sound_rows, 20),
    "disturbed": (on_disturbed, disturbed_rows, 16),
    "poor": (on_poor_log, poor_rows, 20),
}


def measure(job: tuple[str, int]) -> dict:
    kind, seed = job
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return {"kind": kind, "seed": seed} | KINDS[kind][0](seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--first", type=int, default=FIRST_REPORTED_SEED, help="the first seed")
    parser.add_argument("--resume", type=Path, help="keep results here, and use those it holds")
    given, rows = parser.parse_args(), []
    kept = given.resume.read_text().splitlines() if given.resume and given.resume.exists() else []
    results = {(each["kind"], each["seed"]): each for each in map(json.loads, kept)}
    for kind in given.kinds or KINDS:
        jobs = [(kind, given.first + number) for number in range(KINDS[kind][2])]
        for result in on_all_cores(measure, [job for job in jobs if job not in results]):
            results[kind, result["seed"]] = result
            if given.resume:
                given.resume.write_text("".join(f"{json.dumps(r)}\n" for r in results.values()))
        rows += [
            [title, len(jobs), value] for title, value in KINDS[kind][1]([results[j] for j in jobs])
        ]
    table = markdown_table(["Measure", "Plants", "Mean (worst)"], rows)
    if given.kinds or given.first != FIRST_REPORTED_SEED:
        print(table)
    else:
        publish("logged-plants", table)


if __name__ == "__main__":
    main()
