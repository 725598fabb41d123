"""What the searches of a fit have tried, as one table."""

from collections.abc import Sequence

import pandas as pd

from it2cfnn.trials import Trial


def trials_table(
    of_lags: Sequence[Trial], by_output: Sequence[Sequence[Trial]], outputs: Sequence[str]
) -> pd.DataFrame:
    """Outputs that run free together share one search."""
    together = ", ".join(outputs)
    searches = list(zip(outputs, by_output, strict=False))
    if searches and all(trials == by_output[0] for trials in by_output):
        searches = [(together, by_output[0])]
    rows = [("lags", together, *trial) for trial in of_lags]
    rows += [("rules", output, *trial) for output, trials in searches for trial in trials]
    return pd.DataFrame(rows, columns=["stage", "output", *Trial._fields])
