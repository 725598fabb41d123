"""What the estimators share: holding their fitted data, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from it2cfnn.tables.layout import TableLayout

Fitted = TypeVar("Fitted")


class Estimator(BaseEstimator, Generic[Fitted]):
    layout_: TableLayout
    _fitted: Fitted

    @property
    def fitted_(self) -> Fitted:
        """All that the fit has produced, as plain data. Its fields may change between releases."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted

    @fitted_.setter
    def fitted_(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")


@contextmanager
def all_or_nothing(estimator: BaseEstimator, anew: bool = False) -> Iterator[None]:
    """A fit that is refused or interrupted leaves the earlier model whole."""
    before = dict(vars(estimator))
    try:
        if anew:
            # It described the table of an earlier fit.
            vars(estimator).pop("layout_", None)
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise
