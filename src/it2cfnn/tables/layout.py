"""What a model remembers of the table it was fitted on, to read later tables the same way."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from it2cfnn.series.timeline import TimeStep


class TableLayout(BaseModel):
    """The source columns of a model, by their names in the training file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    targets: list[str] = Field(min_length=1)
    inputs: list[str] = []
    # The values of each text input.
    levels: dict[str, list[str]] = {}
    # One column, or a date column and a time-of-day column. Empty: rows are in file order.
    time: list[str] = []
    step: TimeStep | None = None
    # Codes that stand for a missing value, such as "-200".
    missing: list[str] = []

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for name, levels in self.levels.items():
            if name not in self.inputs or len(levels) < 2:
                raise ValueError(f"{name!r} must be an input with at least two levels")
        return self

    def indicators(self, column: str) -> dict[str, str]:
        """The level that each 0/1 column of a text input marks. Two levels need one column."""
        levels = self.levels[column]
        return {f"{column}={level}": level for level in levels[len(levels) == 2 :]}

    def features(self, column: str) -> list[str]:
        """The model inputs that a source column becomes."""
        return list(self.indicators(column)) if column in self.levels else [column]
