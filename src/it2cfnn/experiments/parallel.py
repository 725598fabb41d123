"""Share a stage's independent jobs between the cores."""

import multiprocessing
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

Work = TypeVar("Work")
Done = TypeVar("Done")


def on_all_cores(
    function: Callable[[Work], Done], jobs: Sequence[Work]
) -> Generator[Done, None, None]:
    """Like `map`. Each job has one BLAS thread, so results do not depend on the core count."""
    workers = min(cpu_count(), len(jobs))
    if workers < 2:
        with threadpool_limits(1):
            yield from map(function, jobs)
        return
    # A forked worker starts with its imports done, which take longer than many a fit.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, initializer=threadpool_limits, initargs=(1,))
    try:
        yield from pool.map(function, jobs)
    finally:
        pool.shutdown(cancel_futures=True)
