"""`it2cfnn stage`, the command that `dvc.yaml` runs."""

import atexit
import gc
from typing import Annotated

import typer

# New objects between two searches for garbage. At Python's own 700, a third of a stage's start
# goes on searching the libraries that it imports. More would leave finished figures in memory.
_OBJECTS_PER_COLLECTION = 50_000


def stage(name: str, benchmark: Annotated[str | None, typer.Argument()] = None) -> None:
    """Run one stage of the pipeline. Use `dvc repro`, which knows their order."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # Nor need they be searched as the process ends.
    atexit.register(gc.freeze)
    from it2cfnn.experiments.stages import run_stage

    run_stage(name, benchmark)
