"""`it2cfnn fit`: from a table to a saved model."""

from pathlib import Path
from typing import Annotated

from typer import Option

from it2cfnn.cli import reading
from it2cfnn.errors import InputError
from it2cfnn.text import printable


@reading.with_flags
def fit(
    flags: reading.Flags,
    file: reading.FileArgument,
    target: Annotated[
        list[str], Option(metavar="COL", help="The column to predict, or several: A,B.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="MODEL", help="Where to save the model.")
    ],
    inputs: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="The columns to predict from. Default: all others; none with --lags alone.",
        ),
    ] = None,
    lags: Annotated[
        str | None,
        Option(
            metavar="auto|1,2",
            help="Model a series from these past rows of the target: auto, 1,2,24 or 1-5.",
        ),
    ] = None,
    states: Annotated[
        str | None,
        Option(
            metavar="auto|N",
            help="Model a plant through so many hidden states. With --lags auto, both kinds are "
            "tried and the better is kept.",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="How far you will forecast: for the backtest, and to choose automatic lags.",
        ),
    ] = None,
    max_lag: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="The most rows that automatic lags or dead times reach back."
        ),
    ] = None,
    input_lags: Annotated[
        list[str] | None,
        Option(
            metavar="4",
            help="Lags of the inputs, from 0; COL=1-3 for one input. Default: as --lags.",
        ),
    ] = None,
    rules: Annotated[
        int | None, Option(metavar="N", help="The number of rules. Default: chosen from the data.")
    ] = None,
    max_terms: Annotated[
        int | None, Option(metavar="N", min=1, help="The most terms in all rules together.")
    ] = None,
    bounds: Annotated[
        str | None,
        Option(metavar="LOW,HIGH", help="The range that predictions keep to, such as 0, or 0,100."),
    ] = None,
    transform: Annotated[
        str | None, Option(metavar="diff|log-diff", help="Model the changes of a series.")
    ] = None,
    horizon: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="Train a series model on free runs of N steps; 1 for none."
        ),
    ] = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COL", help="The time column, or its parts: A,B. none: the rows have no time."
        ),
    ] = None,
    runs: Annotated[
        str | None,
        Option(metavar="COL", help="The column that tells stacked recordings apart, or none."),
    ] = None,
    fill: reading.Fill = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, max=2**32 - 1, help="The same seed gives the same model.")
    ] = 0,
    groups: Annotated[
        str | None,
        Option(
            metavar="COL", help="The column whose rows belong together, such as a machine's ID."
        ),
    ] = None,
    loss: Annotated[
        str,
        Option(
            metavar="NAME",
            help="squared, robust, or poisson for counts. By default robust only for bad readings.",
        ),
    ] = "auto",
    classify: Annotated[
        bool,
        Option("--classify", help="Take a target of numbers as classes, as text and booleans are."),
    ] = False,
    increasing: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Inputs with which the prediction must never fall."),
    ] = None,
    decreasing: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Inputs with which the prediction must never rise."),
    ] = None,
) -> None:
    """Fit a model to a table, report its held-out error, and save it."""
    source = Path(file).expanduser()
    if output.is_dir() or (output.exists() and source.exists() and output.samefile(source)):
        raise InputError(f"{output} is a folder or the data file. Name a new file with -o.")

    from it2cfnn.workflows.fitting import FitOptions, needed_columns, plan_job
    from it2cfnn.workflows.score_text import describe_contest, describe_scores

    options = FitOptions(
        target,
        inputs or (),
        lags=lags,
        input_lags=input_lags or (),
        rules=rules,
        transform=transform,
        horizon=horizon,
        time=time,
        seed=seed,
        runs=runs,
        fill=fill,
        steps=steps,
        max_lag=max_lag,
        max_terms=max_terms,
        bounds=bounds,
        states=states,
        groups=groups,
        loss=loss,
        classify=classify,
        increasing=increasing or (),
        decreasing=decreasing or (),
    )
    job = plan_job(flags.read(file, needed=needed_columns(options)), options, verbose=True)
    reading.tell([*job.data.notices, "Fitting with a fifth of the rows held out ..."])
    job, contest = job.compared()
    if contest:
        reading.emit(describe_contest(contest) + "\n\n")
    reading.emit(describe_scores(job.score(), steps) + "\n")
    reading.tell(["Fitting on all rows ..."])
    model = job.fit()
    model.save(output)
    # The doubts have been given as warnings.
    if said := [s for s in model.fitted_.findings() if s not in model.fitted_.doubts]:
        reading.emit("\n" + "".join(f"{printable(sentence)}\n" for sentence in said))
    reading.tell([f"Saved the model to {output}."])
