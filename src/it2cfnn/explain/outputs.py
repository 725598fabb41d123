"""One output of a regressor or a NARX, with the names by which its user knows things."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.validation import check_is_fitted

from it2cfnn.errors import InputError
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network.rules import Rules

Model = IT2CFNNRegressor | NARX
Output = int | str


@dataclass(frozen=True)
class Subject:
    position: int
    fitted: FittedOutput
    inputs: list[str]
    name: str
    # What the rules add up to: the output itself or, in a series, perhaps its change.
    target: str
    transform: str | None = None

    @property
    def rules(self) -> Rules:
        return self.fitted.rules


def regressor_of(model: Model) -> IT2CFNNRegressor:
    if isinstance(model, NARX):
        check_is_fitted(model)
    regressor = model.estimator_ if isinstance(model, NARX) else model
    if not isinstance(regressor, IT2CFNNRegressor):
        raise InputError(
            f"{type(regressor).__name__} has no rules to explain. "
            "Give an IT2CFNNRegressor, or a NARX with one inside."
        )
    return regressor


def subjects(model: Model) -> list[Subject]:
    outputs = regressor_of(model)._fitted()
    if isinstance(model, NARX):
        names, transform = model.output_names_, model.plan_.transform
        inputs = model.plan_.feature_names(names, model.input_names_)
        targets = model.plan_.target_names(names)
    else:
        inputs = list(getattr(model, "feature_names_in_", _unnamed("x", model.n_features_in_)))
        names = targets = model.target_names_ or _unnamed("y", len(outputs))
        transform = None
    return [
        Subject(i, output, inputs, names[i], targets[i], transform)
        for i, output in enumerate(outputs)
    ]


def subject_of(model: Model, output: Output) -> Subject:
    every = subjects(model)
    return every[position_of(output, [each.name for each in every], "output")]


def position_of(which: int | str, names: list[str], kind: str) -> int:
    if isinstance(which, str) and which in names:
        return names.index(which)
    if isinstance(which, int | np.integer) and 0 <= which < len(names):
        return int(which)
    raise InputError(f"There is no {kind} {which!r}. Give a position from 0, or one of {names}.")


def _unnamed(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{i}" for i in range(count)]
