"""A regressor's section of a model file."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.estimators.settings import check_settings
from it2cfnn.model.activity import Usage
from it2cfnn.model.fitted import FittedOutput
from it2cfnn.model.sections import Numbers, Section
from it2cfnn.model.stored_learner import StoredDrift, StoredLearner
from it2cfnn.network.rules import Rules
from it2cfnn.training.history import COLUMNS
from it2cfnn.training.sample import Scaling
from it2cfnn.uncertainty.domain import Reach
from it2cfnn.uncertainty.drift import Drift
from it2cfnn.uncertainty.intervals import Calibration

_Plain = bool | int | float | str | None


class _Rules(Section):
    n_rules: int = Field(ge=0)
    n_features: PositiveInt
    n_inputs: PositiveInt
    centers: Numbers
    transforms: Numbers
    beta: Numbers
    delta: Numbers
    alpha: Numbers
    outputs: Numbers
    slopes: Numbers | None
    base_intercept: float
    base_slopes: Numbers | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        r, f, n = self.n_rules, self.n_features, self.n_inputs
        self.expect(centers=(r, n), transforms=(r, f, n), beta=(r, f), delta=(r, f))
        self.expect(alpha=(r,), outputs=(r,), slopes=(r, n), base_slopes=(n,))
        if (np.abs(self.delta) >= np.abs(self.beta)).any():
            raise ValueError("delta must be smaller than beta")
        if ((self.alpha < 0) | (self.alpha > 1)).any():
            raise ValueError("alpha must lie between 0 and 1")
        return self

    def restored(self) -> Rules:
        return Rules(**{name: value for name, value in self if not name.startswith("n_")})


class _Scaling(Section):
    x_mean: Numbers
    x_scale: Numbers
    y_scale: PositiveFloat


class _Reach(Section):
    low: Numbers
    high: Numbers
    whitening: Numbers
    anchors: Numbers
    usual: PositiveFloat
    limit: PositiveFloat


class _Calibration(Section):
    reach: _Reach
    predicted_range: Numbers
    coefficients: Numbers
    log_size_range: Numbers
    scores: Numbers
    stake: NonNegativeFloat

    def check(self, n: int) -> None:
        self.expect(predicted_range=(2,), coefficients=(2 * n + 3,), log_size_range=(2,))
        self.expect(scores=(max(self.scores.size, 1),))
        n_anchors = max(self.reach.anchors.size // n, 1)
        self.reach.expect(low=(n,), high=(n,), whitening=(n, n), anchors=(n_anchors, n))

    def restored(self) -> Calibration:
        parts: dict[str, Any] = dict(self, reach=Reach(**dict(self.reach)))
        return Calibration(**parts)


class _Usage(Section):
    shares: Numbers
    effects: Numbers
    sensitivities: Numbers


class _Learner(StoredLearner):
    rules: _Rules  # in standard units


class _Output(Section):
    rules: _Rules
    scaling: _Scaling
    calibration: _Calibration
    usage: _Usage
    loss: Literal["squared", "robust"]
    validation_rmse: NonNegativeFloat
    stop_reason: str
    history: dict[str, list[_Plain]]  # by column, which halves the file
    learner: _Learner
    drift: StoredDrift | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        n = self.rules.n_inputs
        self.scaling.expect(x_mean=(n,), x_scale=(n,))
        self.calibration.check(n)
        r = self.rules.n_rules
        self.usage.expect(shares=(r,), effects=(r,), sensitivities=(n,))
        self.learner.rules.expect(transforms=self.rules.transforms.shape)
        self.learner.check(self.learner.rules.restored())
        if self.drift:
            self.drift.expect(ratios=(max(self.drift.ratios.size, 1),))
        if len({len(column) for column in self.history.values()}) > 1:
            raise ValueError("the columns of history differ in length")
        return self

    @classmethod
    def of(cls, output: FittedOutput) -> Self:
        history = {name: [entry[name] for entry in output.history] for name in COLUMNS}
        return cls.model_validate(vars(output) | {"history": history})

    def restored(self) -> FittedOutput:
        entries = zip(*self.history.values(), strict=True)
        scaling = Scaling(**dict(self.scaling))
        parts: dict[str, Any] = {
            "rules": self.rules.restored(),
            "scaling": scaling,
            "learner": self.learner.restored(rules=self.learner.rules.restored(), scaling=scaling),
            "drift": self.drift and Drift(**dict(self.drift)),
            "calibration": self.calibration.restored(),
            "usage": Usage(**dict(self.usage)),
            "history": [dict(zip(self.history, entry, strict=True)) for entry in entries],
        }
        return FittedOutput(**dict(self) | parts)


class StoredRegressor(Section):
    kind: Literal["regressor"] = "regressor"
    settings: dict[str, _Plain]
    input_names: list[str] | None
    target_names: list[str] | None
    flat: bool  # predictions have one axis
    outputs: list[_Output] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        widths = {output.rules.n_inputs for output in self.outputs}
        if len(widths) > 1 or (self.input_names and {len(self.input_names)} != widths):
            raise ValueError("the number of inputs is not the same throughout")
        if len(self.target_names or self.outputs) != len(self.outputs):
            raise ValueError("there must be one target name for each output")
        if self.flat and len(self.outputs) > 1:
            raise ValueError("flat needs a single output")
        check_settings(IT2CFNNRegressor().set_params(**self.settings))
        return self

    @classmethod
    def of(cls, model: IT2CFNNRegressor) -> Self:
        outputs = [_Output.of(output) for output in model._fitted()]
        check_settings(model)
        names = getattr(model, "feature_names_in_", None)
        return cls(
            settings={name: _plain(value) for name, value in model.get_params().items()},
            input_names=None if names is None else list(names),
            target_names=model.target_names_,
            flat=model._flat,
            outputs=outputs,
        )

    def restored(self) -> IT2CFNNRegressor:
        model = IT2CFNNRegressor().set_params(**self.settings)
        model._outputs, model._flat = [output.restored() for output in self.outputs], self.flat
        model.n_features_in_ = self.outputs[0].rules.n_inputs
        model.target_names_ = self.target_names
        if self.input_names:
            model.feature_names_in_ = np.array(self.input_names, dtype=object)
        return model


def _plain(setting: Any) -> _Plain:
    """A generator given as `random_state` has no JSON form, and is stored as None."""
    if isinstance(setting, np.generic):
        setting = setting.item()
    return setting if isinstance(setting, _Plain) else None
