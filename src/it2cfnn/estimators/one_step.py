"""The regressor inside a NARX, and what it can do beyond `fit` and `predict`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from it2cfnn.errors import InputError, warn_of_setting
from it2cfnn.estimators.regressor import IT2CFNNRegressor, fit_from
from it2cfnn.estimators.series import SeriesEstimator
from it2cfnn.evaluation.folds import time_blocks
from it2cfnn.fitting.doubts import with_doubts
from it2cfnn.fitting.series import FEWEST_ROWS, error_growth, free_runs, steps_in_use
from it2cfnn.fitting.streaming import after_rows
from it2cfnn.model.fitted import has_rules
from it2cfnn.model.series import FittedSeries
from it2cfnn.series.lags import Design
from it2cfnn.series.recordings import Recordings
from it2cfnn.training.recipes.lines import recipe_of
from it2cfnn.training.settings import Settings, check_settings, takes_recipes


@dataclass(frozen=True)
class PlainStep:
    """Any scikit-learn regressor. It gets arrays, on which it runs faster."""

    estimator: Any

    @property
    def settings(self) -> Settings:
        """For the networks that try out lags, whatever regressor will use those."""
        return Settings(random_state=0)

    def fit(self, data: Recordings, series: FittedSeries, horizon: int | str) -> FittedSeries:
        design = data.design(series.plan)
        if horizon not in ("auto", 1) and not series.search:
            warn_of_setting(
                f"horizon={horizon} is ignored: {type(self.estimator).__name__} cannot be trained "
                "on free runs. Leave it out, or use IT2CFNNRegressor."
            )
        largest = series.plan.largest_change
        lasting = design._replace(targets=design.targets.clip(-largest, largest))
        self.estimator.fit(*self._pair(lasting, series))
        return with_doubts(series, data.joined(), design)

    def partial_fit(self, design: Design, series: FittedSeries) -> None:
        if len(design.rows):
            self.estimator.partial_fit(*self._pair(design, series))

    def _pair(self, design: Design, series: FittedSeries) -> tuple[Any, Any]:
        is_single = len(series.outputs.names) == 1
        return design.inputs, design.targets[:, 0] if is_single else design.targets


class RuleStep(PlainStep):
    """A regressor with rules, which can also be trained on free runs and give intervals."""

    @property
    def settings(self) -> Settings:
        return check_settings(self.estimator)

    def fit(self, data: Recordings, series: FittedSeries, horizon: int | str) -> FittedSeries:
        design = data.design(series.plan)
        recipe, steps = (
            recipe_of(series.choice, data.joined()) if takes_recipes(self.settings) else None,
            steps_in_use(series.choice, horizon),
        )
        runs = free_runs(series.choice, design, steps, recipe)
        if not runs and horizon not in ("auto", 1):
            warn_of_setting(
                f"horizon={horizon} is not trained on: free runs need lags of the output, and "
                f"{FEWEST_ROWS} complete rows. The model is fitted one step ahead."
            )
        order = runs or time_blocks(len(design.rows))
        fit_from(self.estimator, None, *self._pair(design, series), blocks=order)
        return self.adopt(data, series)

    def adopt(self, data: Recordings, series: FittedSeries) -> FittedSeries:
        """Make a regressor that has just been fitted on `data` the step of `series`."""
        self.estimator.fitted_ = model = self.estimator.fitted_.as_step_of(series.plan)
        design = data.design(series.plan)
        growth = error_growth(model, series.plan.lagged_rows(design))
        series = replace(series, horizon=model.horizon, error_growth=growth)
        trials = [trial for output in model.outputs for trial in output.trials]
        errors = [output.validation_rmse for output in model.outputs]
        return with_doubts(series, data.joined(), design, trials, errors)

    def partial_fit(self, design: Design, series: FittedSeries) -> None:
        estimator = self.estimator
        if estimator.__sklearn_is_fitted__():
            # Labelling and checking a row would cost more than learning from it.
            weights = np.ones(len(design.rows))
            estimator.fitted_ = after_rows(estimator.fitted_, *design[:2], weights, self.settings)
        elif len(design.rows):
            super().partial_fit(design, series)
            estimator.fitted_ = estimator.fitted_.as_step_of(series.plan)

    def _pair(self, design: Design, series: FittedSeries) -> tuple[Any, Any]:
        """With names, for its rules."""
        outputs, plan = series.outputs.names, series.plan
        names = plan.feature_names(outputs, series.inputs.names)
        targets = pd.DataFrame(design.targets, columns=plan.target_names(outputs), copy=False)
        return pd.DataFrame(design.inputs, columns=names, copy=False), targets.squeeze(axis=1)


def as_step(estimator: Any) -> PlainStep:
    """None stands for the default regressor."""
    estimator = IT2CFNNRegressor() if estimator is None else estimator
    return (RuleStep if has_rules(estimator) else PlainStep)(estimator)


def unfitted_copy(estimator: Any, n_outputs: int) -> Any:
    if estimator is None:
        return IT2CFNNRegressor()
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        raise InputError(
            f"estimator is {estimator!r}. Give a scikit-learn regressor, such as Ridge()."
        )
    if isinstance(estimator, SeriesEstimator):
        raise InputError(f"{type(estimator).__name__} is a model of its own. Fit it directly.")
    fresh = clone(estimator)
    if n_outputs > 1 and not get_tags(fresh).target_tags.multi_output:
        return MultiOutputRegressor(fresh)
    return fresh
