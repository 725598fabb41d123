"""One module for each stage of `dvc.yaml`. Each has a `run` that reads and writes files."""

import inspect
import pkgutil
from importlib import import_module

from it2cfnn.errors import InputError

STAGES = [module.name for module in pkgutil.iter_modules(__path__)]


def run_stage(stage: str, benchmark: str | None = None) -> None:
    if stage not in STAGES:
        raise InputError(f"There is no stage {stage!r}. Use one of {', '.join(STAGES)}.")
    run = import_module(f"{__name__}.{stage}").run
    arguments = [] if benchmark is None else [benchmark]
    if len(arguments) != len(inspect.signature(run).parameters):
        wanted = "no benchmark" if arguments else "the name of a benchmark"
        raise InputError(f"The stage {stage} takes {wanted}. `dvc repro` runs it for you.")
    run(*arguments)
