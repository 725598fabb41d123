"""The part of a model file from which `partial_fit` goes on."""

from typing import Any

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from it2cfnn.model.sections import Numbers, Section
from it2cfnn.network.rules import Rules
from it2cfnn.training.online.linear import linear_part
from it2cfnn.training.online.state import Landmarks, Learner, Window


class StoredDrift(Section):
    level: PositiveFloat
    latest: NonNegativeFloat
    ratios: Numbers


class _Window(Section):
    inputs: Numbers
    targets: Numbers
    weights: Numbers
    faded: Numbers


class _Landmarks(Section):
    inputs: Numbers
    fitted: Numbers
    residuals: Numbers
    weights: Numbers


class StoredLearner(Section):
    """All of a `Learner` but its rules and scaling, whose sections the regressor's file has."""

    is_robust: bool
    weight_unit: PositiveFloat
    window: _Window
    landmarks: _Landmarks
    anchor: Numbers
    information: Numbers
    moment: Numbers
    variance: PositiveFloat
    usual_variance: PositiveFloat
    suspicion: NonNegativeFloat
    suspect_rows: NonNegativeInt
    trusted: Numbers
    rest_point: Numbers
    resting_rows: NonNegativeInt
    was_wild: bool
    rows_seen: NonNegativeInt
    review_gap: PositiveInt
    review_at: NonNegativeInt
    tries_birth: bool

    def check(self, rules: Rules) -> None:
        n, size = rules.n_inputs, len(linear_part(rules))
        rows, marks = self.window.targets.size, self.landmarks.weights.size
        self.window.expect(inputs=(rows, n), targets=(rows,), weights=(rows,), faded=(rows,))
        self.landmarks.expect(inputs=(marks, n), weights=(marks,))
        self.landmarks.expect(fitted=(marks,), residuals=(marks,))
        self.expect(anchor=(size,), information=(size, size), moment=(size,))
        self.expect(rest_point=(n if self.rest_point.size else 0,))
        if self.suspect_rows:
            self.expect(trusted=(size,))
        weights = (self.window.weights, self.window.faded, self.landmarks.weights)
        if self.suspect_rows > rows or any((values < 0).any() for values in weights):
            raise ValueError("the rows that the learner remembers are inconsistent")

    def restored(self, **shared: Any) -> Learner:
        rows: dict[str, Any] = {
            "window": Window(**dict(self.window)),
            "landmarks": Landmarks(**dict(self.landmarks)),
        }
        return Learner(**dict(self) | rows | shared)
