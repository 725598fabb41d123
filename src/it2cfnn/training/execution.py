"""The processes, threads and progress bar of one fit."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

from it2cfnn.training.settings import Progress, Workshop


@contextmanager
def open_workshop(n_jobs: int | None, verbose: bool) -> Iterator[Workshop]:
    workshop = Workshop()
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        if n_jobs is not None and effective_n_jobs(n_jobs) > 1:
            parallel = stack.enter_context(Parallel(n_jobs))

            def run(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
                return parallel(delayed(_on_one_thread)(function, *call) for call in calls)

            workshop = replace(workshop, run=run)
        if verbose:
            workshop = replace(workshop, progress=stack.enter_context(_progress_bar()))
        yield workshop


def one_blas_thread() -> Any:
    """At our matrix sizes more threads are slower, and they would change the rounding."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_blas_thread():
        return function(*arguments)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(
        *columns, console=Console(stderr=True, force_jupyter=False), redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda doing, share: bar.update(task, description=doing, completed=min(share, 0.99))
        bar.update(task, description="Fitted", completed=1.0)
