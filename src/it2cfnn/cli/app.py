"""The `it2cfnn` command: its subcommands, and how mistakes reach the user."""

import sys
import warnings
from typing import Annotated

import typer

from it2cfnn import __version__
from it2cfnn.cli import explain, export, fit, forecast, new, predict, stage, sweep, ui
from it2cfnn.errors import InputError

app = typer.Typer(
    help="Fit, read and deploy interval type-2 correlation-aware fuzzy networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(fit.fit)
app.command()(predict.predict)
app.command()(forecast.forecast)
app.command()(explain.explain)
app.command()(export.export)
app.command()(new.new)
app.command()(sweep.sweep)
app.command()(ui.ui)
app.command(hidden=True)(stage.stage)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"it2cfnn {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Options that stand before any command."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
