"""Test RMSE over five seeds beside the targets, by the pipeline's own preparation and scoring.

Run it from the repository's root: python -m benchmarks.accuracy [BENCHMARK ...]
With names it prints those benchmarks only, and leaves docs/results.md as it is.
"""

import statistics
import sys
from collections import defaultdict
from typing import NamedTuple

from benchmarks.publish import markdown_table, publish
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.prepare import prepare_cases
from it2cfnn.experiments.fitting import TrainingJob, initialise, plan_jobs, train
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import Benchmark, load_params
from it2cfnn.experiments.results import Metrics, median_metrics
from it2cfnn.experiments.scoring import baselines, score

SEEDS = [0, 1, 2, 3, 4]
VARIANTS = ("compact", "default", "online")


class Target(NamedTuple):
    """The highest test RMSE allowed: `limit` itself, or `limit` times the metric `times`."""

    limit: float
    times: str | None = None
    most_rules: int | None = None


TARGETS = {
    ("synthetic", "clean", "compact"): Target(1e-6),
    ("synthetic", "clean", "default"): Target(1e-3),
    ("mackey_glass", "clean", "compact"): Target(0.006),
    ("mackey_glass", "clean", "default"): Target(0.0012, most_rules=10),
    ("mackey_glass", "train01_test01", "default"): Target(1.10, "floor_rmse"),
    ("mackey_glass", "train03_test03", "default"): Target(1.10, "floor_rmse"),
    ("mackey_glass", "targets01", "default"): Target(0.0243),
    ("mackey_glass", "targets02", "default"): Target(0.0424),
    ("mackey_glass", "targets03", "default"): Target(0.0676),
    ("santa_fe", "clean", "default"): Target(1.92),
    ("santa_fe", "later", "default"): Target(5.5),
    ("santa_fe", "train005_clean", "default"): Target(4.0),
    ("santa_fe", "train005_test001", "default"): Target(4.3),
    ("santa_fe", "train005_test003", "default"): Target(9.0),
    ("santa_fe", "train005_test005", "default"): Target(13.0),
    ("box_jenkins", "one_step", "default"): Target(0.049),
    ("box_jenkins", "one_step", "online"): Target(0.0301),
    ("poland", "daily", "default"): Target(0.046),
    ("poland", "weekly", "default"): Target(0.033),
    ("google", "held_out", "default"): Target(1.02, "no_change_rmse"),
    ("sp500", "log_diff", "default"): Target(13.6),
}
HEADER = (
    "Benchmark",
    "Case",
    "Variant",
    "Test RMSE",
    "Lowest to highest",
    "Rules",
    "90% interval covers",
    "Target",
    "Met",
)


def fit_and_score(fit: TrainingJob) -> list[Metrics]:
    model, account = train(fit, initialise(fit))
    return [score(fit, case, model, account)[0] | baselines(case) for case in fit.cases]


def measure(name: str, benchmark: Benchmark) -> list[list[str]]:
    cases = prepare_cases(name, benchmark.model_copy(update={"seeds": SEEDS}))
    fits = plan_jobs(cases, {k: v for k, v in benchmark.variants.items() if k in VARIANTS})
    runs = defaultdict(list)
    for fit, scores in zip(fits, on_all_cores(fit_and_score, fits), strict=True):
        for case, metrics in zip(fit.cases, scores, strict=True):
            runs[case.name, fit.variant_name].append(metrics)
    return [
        table_row((name, case, variant), runs[case, variant])
        for case in benchmark.cases
        for variant in VARIANTS
        if runs[case, variant]
    ]


def table_row(key: tuple[str, str, str], runs: list[Metrics]) -> list[str]:
    median, errors = median_metrics(runs), [run["test_rmse"] for run in runs]
    row = [*key, f"{median['test_rmse']:.4g}", f"{min(errors):.3g} to {max(errors):.3g}"]
    row += [f"{median['n_rules']:g}", f"{median['interval_coverage']:.0%}"]
    return row + (verdict(TARGETS[key], runs) if key in TARGETS else ["", ""])


def verdict(target: Target, runs: list[Metrics]) -> list[str]:
    reached = statistics.median(run["test_rmse"] / run.get(target.times, 1) for run in runs)
    wanted, met = f"{target.limit:g}", reached <= target.limit
    if target.most_rules:
        wanted += f" with at most {target.most_rules} rules"
        met = met and median_metrics(runs)["n_rules"] <= target.most_rules
    answer = "yes" if met else "**no**"
    if target.times:
        reference = target.times.removesuffix("_rmse").replace("_", " ")
        return [f"{wanted} × {reference}", f"{answer} ({reached:.3f} ×)"]
    return [wanted, answer]


def main(names: list[str]) -> None:
    params, rows = load_params(), []
    for name in names or params.benchmarks:
        print(f"Measuring {name}", file=sys.stderr)
        if fetch(name, benchmark := params.benchmark(name)).skipped:
            rows.append([name, "skipped: no data", *[""] * (len(HEADER) - 2)])
        else:
            rows += measure(name, benchmark)
    table = markdown_table(HEADER, rows)
    if names:
        print(table)
    else:
        publish("results.md", "accuracy", table)


if __name__ == "__main__":
    main(sys.argv[1:])
