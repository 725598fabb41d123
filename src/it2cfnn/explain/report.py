"""What the text and the page report of one output, from training or from rows given now."""

from dataclasses import dataclass

import numpy as np

from it2cfnn.errors import InputError
from it2cfnn.explain.formatting import number, percent
from it2cfnn.explain.observed import Data, Observed, observe, predicted_band
from it2cfnn.explain.outputs import Model, Subject, subjects
from it2cfnn.model.activity import Usage
from it2cfnn.tables.columns import counted

COVERAGE = 0.9
_TRANSFORMS = {
    "diff": "Base, rules and held-out RMSE concern the change since the step before.",
    "log-diff": "Base, rules and held-out RMSE concern the step-to-step change of the logarithm.",
}


@dataclass(frozen=True)
class Trial:
    """How the model does on the rows given. Without their targets there are no errors."""

    n_rows: int
    n_out_of_reach: int
    rmse: float | None = None
    coverage: float | None = None

    @property
    def sentence(self) -> str:
        facts = [f"{self.n_out_of_reach:,} outside the training data's reach"]
        if self.rmse is not None and self.coverage is not None:
            held = f"{COVERAGE:.0%} intervals hold {percent(self.coverage)}"
            facts = [f"RMSE {number(self.rmse)}", held, *facts]
        return f"{counted(self.n_rows, 'row')}: {', '.join(facts)}"


@dataclass(frozen=True)
class Findings:
    subject: Subject
    usage: Usage
    trial: Trial | None

    @property
    def headline(self) -> str:
        rules, error = self.subject.rules, number(self.subject.fitted.validation_rmse)
        parts = [counted(rules.n_rules, "rule")] * bool(rules.n_rules)
        parts = ["a linear base"] * (rules.base_slopes is not None) + parts
        size = f"{counted(rules.n_inputs, 'input')}, {counted(rules.n_parameters, 'parameter')}"
        return f"{' + '.join(parts)} ({size}); held-out RMSE {error}"

    @property
    def remarks(self) -> list[str]:
        remarks = [_TRANSFORMS[self.subject.transform]] if self.subject.transform else []
        if not self.subject.rules.n_rules:
            remarks.append("There are no rules: none improved on the straight line.")
        return remarks


def findings(model: Model, data: Data = ()) -> list[Findings]:
    if not data:
        return [Findings(subject, subject.fitted.usage, None) for subject in subjects(model)]
    return [_on_rows(model, subject, data) for subject in subjects(model)]


def usage_on(subject: Subject, seen: Observed) -> Usage:
    if not seen.complete.any():
        raise InputError("No row has every value that the model needs. Give more rows.")
    return Usage.of(subject.rules, seen.inputs[seen.complete], subject.fitted.scaling.x_scale)


def _on_rows(model: Model, subject: Subject, data: Data) -> Findings:
    seen, fitted = observe(model, subject, data), subject.fitted
    usage, inputs = usage_on(subject, seen), seen.inputs[seen.complete]
    counts = len(inputs), int(fitted.out_of_reach(inputs).sum())
    scored = seen.complete & np.isfinite(seen.actual)
    if not scored.any():
        return Findings(subject, usage, Trial(*counts))
    actual = seen.actual[scored]
    predicted, low, high = predicted_band(model, subject, data, COVERAGE)[:, scored]
    rmse = np.sqrt(np.mean(np.square(predicted - actual)))
    held = np.mean((low <= actual) & (actual <= high))
    return Findings(subject, usage, Trial(*counts, float(rmse), float(held)))
