"""`it2cfnn predict`: a model's answer for each row of a table."""

from it2cfnn.cli import reading


def predict(
    model: reading.Model,
    file: reading.File,
    interval: reading.Interval = None,
    missing: reading.Missing = None,
    separator: reading.Separator = None,
    decimal: reading.Decimal = None,
    dates: reading.Dates = None,
    header: reading.Header = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Write CSV with one prediction for each row; for a series, one step ahead."""
    from it2cfnn import load, read_table
    from it2cfnn.formats.csv_output import as_csv
    from it2cfnn.formats.predictions import missing_codes, predict_and_report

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
    answers = predict_and_report(fitted, table, interval)
    reading.emit(as_csv(answers.table))
    reading.tell(answers.notices)
