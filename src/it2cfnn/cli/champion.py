"""`it2cfnn champion`: see and overrule the pipeline's choice."""

from typing import Annotated

import typer

from it2cfnn.cli import reading
from it2cfnn.errors import InputError


def champion(
    name: Annotated[str, typer.Argument(help="A registered model, which is a benchmark's name.")],
    version: Annotated[
        str | None,
        typer.Option("--set", metavar="VERSION", help="Make this version champion, and pin it."),
    ] = None,
    release: Annotated[
        bool, typer.Option("--release", help="Let the pipeline move the alias again.")
    ] = False,
) -> None:
    """Show who holds the alias champion, and each move with its reason."""
    from it2cfnn.experiments.registry.pinning import champion_report

    if version is not None and release:
        raise InputError("--set pins the alias, and --release frees it. Give one of them.")
    reading.emit(champion_report(name, version, release))
