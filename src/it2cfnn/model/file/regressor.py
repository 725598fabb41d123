"""A regressor's section of a model file."""

from dataclasses import fields
from math import isfinite
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from it2cfnn.model.activity import Activity
from it2cfnn.model.encoding import Encoding
from it2cfnn.model.file.encoding import StoredNumberColumn, StoredTextColumn, stored_column
from it2cfnn.model.file.learner import StoredDrift, StoredLearner
from it2cfnn.model.file.profile import StoredProfile
from it2cfnn.model.file.rules import StoredRules
from it2cfnn.model.file.sections import Plain, Stored, StoredArray, as_plain
from it2cfnn.model.history import COLUMNS, HistoryRow
from it2cfnn.model.table import FittedOutput, TableModel
from it2cfnn.network.scaling import Scaling
from it2cfnn.settings.regressor import Settings, as_range, check_settings
from it2cfnn.trials import Trial
from it2cfnn.uncertainty.domain import Domain
from it2cfnn.uncertainty.drift import Drift
from it2cfnn.uncertainty.intervals import Calibration

# Of a range. JSON has no infinity, so an open end is None.
Ends = tuple[float | None, float | None]


class StoredScaling(Stored):
    x_mean: StoredArray
    x_scale: StoredArray
    y_scale: PositiveFloat


class StoredDomain(Stored):
    low: StoredArray
    high: StoredArray
    whitening: StoredArray
    anchors: StoredArray
    usual: PositiveFloat
    limit: PositiveFloat


class StoredCalibration(Stored):
    domain: StoredDomain
    predicted_range: StoredArray
    coefficients: StoredArray
    log_size_range: StoredArray
    scores: StoredArray
    linear_rmse: NonNegativeFloat
    signed_scores: StoredArray | None = None

    def check(self, n: int) -> None:
        self.expect(predicted_range=(2,), coefficients=(2 * n + 3,), log_size_range=(2,))
        self.expect(scores=(max(self.scores.size, 1),), signed_scores=self.scores.shape)
        n_anchors = max(self.domain.anchors.size // n, 1)
        self.domain.expect(low=(n,), high=(n,), whitening=(n, n), anchors=(n_anchors, n))

    def restored(self) -> Calibration:
        parts: dict[str, Any] = dict(self, domain=Domain(**dict(self.domain)))
        return Calibration(**parts)


class StoredActivity(Stored):
    shares: StoredArray
    effects: StoredArray
    sensitivities: StoredArray
    offsetting: NonNegativeFloat = 1.0


class StoredOutput(Stored):
    rules: StoredRules
    scaling: StoredScaling
    calibration: StoredCalibration
    activity: StoredActivity
    validation_rmse: NonNegativeFloat
    stop_reason: str
    history: dict[str, list[Plain]]  # by column, which halves the file
    learner: StoredLearner
    drift: StoredDrift | None
    trials: tuple[Trial, ...]
    n_discounted: NonNegativeInt = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        n = self.rules.n_inputs
        self.scaling.expect(x_mean=(n,), x_scale=(n,))
        self.calibration.check(n)
        r = self.rules.n_rules
        self.activity.expect(shares=(r,), effects=(r,), sensitivities=(n,))
        self.learner.rules.expect(transforms=self.rules.transforms.shape)
        self.learner.check()
        if self.drift:
            self.drift.expect(ratios=(max(self.drift.ratios.size, 1),))
        history_rows(self.history)
        return self

    @classmethod
    def of(cls, output: FittedOutput) -> Self:
        kept = {name: getattr(output, name) for name in cls.model_fields}
        return cls.model_validate(kept | {"history": history_columns(output.history)})

    def restored(self) -> FittedOutput:
        scaling = Scaling(**dict(self.scaling))
        parts: dict[str, Any] = {
            "rules": self.rules.restored(),
            "scaling": scaling,
            "learner": self.learner.restored(scaling),
            "drift": self.drift and Drift(**dict(self.drift)),
            "calibration": self.calibration.restored(),
            "activity": Activity(**dict(self.activity)),
            "history": history_rows(self.history),
        }
        return FittedOutput(**dict(self) | parts)


class StoredRegressor(Stored):
    kind: Literal["regressor"] = "regressor"
    settings: dict[str, Plain | Ends]  # one that is absent has its default
    input_names: list[str] | None
    target_names: list[str] | None
    flat: bool  # predictions have one axis
    outputs: list[StoredOutput] = Field(min_length=1)
    encoding: list[StoredNumberColumn | StoredTextColumn] | None = None
    bounds: Ends = (None, None)
    profile: StoredProfile | None = None
    doubts: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        widths = {output.rules.n_inputs for output in self.outputs}
        columns = [column.restored() for column in self.encoding or ()]
        count = len(columns) or min(widths)
        encoded = len(Encoding(columns).features([""] * count)) or count
        if widths != {encoded} or len(self.input_names or [""] * count) != count:
            raise ValueError("the number of inputs is not the same throughout")
        if len(self.target_names or self.outputs) != len(self.outputs):
            raise ValueError("there must be one target name for each output")
        if self.flat and len(self.outputs) > 1:
            raise ValueError("flat needs a single output")
        if self.profile:
            self.profile.check(len(self.outputs) + count)
        if unknown := set(self.settings) - {each.name for each in fields(Settings)}:
            raise ValueError(f"{min(unknown)!r} is not a setting")
        check_settings(Settings(**self.settings))  # type: ignore[arg-type]
        return self

    @classmethod
    def of(cls, model: TableModel, settings: Settings) -> Self:
        plain = {name: as_plain(value) for name, value in vars(check_settings(settings)).items()}
        return cls(
            settings=plain | {"bounds": settings.bounds and _ends(as_range(settings.bounds))},
            encoding=list(map(stored_column, model.encoding.columns)) if model.encoding else None,
            bounds=_ends(model.bounds),
            input_names=model.given_inputs,
            target_names=model.given_outputs,
            flat=model.flat,
            doubts=model.doubts,
            profile=StoredProfile.of(model.profile) if model.profile else None,
            outputs=[StoredOutput.of(output) for output in model.outputs],
        )

    def restored(self) -> TableModel:
        outputs = [output.restored() for output in self.outputs]
        encoding = Encoding([each.restored() for each in self.encoding]) if self.encoding else None
        names = self.input_names or None, self.target_names
        bounds, profile = as_range(self.bounds), self.profile.restored() if self.profile else None
        return TableModel(outputs, *names, self.flat, encoding, bounds, profile, self.doubts)


def history_columns(history: list[HistoryRow]) -> dict[str, list[Plain]]:
    return {name: [entry[name] for entry in history] for name in COLUMNS}


def history_rows(columns: dict[str, list[Plain]]) -> list[HistoryRow]:
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of history differ in length")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _ends(bounds: tuple[float, float]) -> Ends:
    low, high = (end if isfinite(end) else None for end in bounds)
    return low, high
