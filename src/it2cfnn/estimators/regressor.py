"""The scikit-learn regressor."""

import os
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import NotFittedError

from it2cfnn.errors import InputError
from it2cfnn.estimators.online import partial_fit
from it2cfnn.estimators.rows import checked_inputs
from it2cfnn.estimators.stages import fit_from
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.network import forward
from it2cfnn.network.rules import Array
from it2cfnn.uncertainty.intervals import check_coverage


def _per_output(read: Callable[[FittedOutput], Any], doc: str) -> Any:
    def values(self: "IT2CFNNRegressor") -> Any:
        found = [read(output) for output in self._fitted()]
        return found[0] if len(found) == 1 else found

    return property(values, doc=doc)


class IT2CFNNRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """An interval type-2 correlation-aware fuzzy neural network.

    Data is standardised inside `fit`; everything reported is in your units. Several outputs get
    a network each, and the fitted attributes are then lists.

    Parameters
    ----------
    n_rules : int or "auto"
        R. "auto" lets the evidence choose, and gives 0 where a straight line is enough.
    consequent : "linear" or "constant"
        What a rule concludes. "constant" is the paper's.
    base : "auto", "linear" or None
        A global linear term under the rules. "auto" drops it if it turns out to be 0. None is
        the paper's network, whose output is 0 far from every rule.
    init : "grow" or "knn"
        Grow rules one at a time, or place them all by the paper's Algorithm 1.
    solver : "joint" or "hierarchical"
        Levenberg-Marquardt on all parameters under a self-tuning prior, or Algorithm 2.
    epsilon : float
        The starting uncertainty δ of each set's shape. 0 gives the type-1 network.
    lambda0, eta : float
        The starting damping, and the factor by which a step changes it.
    loss : "auto", "squared" or "robust"
        "robust" resists outliers in the target. "auto" takes it where it predicts better.
    max_rules : int
        The most rules that "auto" or `partial_fit` will make.
    max_iter : int
        The most steps in any one descent.
    tol : float
        A descent ends when a step gains less than this share of the cost.
    forgetting : float
        In `partial_fit`, what a row's weight is multiplied by with each later row.
    n_jobs : int or None
        Processes for the restarts and folds. The model does not depend on it.
    verbose : bool
        Show a progress bar on standard error.
    random_state : int, NumPy generator or None
        The same seed and rows give the same model.
    """

    n_features_in_: int
    target_names_: list[str] | None
    _outputs: list[FittedOutput]
    _flat: bool

    def __init__(
        self,
        n_rules: int | Literal["auto"] = "auto",
        *,
        consequent: str = "linear",
        base: str | None = "auto",
        init: str = "grow",
        solver: str = "joint",
        epsilon: float = 0.1,
        lambda0: float = 10.0,
        eta: float = 3.0,
        loss: str = "auto",
        max_rules: int = 10,
        max_iter: int = 200,
        tol: float = 1e-4,
        forgetting: float = 1.0,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_rules = n_rules
        self.consequent = consequent
        self.base = base
        self.init = init
        self.solver = solver
        self.epsilon = epsilon
        self.lambda0 = lambda0
        self.eta = eta
        self.loss = loss
        self.max_rules = max_rules
        self.max_iter = max_iter
        self.tol = tol
        self.forgetting = forgetting
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @classmethod
    def paper(cls, n_rules: int = 3, **overrides: Any) -> Self:
        """The published network, trained by Algorithms 1 and 2 with the published λ₀ and η."""
        published: dict[str, Any] = {
            "consequent": "constant",
            "base": None,
            "init": "knn",
            "solver": "hierarchical",
            "loss": "squared",
            "lambda0": 1.0,
            "eta": 1.001,
            "max_iter": 1000,
        }
        return cls(n_rules, **published | overrides)

    rules_ = _per_output(lambda output: output.rules, "The parameters, in your units.")
    n_rules_ = _per_output(lambda output: output.rules.n_rules, "How many rules there are.")
    n_parameters_ = _per_output(lambda output: output.rules.n_parameters, "All trained numbers.")
    history_ = _per_output(lambda output: output.history, "A dict for each solver iteration.")
    n_iter_ = _per_output(lambda output: len(output.history), "The length of `history_`.")
    stop_reason_ = _per_output(lambda output: output.stop_reason, "Why the last descent ended.")
    loss_ = _per_output(lambda output: output.loss, "The loss used: 'squared' or 'robust'.")
    validation_rmse_ = _per_output(
        lambda output: output.validation_rmse, "The error on training rows that were held out."
    )

    @property
    def feature_importances_(self) -> Array:
        """Each input's share in moving the prediction, (inputs,); the mean over the outputs."""
        return np.mean([output.usage.importances for output in self._fitted()], axis=0)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn rules from X, (rows, inputs), and y, (rows,) or (rows, outputs)."""
        fit_from(self, None, X, y, sample_weight)
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from more rows, in their order, or start a model from them.

        Time and memory per row do not grow with the stream. Rules may be added and removed.
        """
        partial_fit(self, X, y, sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        outputs, X = self._fitted(), checked_inputs(self, X)
        return self._shaped([forward.predict(output.rules, X) for output in outputs])

    def predict_interval(self, X: Any, coverage: float = 0.9) -> tuple[Array, Array]:
        """Bounds that a new target falls between with probability `coverage`."""
        check_coverage(coverage)
        outputs, X = self._fitted(), checked_inputs(self, X)
        middles = [forward.predict(output.rules, X) for output in outputs]
        halves = [o.half_width(X, m, coverage) for o, m in zip(outputs, middles, strict=True)]
        middle, half = self._shaped(middles), self._shaped(halves)
        return middle - half, middle + half

    def out_of_reach(self, X: Any) -> np.ndarray:
        """True for each row that is unlike the training rows, so its prediction is a guess."""
        outputs, X = self._fitted(), checked_inputs(self, X)
        return np.any([output.out_of_reach(X) for output in outputs], axis=0)

    def firing(self, X: Any, output: int | str = 0) -> tuple[Array, Array]:
        """Lower and upper firing strength of each rule of one output, each (rows, R)."""
        return forward.firing(self._output(output).rules, checked_inputs(self, X))

    def summary(self) -> str:
        """The rules as IF-THEN text, in your column names and units."""
        from it2cfnn.explain.text import summary

        return summary(self)

    def explain(self, X: Any, output: int | str | None = None) -> Any:
        """A DataFrame of what the base and each rule contribute; a row sums to its prediction.

        With several outputs, and none chosen, the columns have two levels: output and part.
        """
        from it2cfnn.explain.contributions import contributions

        return contributions(self, (X,), output)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `it2cfnn.load` reads."""
        from it2cfnn.model.file import save

        save(self, path)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_outputs")

    def _fitted(self) -> list[FittedOutput]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This IT2CFNNRegressor is not fitted yet. Call fit first.")
        return self._outputs

    def _output(self, which: int | str) -> FittedOutput:
        outputs, names = self._fitted(), self.target_names_ or []
        if which in names:
            return outputs[names.index(str(which))]
        if isinstance(which, int | np.integer) and 0 <= which < len(outputs):
            return outputs[which]
        choices = [*range(len(outputs)), *names]
        raise InputError(f"There is no output {which!r}. Choose one of {choices}.")

    def _shaped(self, columns: list[Array]) -> Array:
        return columns[0] if self._flat else np.column_stack(columns)
