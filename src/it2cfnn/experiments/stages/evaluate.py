"""Score a benchmark's saved models, and write DVC's metrics and plots."""

from collections.abc import Iterable
from pathlib import Path

from it2cfnn.estimators.loading import load
from it2cfnn.experiments.data.cases import Case, read_cases
from it2cfnn.experiments.fitting import TrainingJob, plan_jobs
from it2cfnn.experiments.parallel import on_all_cores
from it2cfnn.experiments.params import load_params
from it2cfnn.experiments.paths import METRICS, PLOTS, read_json, write_json
from it2cfnn.experiments.results import Result, account_path, medians, model_path, save_results
from it2cfnn.experiments.scoring import baselines, forecasts_ahead, score
from it2cfnn.files import write_whole

MOST_PLOTTED_ROWS = 1000
# What DVC shows. MLflow has every metric.
HEADLINE = (
    "test_rmse",
    "validation_rmse",
    "free_run_rmse",
    "interval_coverage",
    "interval_width",
    "test_log_loss",
    "validation_log_loss",
    "test_accuracy",
    "test_auc",
    "test_deviance",
    "validation_deviance",
)


def run(name: str) -> None:
    benchmark, cases = load_params().benchmark(name), read_cases(name)
    fits = plan_jobs(cases, benchmark.variants)
    longest_first = sorted(fits, key=lambda fit: fit.slowness, reverse=True)
    jobs = [(fit, case) for fit in longest_first for case in fit.cases]
    results = list(on_all_cores(_evaluate, jobs))
    simple = {(case.name, case.seed): baselines(case) for case in cases}
    for result in results:
        result.metrics.update(simple[result.case, result.seed])
    case_names, fit_names = list(benchmark.cases), [fit.name for fit in fits]
    results.sort(key=lambda result: (case_names.index(result.case), fit_names.index(result.fit)))
    save_results(name, results)
    _write_metrics(name, results)
    main = (benchmark.main_case, benchmark.seeds[0])
    _write_plots(name, [result for result in results if (result.case, result.seed) == main])


def _evaluate(job: tuple[TrainingJob, Case]) -> Result:
    fit, case = job
    model = load(model_path(case.benchmark, fit.name))
    account = read_json(account_path(case.benchmark, fit.name))
    metrics, predictions = score(fit, case, model, account)
    result = Result(
        benchmark=case.benchmark,
        case=case.name,
        variant=fit.variant_name,
        seed=case.seed,
        fit=fit.name,
        online=fit.variant.online,
        target=case.target,
        columns=case.columns,
        series=case.plan is not None,
        rows_sha256=case.checksum,
        metrics=metrics,
        parts={
            "training": (case.train.checksum, len(case.train.rows)),
            "test": (case.test.checksum, len(case.test.rows)),
        },
    )
    result.save_predictions(predictions)
    if not fit.variant.online and (ahead := forecasts_ahead(case, model.fitted_)):
        result.save_ahead(ahead)
    return result


def _write_metrics(name: str, results: list[Result]) -> None:
    """A file for each case and variant, since `dvc metrics show` gives each file a row."""
    (METRICS / name).mkdir(parents=True, exist_ok=True)
    for case, variants in medians(results).items():
        for variant, metrics in variants.items():
            known = {key: value for key in HEADLINE if (value := metrics.get(key)) is not None}
            rounded = {key: float(f"{value:.6g}") for key, value in known.items()}
            write_json(METRICS / name / f"{case}.{variant}.json", rounded)


def _write_plots(name: str, results: list[Result]) -> None:
    for kind in ("predictions", "training"):
        (PLOTS / name / kind).mkdir(parents=True, exist_ok=True)
    for result in results:
        columns = result.predictions()
        stride = -(-len(columns["actual"]) // MOST_PLOTTED_ROWS)
        points = zip(columns["actual"][::stride], columns["predicted"][::stride], strict=True)
        file = f"{result.variant}.csv"
        _write_csv(PLOTS / name / "predictions" / file, "target,predicted", points)
        errors = [record["train_rmse"] for record in result.account()["history"]]
        curve = [(step, error) for step, error in enumerate(errors) if error is not None]
        _write_csv(PLOTS / name / "training" / file, "iteration,train_rmse", curve)


def _write_csv(path: Path, header: str, points: Iterable[tuple[float, float]]) -> None:
    if lines := [f"{x:.7g},{y:.7g}\n" for x, y in points]:
        write_whole(path, f"{header}\n{''.join(lines)}")
