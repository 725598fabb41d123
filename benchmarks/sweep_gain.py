"""What 50 trials gain on each benchmark: `tuned` against `paper`, on the main case's test rows.

Run it from the repository's root: python -m benchmarks.sweep_gain [BENCHMARK ...]
With names it prints those benchmarks only, and leaves docs/sweeps.md as it is.
"""

import io
import os
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from statistics import geometric_mean, median
from typing import NamedTuple

from benchmarks.publish import markdown_table, publish
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.fitting import TrainingJob, initialise, train
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import PARAMS_FILE, Benchmark, load_params
from it2cfnn.experiments.paths import RAW
from it2cfnn.experiments.scoring import score
from it2cfnn.experiments.sweeps.command import Request, run_sweeps

TRIALS = 50
SEEDS = [0, 1, 2, 3, 4]
TARGET = 0.25
HEADER = (
    "Benchmark",
    "Winner: R, ε, λ₀, η − 1",
    "`paper`",
    "`tuned`",
    "Change",
    "Change in the median of five seeds",
)


class Gain(NamedTuple):
    """Test errors by seed. The sweep saw only the first."""

    winner: str
    paper: list[float]
    tuned: list[float]

    @property
    def ratios(self) -> tuple[float, float]:
        return self.tuned[0] / self.paper[0], median(self.tuned) / median(self.paper)


def errors_by_seed(name: str, benchmark: Benchmark, variant: str) -> list[float]:
    errors = []
    for seed in SEEDS:
        case = load_case(name, benchmark, benchmark.main_case, seed)
        fit = TrainingJob(variant, benchmark.variants[variant], [case])
        errors.append(score(fit, case, *train(fit, initialise(fit)))[0]["test_rmse"])
    return errors


def measure(name: str) -> Gain:
    """One worker for each sweep, so that its trials are the same on every run."""
    with redirect_stdout(io.StringIO()) as table, redirect_stderr(io.StringIO()):
        run_sweeps(Request(name, TRIALS, apply=True))
    print(table.getvalue(), end="", file=sys.stderr)
    benchmark = load_params().benchmark(name)
    best = benchmark.variants["tuned"].settings
    winner = (
        f"{best['n_rules']}, {best['epsilon']:.2g}, {best['lambda0']:.2g}, {best['eta'] - 1:.2g}"
    )
    return Gain(winner, *(errors_by_seed(name, benchmark, v) for v in ("paper", "tuned")))


def training_rows(name: str) -> int:
    benchmark = load_params().benchmark(name)
    return len(load_case(name, benchmark, benchmark.main_case, SEEDS[0]).train.rows)


def change(ratio: float) -> str:
    return f"{ratio - 1:+.0%}".replace("-", "−")


def report(gains: dict[str, Gain]) -> str:
    rows = [
        [
            name,
            gain.winner,
            f"{gain.paper[0]:.4g}",
            f"{gain.tuned[0]:.4g}",
            *map(change, gain.ratios),
        ]
        for name, gain in gains.items()
    ]
    means = [geometric_mean(each) for each in zip(*(g.ratios for g in gains.values()), strict=True)]
    rows.append(["**Geometric mean**", "", "", "", *(f"**{change(mean)}**" for mean in means)])
    verdict = "met" if means[0] <= 1 - TARGET else "**missed**"
    goal = (
        f"In geometric mean the error is {means[0]:.3f} × that of the published settings. "
        f"The target, at most {1 - TARGET} ×, is {verdict}."
    )
    return f"{markdown_table(HEADER, rows)}\n\n{goal}"


def main(names: list[str]) -> None:
    params = load_params()
    wanted = [n for n in names or params.benchmarks if not fetch(n, params.benchmark(n)).skipped]
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as workspace:
        shutil.copy(PARAMS_FILE, workspace)
        shutil.copytree(RAW, f"{workspace}/{RAW}")
        with chdir(workspace):
            # The longest first, so that the cores end together.
            queue = sorted(wanted, key=training_rows, reverse=True)
            measured = dict(zip(queue, on_all_cores(measure, queue), strict=True))
    gains = {name: measured[name] for name in wanted}
    if names:
        print(report(gains))
    else:
        publish("sweeps.md", "sweep_gain", report(gains))


if __name__ == "__main__":
    main(sys.argv[1:])
