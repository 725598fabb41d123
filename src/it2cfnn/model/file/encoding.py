"""The section of a model file that turns text and gaps into numbers."""

from typing import Literal, Self

from pydantic import NonNegativeInt, model_validator

from it2cfnn.model.encoding import NumberColumn, TextColumn
from it2cfnn.model.file.sections import Stored, StoredArray


class StoredNumberColumn(Stored):
    kind: Literal["number"] = "number"
    fill: float
    had_gaps: bool

    def restored(self) -> NumberColumn:
        return NumberColumn(self.fill, self.had_gaps)


class StoredTextColumn(Stored):
    kind: Literal["text"] = "text"
    levels: list[str]
    had_gaps: bool
    marked: list[NonNegativeInt]
    scores: StoredArray
    usual: NonNegativeInt

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.levels) + self.had_gaps
        self.expect(scores=(count, self.scores.size // max(count, 1)))
        if max([self.usual, *self.marked]) >= count:
            raise ValueError("marked and usual must be positions of levels")
        return self

    def restored(self) -> TextColumn:
        return TextColumn(self.levels, self.had_gaps, self.marked, self.scores, self.usual)


def stored_column(column: NumberColumn | TextColumn) -> StoredNumberColumn | StoredTextColumn:
    kind = StoredTextColumn if isinstance(column, TextColumn) else StoredNumberColumn
    return kind.model_validate(column)
