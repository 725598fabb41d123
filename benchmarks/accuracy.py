"""Test RMSE over five seeds beside the published figures, by the pipeline's own code.

Run it from the repository's root: python -m benchmarks.accuracy [BENCHMARK ...]
With names it prints those benchmarks only, and leaves docs/benchmarks.md as it is.
"""

import sys
from collections import defaultdict
from statistics import median

from benchmarks.publish import markdown_table, publish
from it2cfnn.experiments.data.origins import fetch
from it2cfnn.experiments.data.prepare import prepare_cases
from it2cfnn.experiments.fitting import TrainingJob, initialise, plan_jobs, train
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import Benchmark, load_params
from it2cfnn.experiments.reporting.published import PUBLISHED
from it2cfnn.experiments.results import Metrics
from it2cfnn.experiments.scoring import baselines, score

SEEDS = [0, 1, 2, 3, 4]
VARIANTS = ("paper", "knn_joint", "compact", "default", "online")
# The other cases are shown only if the paper has a figure for them, and with these variants.
IN_EVERY_CASE = ("paper", "default")
HEADER = ("Case", "Published", "Linear", *(f"`{variant}`" for variant in VARIANTS))


def fit_and_score(fit: TrainingJob) -> list[Metrics]:
    model, account = train(fit, initialise(fit))
    return [score(fit, case, model, account)[0] | baselines(case) for case in fit.cases]


def measure(name: str, benchmark: Benchmark) -> list[list[str]]:
    published, main = PUBLISHED.get(name, {}), benchmark.main_case
    shown = {case: keys for case, keys in benchmark.cases.items() if case in (main, *published)}
    chosen = benchmark.model_copy(update={"seeds": SEEDS, "more_seeds": [], "cases": shown})
    variants = {
        key: variant.model_copy(update={"main_only": key not in IN_EVERY_CASE})
        for key, variant in benchmark.variants.items()
        if key in VARIANTS
    }
    fits, runs = plan_jobs(prepare_cases(name, chosen), variants), defaultdict(list)
    for fit, scores in zip(fits, on_all_cores(fit_and_score, fits), strict=True):
        for case, metrics in zip(fit.cases, scores, strict=True):
            runs[case.name, fit.variant_name].append(metrics)
    return [
        [
            f"{name} {case}",
            str(published.get(case, "")),
            cell(runs[case, "default"], "linear_rmse", with_spread=False),
            *(cell(runs[case, variant], "test_rmse", case == main) for variant in VARIANTS),
        ]
        for case in shown
    ]


def cell(runs: list[Metrics], metric: str, with_spread: bool) -> str:
    if not (errors := [run[metric] for run in runs]):
        return ""
    middle = f"{median(errors):.3g}"
    low, high = f"{min(errors):.3g}", f"{max(errors):.3g}"
    return f"{middle} ({low}–{high})" if with_spread and low != high else middle


def main(names: list[str]) -> None:
    params, rows = load_params(), []
    for name in names or [n for n in params.benchmarks if "paper" in params.benchmark(n).variants]:
        print(f"Measuring {name}", file=sys.stderr)
        if fetch(name, benchmark := params.benchmark(name)).skipped:
            rows.append([name, "skipped: no data", *[""] * (len(HEADER) - 2)])
        else:
            rows += measure(name, benchmark)
    table = markdown_table(HEADER, rows)
    if names:
        print(table)
    else:
        publish("accuracy", table)


if __name__ == "__main__":
    main(sys.argv[1:])
