"""The one screen that ends the pipeline: each benchmark's main case, and where to look next."""

from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.paths import PAGE, REPORT
from it2cfnn.experiments.reporting.published import PUBLISHED, PUBLISHED_FREE_RUN
from it2cfnn.experiments.reporting.report import aligned, written_error
from it2cfnn.experiments.results import main_measure, medians, read_results
from it2cfnn.links import LOG_LOSS

_NEXT = {
    str(REPORT): "every case, with the spread over the seeds",
    str(PAGE): "the figures and the rules",
    "it2cfnn ui": "the runs and models in MLflow",
    "it2cfnn sweep NAME": "a search for better settings",
}


def overview(benchmarks: dict[str, Benchmark]) -> str:
    cells, skipped = {}, []
    for name, benchmark in benchmarks.items():
        case = benchmark.main_case
        if scores := medians(read_results(name)).get(case):
            title, metric, figures = f"{name} {case}", "test_rmse", PUBLISHED
            if main_measure(next(iter(scores.values()))) is LOG_LOSS:
                title, metric = f"{title}, log loss", "test_log_loss"
            if name in PUBLISHED_FREE_RUN and not benchmark.file:
                title, metric, figures = f"{title}, free run", "free_run_rmse", PUBLISHED_FREE_RUN
            row = {variant: each[metric] for variant, each in scores.items() if metric in each}
            cells[title] = None if benchmark.file else figures.get(name, {}).get(case), row
        else:
            skipped.append(name)
    variants = list(dict.fromkeys(variant for _, row in cells.values() for variant in row))
    has_published = any(published for published, _ in cells.values())
    rows = [["", *["published"] * has_published, *variants]]
    for title, (published, row) in cells.items():
        errors = [written_error(row[each]) if each in row else "" for each in variants]
        rows.append([title, *[f"{published or 'none'}"] * has_published, *errors])
    error = "error" if any(title.endswith(LOG_LOSS.label) for title in cells) else "RMSE"
    lines = [f"Test {error} of each main case, as the median over its seeds:", *aligned(rows)]
    if skipped:
        lines.append(f"Skipped for lack of data: {', '.join(skipped)}. {REPORT} has the remedy.")
    width = max(map(len, _NEXT))
    return "\n".join([*lines, "Next:", *(f"  {k:{width}}  {v}" for k, v in _NEXT.items())])
