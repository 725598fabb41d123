"""StateSpace on the published plants: `python -m benchmarks.state_space`.

`--peer PYTHON` names an environment with jax-sysid, which gets the same processor time.
`--against SRC` names the source of an earlier release, whose NARX is timed on Wiener-Hammerstein.
With `--resume FILE`, what FILE holds is used as it is.
"""

import argparse
import cProfile
import json
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.automatic_lags import Results, error_or_inf, shown
from benchmarks.lag_cases import READERS, PlantCase
from benchmarks.publish import machine, markdown_table, publish
from it2cfnn import StateSpace

PLANTS = ("wiener_hammerstein", "coupled_drives", "silverbox", "bouc_wen", "emps")
SEEDS = (10, 11, 12)
SCALED_ROWS = (25_000, 50_000, 100_000)
PEER = Path(__file__).with_name("state_space_peer.py")
EARLIER = """
import sys, time, numpy as np
from it2cfnn import NARX, IT2CFNNRegressor
rows = np.load(sys.argv[1]); began = time.process_time()
NARX(IT2CFNNRegressor(random_state=0), "auto").fit(rows["y0"], rows["u0"])
print(time.process_time() - began)
"""


def training_rows(cases: list[PlantCase]) -> tuple[list, list]:
    """Cases with different training rows, as the coupled drives have, are fitted together."""
    records = {case.data_set: case.train for case in cases}.values()
    return [y for y, _ in records], [u for _, u in records]


def ours(name: str, seed: int) -> dict:
    cases, began = list(READERS[name](name)), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model = StateSpace(random_state=seed).fit(*training_rows(cases))
        return {
            "seconds": time.process_time() - began,
            "errors": [error_or_inf(case, model) for case in cases],
            "size": [model.n_states_, model.n_rules_],
            "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }


def profiled(n_rows: int) -> dict:
    """A fixed size of model on the first rows of Wiener-Hammerstein, and where its time goes."""
    (case,), profile = READERS[PLANTS[0]](PLANTS[0]), cProfile.Profile(time.process_time)
    profile.runcall(StateSpace(6, 2, random_state=0).fit, *(part[:n_rows] for part in case.train))
    own = {key: times[2] for key, times in pstats.Stats(profile).stats.items()}
    kernels = sum(seconds for (file, *_), seconds in own.items() if file.endswith("kernels.py"))
    # These two do nothing else but hand the Jacobian to BLAS.
    blas = sum(seconds for (file, *_), seconds in own.items() if file.endswith("objective.py"))
    return {
        "seconds": (total := sum(own.values())),
        "kernels": kernels / total,
        "blas": blas / total,
    }


def elsewhere(name: str, command: list[str], **environment: str):
    """What a program prints, as JSON, when it is given a file with the plant's rows."""
    cases = list(READERS[name](name))
    records = [*zip(*training_rows(cases), strict=True), *(case.test for case in cases)]
    arrays = {
        f"{k}{i}": a for i, pair in enumerate(records) for k, a in zip("yu", pair, strict=True)
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "rows.npz"), **arrays, starts=[case.start for case in cases])
        printed = subprocess.check_output([*command, path], env=os.environ | environment, text=True)
    return json.loads(printed.splitlines()[-1])


def peer(name: str, python: str, seconds: float, n_states: int) -> list[float]:
    return elsewhere(name, [python, str(PEER), str(seconds), str(n_states)])


def earlier(source: str) -> float:
    return elsewhere(PLANTS[0], [sys.executable, "-c", EARLIER], PYTHONPATH=source)


def measured(results: Results, jobs: dict[str, tuple]) -> list:
    """Each job has a process of its own, so that the peak of its memory is its own."""
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        futures = {key: pool.submit(*job) for key, job in jobs.items() if key not in results}
        return [results.of(key, lambda key=key: futures[key].result()) for key in jobs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer")
    parser.add_argument("--against")
    parser.add_argument("--resume", type=Path)
    given = parser.parse_args()
    results, cases = Results(given.resume), {name: list(READERS[name](name)) for name in PLANTS}
    names = [name for name in PLANTS if cases[name]]
    with warnings.catch_warnings(action="ignore"):  # this only compiles the kernels
        StateSpace(1, 1).fit(*np.random.default_rng(0).normal(size=(2, 80)))
    measured(results, {f"{n}, {seed}": (ours, n, seed) for n in names for seed in SEEDS})
    fits = {name: [results[f"{name}, {seed}"] for seed in SEEDS] for name in names}
    medians = {
        n: {k: np.median([fit[k] for fit in fits[n]], axis=0) for k in fits[n][0]} for n in names
    }
    jobs = {"earlier": (earlier, given.against)} if given.against else {}
    for name, usual in medians.items() if given.peer else ():
        jobs[f"{name}, peer"] = peer, name, given.peer, usual["seconds"], int(usual["size"][0])
    measured(results, jobs | {f"{count} rows": (profiled, count) for count in SCALED_ROWS})
    rows = [
        [
            case.name,
            shown(usual["errors"][i]),
            shown(max(fit["errors"][i] for fit in fits[name])),
            "{:.0f}; {:.0f}".format(*usual["size"]),
            shown(results[f"{name}, peer"][i]) if f"{name}, peer" in results else "",
            case.published,
            f"{usual['seconds']:.0f}",
        ]
        for name, usual in medians.items()
        for i, case in enumerate(cases[name])
    ]
    header = [
        "Plant",
        "`StateSpace`",
        "Worst",
        "States; rules",
        "jax-sysid",
        "Published",
        "Fit (s)",
    ]
    publish(
        "state-space", f"{markdown_table(header, rows)}\n\n{cost_note(results, medians[PLANTS[0]])}"
    )


def cost_note(results: Results, usual: dict) -> str:
    scaled = [results[f"{count} rows"] for count in SCALED_ROWS]
    said = [f"The fit of Wiener-Hammerstein needs {usual['megabytes']:.0f} MB at its peak."]
    if "earlier" in results:
        ratio = usual["seconds"] / results["earlier"]
        said.append(f"It takes {ratio:.2f} times as long as the `NARX` of version 0.2.0.")
    times = ", ".join(
        f"{each['seconds']:.0f} s on {n:,}" for n, each in zip(SCALED_ROWS, scaled, strict=True)
    )
    return (
        f"{' '.join(said)} Six states and two rules take {times} of its rows. Of that, "
        f"{scaled[-1]['kernels']:.0%} is spent in the compiled loops and {scaled[-1]['blas']:.0%} "
        f"in BLAS. Processor time on one thread of {machine()}."
    )


if __name__ == "__main__":
    main()
