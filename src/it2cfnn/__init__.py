"""An interval type-2 correlation-aware fuzzy neural network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from it2cfnn.estimators.classifier import IT2CFNNClassifier
    from it2cfnn.estimators.loading import load
    from it2cfnn.estimators.narx import NARX
    from it2cfnn.estimators.regressor import IT2CFNNRegressor
    from it2cfnn.estimators.state_space import StateSpace
    from it2cfnn.experiments.tracking.models import log_model
    from it2cfnn.tables.read import read_table

__all__ = [
    "NARX",
    "IT2CFNNClassifier",
    "IT2CFNNRegressor",
    "StateSpace",
    "load",
    "log_model",
    "read_table",
]
__version__ = "0.4.0"

# Loaded on first use: scikit-learn alone takes over a second to import.
_HOMES = {
    "IT2CFNNClassifier": "estimators.classifier",
    "IT2CFNNRegressor": "estimators.regressor",
    "NARX": "estimators.narx",
    "StateSpace": "estimators.state_space",
    "load": "estimators.loading",
    "log_model": "experiments.tracking.models",
    "read_table": "tables.read",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
