"""What the regressor and the classifier share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from it2cfnn.arrays import Array
from it2cfnn.estimators.base import Estimator
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.explain.contributions import contributions
from it2cfnn.explain.outputs import named_output
from it2cfnn.model.table import FittedOutput, TableModel
from it2cfnn.network import forward

HeldTable = TypeVar("HeldTable", bound=TableModel, covariant=True)


def per_output(read: Callable[[FittedOutput], Any]) -> Any:
    """An attribute that is a list if there are several outputs."""

    def values(self: "TableEstimator[TableModel]") -> Any:
        found = [read(output) for output in self.fitted_.outputs]
        return found[0] if len(found) == 1 else found

    return property(values)


class TableEstimator(Estimator[HeldTable]):
    n_features_in_: int

    rules_ = per_output(lambda output: output.rules)

    @property
    def feature_importances_(self) -> Array:
        fitted = self.fitted_
        return np.mean([fitted.importances(output.activity) for output in fitted.outputs], axis=0)

    def out_of_reach(self, X: Any) -> np.ndarray:
        """Find the rows that are unlike the training rows, whose predictions are guesses.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_inputs)
            The inputs.

        Returns
        -------
        ndarray of bool, of shape (n_rows,)
            True for each such row.
        """
        return self.fitted_.out_of_reach(checked_inputs(self, X, self.fitted_))

    def firing(self, X: Any, output: int | str = 0) -> tuple[Array, Array]:
        """Compute how strongly each rule fires on each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_inputs)
            The inputs.
        output : int or str, default 0
            The output whose rules are meant, by position or by name.

        Returns
        -------
        lower, upper : ndarray of shape (n_rows, n_rules)
            The ends of the firing interval, from 0 to 1.
        """
        rules = named_output(self, output).rules
        return forward.firing(rules, checked_inputs(self, X, self.fitted_))

    def summary(self) -> str:
        """Write the rules as IF-THEN text, in your column names and units.

        Returns
        -------
        str
            Text that shows as itself at a prompt and in a notebook.
        """
        return self._summary(())

    def explain(self, X: Any, output: int | str | None = None) -> pd.DataFrame:
        """Split each prediction into what the base and each rule contribute.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_inputs)
            The inputs.
        output : int or str, optional
            One output, by position or by name. By default all are given.

        Returns
        -------
        DataFrame
            A row sums to its prediction: to its logarithm under the Poisson loss, and to
            `decision_function` for classes. With several outputs the columns have two levels.
        """
        self.predict(X)  # refuses what `predict` refuses
        return contributions(self, (X,), output)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _hold(self, model: Any) -> None:
        self._fitted, self.n_features_in_ = model, len(model.columns)
        if model.given_inputs:
            self.feature_names_in_ = np.array(model.given_inputs, dtype=object)
