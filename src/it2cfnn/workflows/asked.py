"""The interval and the quantiles that a user asks for beside a prediction, and their columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from it2cfnn.arrays import Array
from it2cfnn.uncertainty.intervals import checked_levels, interval_levels


class Asked(NamedTuple):
    coverage: float | None = None
    quantiles: Sequence[float] = ()

    @property
    def levels(self) -> dict[str, float]:
        """The quantiles to compute, keyed by the suffix of each one's column."""
        ends = [] if self.coverage is None else interval_levels(self.coverage).tolist()
        quantiles = checked_levels(self.quantiles).tolist() if len(self.quantiles) else []
        return dict(zip(("low", "high"), ends, strict=False)) | {f"q{q}": q for q in quantiles}

    def labelled(self, parts: Sequence[Array], targets: list[str]) -> pd.DataFrame:
        """`parts` are (row, output): the prediction, and then each of `levels`."""
        suffixes = ["", *(f"_{name}" for name in self.levels)]
        names = [f"{target}{suffix}" for target in targets for suffix in suffixes]
        return pd.DataFrame(np.stack(parts, axis=2).reshape(-1, len(names)), columns=names)
