"""`it2cfnn ui`"""

from typing import Annotated

import typer


def ui(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 5000, or any that is free.")
    ] = None,
) -> None:
    """Open the MLflow UI on loopback, at the training runs."""
    from it2cfnn.experiments.tracking.ui import show_ui

    show_ui(port)
