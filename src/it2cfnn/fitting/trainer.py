"""The one fit: from a trainer and an optional start, to a model and its held-out score."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from it2cfnn.evaluation.judge import Score
from it2cfnn.model.base import Model
from it2cfnn.settings.regressor import Settings, draw_seed
from it2cfnn.training.candidates import Trained
from it2cfnn.training.checkpoint import as_checkpoint, from_checkpoint
from it2cfnn.training.execution import Executor, open_executor

Made = TypeVar("Made", bound=Model)
# What the search of a fit has found, as plain data that JSON keeps exactly.
Start = list[dict[str, Any]]


class FitResult(NamedTuple, Generic[Made]):
    model: Made
    # For each output, its errors on the rows that the folds held out, so many steps ahead.
    # Those of classes are the roots of the log losses.
    held_out: Callable[[int], list[Score]]
    is_unfinished: bool = False  # the last descent ran out of steps while its error still fell
    held_out_deviance: Sequence[Score] = ()  # likewise, under the Poisson loss


class Trainer(ABC, Generic[Made]):
    """Makes one kind of model from a data set, in two halves."""

    settings: Settings

    @abstractmethod
    def search(self, seed: int, executor: Executor) -> list[Trained]:
        """Choose the structure. The result is where the last descent begins."""

    @abstractmethod
    def finish(
        self, starts: list[Trained], executor: Executor, calibrates: bool
    ) -> FitResult[Made]:
        """Run the last descent, then calibrate and describe the model.

        A caller that only predicts may switch `calibrates` off. The model's intervals and its
        held-out errors then mean nothing.
        """

    def start(self) -> Start:
        with open_executor(self.settings.n_jobs, self.settings.verbose) as executor:
            return list(map(as_checkpoint, self.search(draw_seed(self.settings), executor)))

    def fit(self, start: Start | None, calibrates: bool) -> FitResult[Made]:
        with open_executor(self.settings.n_jobs, self.settings.verbose) as executor:
            if start is None:
                return self.finish(
                    self.search(draw_seed(self.settings), executor), executor, calibrates
                )
            return self.finish(list(map(from_checkpoint, start)), executor, calibrates)
