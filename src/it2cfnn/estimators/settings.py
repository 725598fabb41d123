"""Check a regressor's arguments, and the size of the problem they set."""

from collections.abc import Callable
from dataclasses import fields
from math import isfinite
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from it2cfnn.errors import InputError
from it2cfnn.training.settings import MOST_PARAMETERS, Settings

if TYPE_CHECKING:
    from it2cfnn.estimators.regressor import IT2CFNNRegressor

_Rule = tuple[Callable[[Any], bool], str]


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return _is_whole(value) and value >= 1


def _one_of(*options: str | None) -> _Rule:
    wording = " or ".join(map(repr, options))
    return lambda value: isinstance(value, str | None) and value in options, wording


def _number(allowed: Callable[[Any], bool], wording: str) -> _Rule:
    def is_allowed(value: Any) -> bool:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return is_number and isfinite(value) and allowed(value)

    return is_allowed, f"a number {wording}"


def _is_seed(value: Any) -> bool:
    is_generator = isinstance(value, np.random.RandomState | np.random.Generator)
    return value is None or is_generator or (_is_whole(value) and value >= 0)


_COUNT: _Rule = (_is_count, "a whole number of at least 1")
_RULES: dict[str, _Rule] = {
    "n_rules": (lambda v: _is_count(v) or _one_of("auto")[0](v), f"'auto' or {_COUNT[1]}"),
    "max_rules": _COUNT,
    "consequent": _one_of("linear", "constant"),
    "base": _one_of("auto", "linear", None),
    "init": _one_of("grow", "knn"),
    "solver": _one_of("joint", "hierarchical"),
    "loss": _one_of("auto", "squared", "robust"),
    "epsilon": _number(lambda v: 0 <= v < 1, "from 0 to below 1, where sets stop decaying"),
    "lambda0": _number(lambda v: v > 0, "above 0"),
    "eta": _number(lambda v: v > 1, "above 1"),
    "max_iter": _COUNT,
    "tol": _number(lambda v: 0 <= v < 1, "from 0 to below 1"),
    "forgetting": _number(lambda v: 0 < v <= 1, "above 0 and at most 1"),
    "n_jobs": (lambda v: v is None or (_is_whole(v) and v != 0), "None or a whole number but 0"),
    "verbose": (lambda v: isinstance(v, Integral | np.bool_), "True or False"),
    "random_state": (_is_seed, "None, a whole number of at least 0, or a NumPy generator"),
}


def check_settings(estimator: "IT2CFNNRegressor") -> Settings:
    for name, (is_allowed, wording) in _RULES.items():
        if not is_allowed(value := getattr(estimator, name)):
            raise InputError(f"{name} must be {wording}, not {value!r}.")
    return Settings(**{field.name: getattr(estimator, field.name) for field in fields(Settings)})


def check_size(settings: Settings, n_inputs: int) -> None:
    """Refuse, before any work, a network whose normal equations would not fit in memory."""
    n_rules = 1 if settings.n_rules == "auto" else settings.n_rules
    size = settings.architecture(n_rules, n_inputs).size
    if size > MOST_PARAMETERS:
        raise InputError(
            f"{n_rules} rule(s) on {n_inputs} inputs have {size:,} parameters; the limit is "
            f"{MOST_PARAMETERS:,}, as memory grows with their square. Use fewer inputs or rules."
        )
