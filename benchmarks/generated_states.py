"""StateSpace on the suite's plants: `python -m benchmarks.generated_states FILE`.

FILE holds what `python -m benchmarks.suite --save FILE` measured for NARX and ARX.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np

from benchmarks.publish import markdown_table, publish
from benchmarks.suite.__main__ import GROUPS, mean_and_worst, ratio
from benchmarks.suite.measure import DIVERGED, free_run_error, rmse, share_inside, timed_fit
from benchmarks.suite.plants import WARM_UP, draw_plant
from it2cfnn import StateSpace
from it2cfnn.experiments.parallel import on_all_cores

# A run has run away if its error is so many times the output's spread.
RUNAWAY = DIVERGED / 2
HEADER = (
    *("Kind", "Problems", "Error ÷ `NARX` (worst)", "Error ÷ ARX (worst)", "Run away"),
    *("Reported ÷ true", "90% bands hold", "Fit (s)"),
)


def measure(of_narx: dict) -> dict:
    plant, model = draw_plant(of_narx["seed"]), StateSpace(random_state=of_narx["seed"])
    fit, (y, X, _) = timed_fit(model, *plant.train[:2]), plant.test
    with warnings.catch_warnings(action="ignore"):
        error, coverage = free_run_error(model, plant.test), 0.0
        if error < RUNAWAY * of_narx["spread"]:
            band = model.forecast_interval(len(y) - WARM_UP, y[:WARM_UP], X[:WARM_UP], X[WARM_UP:])
            coverage = share_inside(band, y[WARM_UP:])
    true = rmse(model.predict(*plant.again[:2]), plant.again.y)
    own = {"error": error, "coverage": coverage, "reported": model.validation_rmse_, "true": true}
    print(
        of_narx["seed"],
        f"{error / of_narx['error']:.2f} {error / of_narx['linear']:.2f}",
        flush=True,
    )
    return of_narx | {"narx": of_narx["error"]} | fit | own


def row_of(results: list[dict]) -> list[object]:
    return [
        len(results),
        *(
            mean_and_worst([ratio(r, "error", r[rival]) for r in results])
            for rival in ("narx", "linear")
        ),
        sum(each["error"] >= RUNAWAY * each["spread"] for each in results),
        f"{np.exp(np.mean([np.log(ratio(r, 'reported', r['true'])) for r in results])):.2f}",
        f"{np.mean([each['coverage'] for each in results]):.0%}",
        f"{np.mean([each['seconds'] for each in results]):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    saved = json.loads(parser.parse_args().file.read_text())
    results = list(on_all_cores(measure, [each for each in saved if each["kind"] == "plants"]))
    groups = {
        title: list(filter(belongs, results))
        for title, (kind, belongs) in GROUPS.items()
        if kind == "plants"
    }
    rows = [[title, *row_of(own)] for title, own in groups.items() if own]
    publish("generated-states", markdown_table(HEADER, rows))


if __name__ == "__main__":
    main()
