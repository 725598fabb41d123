"""`it2cfnn stage`, the command that `dvc.yaml` runs."""

from typing import Annotated

import typer


def stage(name: str, benchmark: Annotated[str | None, typer.Argument()] = None) -> None:
    """Run one stage of the pipeline. Use `dvc repro`, which knows their order."""
    from it2cfnn.experiments.stages import run_stage

    run_stage(name, benchmark)
