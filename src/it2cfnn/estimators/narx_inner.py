"""Talk to the regressor inside a NARX, whether it is ours or any other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from it2cfnn.errors import InputError
from it2cfnn.estimators.lags import Array
from it2cfnn.training.free_run_loop import Predictor


def is_ours(estimator: Any) -> bool:
    return type(estimator).__name__ == "IT2CFNNRegressor"


def unfitted_copy(estimator: Any, n_outputs: int) -> Any:
    if estimator is None:
        from it2cfnn.estimators.regressor import IT2CFNNRegressor

        return IT2CFNNRegressor()
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        raise InputError(
            f"estimator is {estimator!r}. Give a scikit-learn regressor, such as Ridge()."
        )
    copy = clone(estimator)
    if n_outputs > 1 and not get_tags(copy).target_tags.multi_output:
        return MultiOutputRegressor(copy)
    return copy


def labelled(values: Array, names: Sequence[str]) -> Any:
    import pandas as pd

    return pd.DataFrame(values, columns=list(names), copy=False)


def as_fitted(estimator: Any, features: Array) -> Any:
    """`features` with the names that `estimator` was fitted with, if any."""
    names = getattr(estimator, "feature_names_in_", None)
    return features if names is None else labelled(features, names)


def predictor(estimator: Any) -> Predictor:
    """A function from (row, feature) to (row, output)."""

    def predict(features: Array) -> Array:
        predicted = estimator.predict(as_fitted(estimator, features))
        return np.asarray(predicted, dtype=float).reshape(len(features), -1)

    return predict
