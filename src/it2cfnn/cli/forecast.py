"""`it2cfnn forecast`: run a series model on from the end of a table."""

from typing import Annotated

from typer import Option

from it2cfnn.cli import reading


def forecast(
    model: reading.Model,
    file: reading.File,
    steps: Annotated[
        int | None,
        Option(metavar="N", help="How far to run. Default: the rows after the last known output."),
    ] = None,
    interval: reading.Interval = None,
    missing: reading.Missing = None,
    separator: reading.Separator = None,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    header: reading.Header = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Write CSV with the steps after the last known output. Later rows give the future inputs."""
    from it2cfnn import load, read_table
    from it2cfnn.formats.csv_output import as_csv
    from it2cfnn.formats.forecasts import forecast_rows
    from it2cfnn.formats.predictions import missing_codes

    fitted = load(model)
    codes = reading.split_codes(missing) + missing_codes(fitted)
    table = read_table(
        file,
        missing=codes,
        separator=separator,
        decimal=decimal,
        dates=dates,
        header=header,
        encoding=encoding,
        sheet=sheet,
    )
    answers = forecast_rows(fitted, table, steps, interval)
    reading.emit(as_csv(answers.table))
    reading.tell(answers.notices)
