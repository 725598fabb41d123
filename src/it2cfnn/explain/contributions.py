"""Each prediction as a sum of parts: the base, and one for each rule."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from it2cfnn.estimators.narx import NARX
from it2cfnn.explain.observed import Data, observe
from it2cfnn.explain.outputs import Model, Output, Subject, subject_of, subjects
from it2cfnn.network import forward
from it2cfnn.network.rules import Array, Rules
from it2cfnn.series.recordings import is_several, paired


def contributions(model: Model, data: Data, output: Output | None) -> pd.DataFrame:
    chosen = subjects(model) if output is None else [subject_of(model, output)]
    tables = [_table(model, subject, data) for subject in chosen]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, axis=1, keys=[each.name for each in chosen], names=["output", "part"])


def series_contributions(model: NARX, y: Any, X: Any, output: Output | None) -> Any:
    tables = [contributions(model, recording, output) for recording in paired(y, X)]
    return tables if is_several(y) else tables[0]


def _table(model: Model, subject: Subject, data: Data) -> pd.DataFrame:
    seen = observe(model, subject, data)
    known = seen.complete
    parts = _parts(subject.rules, seen.inputs[known])
    if subject.transform:
        previous = seen.actual[np.flatnonzero(known) - 1]
        if subject.transform == "log-diff":
            # The level changes by previous·(exp(s) - 1), which each part shares as it does s.
            gain = previous * exprel(sum(parts.values()))
            parts = {name: gain * part for name, part in parts.items()}
        parts = {"previous": previous} | parts
    values = np.full((len(known), len(parts)), np.nan)
    values[known] = np.column_stack(list(parts.values()))
    return pd.DataFrame(values, index=seen.index, columns=list(parts))


def _parts(rules: Rules, X: Array) -> dict[str, Array]:
    terms = forward.contributions(rules, X).T
    parts = {f"rule {number}": term for number, term in enumerate(terms, start=1)}
    if rules.base_slopes is None:
        return parts
    return {"base": X @ rules.base_slopes + rules.base_intercept} | parts
