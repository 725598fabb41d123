"""What online learning keeps of one output. Its size does not depend on the stream's length."""

from dataclasses import dataclass, field

import numpy as np

from it2cfnn.network.rules import Array, Rules
from it2cfnn.training.sample import Sample, Scaling

# Rows leave the window a batch at a time, so it holds up to the sum of the first two.
WINDOW_ROWS = 320
_LEAVING_ROWS = 64
MOST_LANDMARKS = 192


@dataclass(frozen=True, eq=False)
class Window:
    """The latest rows, oldest first, in the user's units."""

    inputs: Array
    targets: Array
    weights: Array
    faded: Array  # the weights after forgetting

    @classmethod
    def empty(cls, n_inputs: int) -> "Window":
        return cls(np.empty((0, n_inputs)), np.empty(0), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: slice) -> "Window":
        return Window(self.inputs[rows], self.targets[rows], self.weights[rows], self.faded[rows])

    def appended(self, x: Array, target: float, weight: float, forgetting: float) -> "Window":
        return Window(
            np.concatenate([self.inputs, x[None]]),
            np.concatenate([self.targets, [target]]),
            np.concatenate([self.weights, [weight]]),
            np.concatenate([forgetting * self.faded, [weight]]),
        )


@dataclass(frozen=True, eq=False)
class Landmarks:
    """A few inputs, in the user's units, that stand for all rows older than the window.

    A change to the rules must keep the output at each, as firmly as its weight says.
    """

    inputs: Array
    weights: Array

    @classmethod
    def of(cls, inputs: Array, weights: Array, rng: np.random.Generator) -> "Landmarks":
        """Priority sampling (Duffield, Lund and Thorup, 2007): weighted sums stay unbiased."""
        inputs, weights = inputs[weights > 0], weights[weights > 0]
        if len(weights) <= MOST_LANDMARKS:
            return cls(inputs, weights)
        priorities = weights / (1 - rng.random(len(weights)))
        order = np.argsort(-priorities, kind="stable")
        kept, threshold = order[:MOST_LANDMARKS], priorities[order[MOST_LANDMARKS]]
        return cls(inputs[kept], np.maximum(weights[kept], threshold))


@dataclass(eq=False)
class Learner:
    """In standard units. Fields are replaced, never edited, so a shallow copy is a snapshot."""

    scaling: Scaling
    rules: Rules
    is_robust: bool
    weight_unit: float  # the user's weight of a row that counts as 1
    window: Window
    landmarks: Landmarks

    # The linear parameters are `anchor + (information + ridge)⁻¹ moment`.
    anchor: Array
    information: Array
    moment: Array

    variance: float  # of the last few errors
    usual_variance: float  # and of the last few hundred
    suspicion: float = 0.0  # a cumulative sum that grows while errors are well above the usual
    suspect_rows: int = 0  # since it was last 0
    trusted: Array = field(default_factory=lambda: np.empty(0))  # the linear parameters then

    rest_point: Array = field(default_factory=lambda: np.empty(0))
    resting_rows: int = 0  # how long the inputs have stayed near it
    rows_seen: int = 0
    review_gap: int = 16
    review_at: int = 16
    tries_birth: bool = False  # at the next review

    def rng(self) -> np.random.Generator:
        """Seeded by the position in the stream, so there is no generator to store."""
        return np.random.default_rng(self.rows_seen)

    def standard(self, window: Window, weights: Array) -> Sample:
        columns = np.ascontiguousarray(self.scaling.inputs(window.inputs).T)
        return Sample(columns, window.targets / self.scaling.y_scale, weights / self.weight_unit)

    def known_inputs(self) -> tuple[Array, Array]:
        """The landmarks and the window, in the user's units, and their weights now."""
        inputs = np.concatenate([self.landmarks.inputs, self.window.inputs])
        return inputs, np.concatenate([self.landmarks.weights, self.window.faded])

    def remember(self, x: Array, target: float, weight: float, forgetting: float) -> None:
        self.window = self.window.appended(x, target, weight, forgetting)
        self.landmarks = Landmarks(self.landmarks.inputs, forgetting * self.landmarks.weights)
        if len(self.window) >= WINDOW_ROWS + _LEAVING_ROWS:
            inputs, weights = self.known_inputs()
            self.landmarks = Landmarks.of(inputs[:-WINDOW_ROWS], weights[:-WINDOW_ROWS], self.rng())
            self.window = self.window[-WINDOW_ROWS:]
