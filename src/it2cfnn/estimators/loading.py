"""From a model file back to an estimator."""

import os
from collections.abc import Callable
from typing import Any

from sklearn.base import clone

from it2cfnn.estimators.base import AnyEstimator, with_layout
from it2cfnn.estimators.classifier import IT2CFNNClassifier
from it2cfnn.estimators.narx import NARX
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.state_space import StateSpace
from it2cfnn.model.file.classifier import StoredClassifier
from it2cfnn.model.file.document import read_model
from it2cfnn.model.file.regressor import StoredRegressor
from it2cfnn.model.file.series import StoredNarx
from it2cfnn.model.file.state_space import StoredStateSpace


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model file of this or any earlier release. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A file that `save` or ``it2cfnn fit`` wrote.

    Returns
    -------
    IT2CFNNRegressor, IT2CFNNClassifier, NARX or StateSpace
        The model that was saved, with the same predictions and intervals.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model file, or comes from a later release.

    Examples
    --------
    >>> from it2cfnn import IT2CFNNRegressor, load
    >>> X = [[float(x)] for x in range(20)]
    >>> IT2CFNNRegressor().fit(X, [2 * x for (x,) in X]).save("model.json")
    >>> load("model.json").predict([[2.5]]).round(3)
    array([5.])
    """
    body = read_model(path)
    return with_layout(_MAKERS[body.model.kind](body.model), body.layout)


def _regressor(stored: StoredRegressor) -> IT2CFNNRegressor:
    regressor = IT2CFNNRegressor().set_params(**stored.settings)
    regressor.fitted_ = stored.restored()
    return regressor


def _classifier(stored: StoredClassifier) -> IT2CFNNClassifier:
    classifier = IT2CFNNClassifier(**stored.arguments())
    classifier.fitted_ = stored.restored()
    return classifier


def _narx(stored: StoredNarx) -> NARX:
    regressor = IT2CFNNRegressor().set_params(**stored.regressor.settings)
    narx = NARX(clone(regressor), **stored.arguments())
    narx.estimator_, narx.fitted_ = regressor, stored.restored()
    return narx


def _state_space(stored: StoredStateSpace) -> StateSpace:
    model = StateSpace().set_params(**stored.settings)
    model.fitted_ = stored.restored()
    return model


_MAKERS: dict[str, Callable[[Any], AnyEstimator]] = {
    "regressor": _regressor,
    "classifier": _classifier,
    "narx": _narx,
    "state space": _state_space,
}
