"""What 50 trials gain on the main case's test rows, as the median over five seeds.

Run it from the repository's root: python -m benchmarks.sweep_gain [BENCHMARK ...]
With names it measures those benchmarks only.
"""

import io
import os
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from benchmarks.publish import markdown_table
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.fitting import TrainingJob, initialise, train
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import PARAMS_FILE, Benchmark, load_params
from it2cfnn.experiments.paths import RAW
from it2cfnn.experiments.scoring import score
from it2cfnn.experiments.sweeps.command import Request, run_sweeps
from it2cfnn.experiments.sweeps.outputs.summary import written
from it2cfnn.experiments.sweeps.outputs.yaml_edit import with_value

TRIALS = 50
SEEDS = [0, 1, 2, 3, 4]
CHOICES = {
    "init": ["knn", "grow"],
    "solver": ["hierarchical", "joint"],
    "loss": ["squared", "auto"],
}
# Some benchmarks are also swept with more settings in the search, and compared with `compact`.
WIDER = {
    ("init", "solver"): ("synthetic", "mackey_glass", "santa_fe"),
    ("init", "solver", "loss"): ("santa_fe",),
}

Job = tuple[str, tuple[str, ...]]


class Gain(NamedTuple):
    winner: str
    before: float
    after: float


def median_error(name: str, benchmark: Benchmark, variant: str) -> float:
    errors = []
    for seed in SEEDS:
        case = load_case(name, benchmark, benchmark.main_case, seed)
        fit = TrainingJob(variant, benchmark.variants[variant], [case])
        errors.append(score(fit, case, *train(fit, initialise(fit)))[0]["test_rmse"])
    return median(errors)


def measure(job: Job) -> Gain:
    """In a workspace of its own, with one worker, so that its trials are the same on every run."""
    name, added = job
    text, raw = PARAMS_FILE.read_text("utf-8"), RAW.resolve()
    if added:
        choices = {setting: CHOICES[setting] for setting in added}
        text = with_value(text, ["benchmarks", name, "sweep"], choices)
    with tempfile.TemporaryDirectory() as workspace, chdir(workspace):
        Path(PARAMS_FILE).write_text(text, "utf-8")
        shutil.copytree(raw / name, RAW / name)
        with redirect_stdout(io.StringIO()) as table, redirect_stderr(io.StringIO()):
            run_sweeps(Request(name, TRIALS, apply=True))
        print(table.getvalue(), end="", file=sys.stderr)
        params = load_params()
        benchmark, searched = params.benchmark(name), params.sweep_ranges(name).searched
        tuned = benchmark.variants["tuned"].settings
        is_kept = tuned == benchmark.variants["paper"].settings
        winner = "none" if is_kept else ", ".join(written(key, tuned[key]) for key in searched)
        compared = ("compact" if added else "paper", "tuned")
        return Gain(winner, *(median_error(name, benchmark, variant) for variant in compared))


def table(gains: dict[str, Gain], searched: str, reference: str) -> str:
    ratios = [gain.after / gain.before for gain in gains.values()]
    rows = [
        [name, gain.winner, f"{gain.before:.4g}", f"{gain.after:.4g}", f"{ratio:.2f}"]
        for (name, gain), ratio in zip(gains.items(), ratios, strict=True)
    ]
    if len(rows) > 1:
        rows.append(["Geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}"])
    header = ("Benchmark", f"Winner: {searched}", f"`{reference}`", "`tuned`", "Ratio")
    return markdown_table(header, rows)


def report(gains: dict[Job, Gain]) -> str:
    tables = []
    for added in [(), *WIDER]:
        if own := {name: gain for (name, each), gain in gains.items() if each == added}:
            searched = ", ".join(["R, ε, λ₀, η", *(f"`{setting}`" for setting in added)])
            tables.append(table(own, searched, "compact" if added else "paper"))
    return "\n\n".join(tables)


def main(names: list[str]) -> None:
    params = load_params()
    the_papers = [n for n in params.benchmarks if "paper" in params.benchmark(n).variants]
    wanted = [n for n in names or the_papers if not fetch(n, params.benchmark(n)).skipped]
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    # The longest first, so that the cores end together.
    jobs = [(name, added) for added in reversed(WIDER) for name in wanted if name in WIDER[added]]
    jobs += [(name, ()) for name in wanted]
    gains = dict(zip(jobs, on_all_cores(measure, jobs), strict=True))
    print(report(gains))


if __name__ == "__main__":
    main(sys.argv[1:])
