"""What `mlflow.pyfunc.load_model` and `mlflow models serve` make of one of our model files."""

import sys
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.types.schema import AnyType

from it2cfnn.errors import InputError
from it2cfnn.estimators.loading import load
from it2cfnn.workflows.predictions import is_series_model, predict_table


class ServedModel:
    def __init__(self, model: Any) -> None:
        self.model = model

    def get_raw_model(self) -> Any:
        return self.model

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        try:
            _refuse_unusable(table, self.model)
            return _with_nulls(self._answers(table))
        except InputError as error:
            # The server passes on the message of this exception only.
            raise MlflowException.invalid_parameter_value(str(error)) from error

    def _answers(self, table: pd.DataFrame) -> pd.DataFrame:
        answers = predict_table(self.model, table)
        if answers.isna().all(axis=None):
            plan = getattr(self.model, "plan_", None)
            need = (
                f"at least {plan.history + 1} consecutive rows"
                if plan
                else "text values seen in training"
            )
            raise InputError(f"No row can be predicted. Send {need}.")
        return answers


def _load_pyfunc(path: str) -> ServedModel:
    """MLflow calls this by name."""
    _let_server_read_csv()
    return ServedModel(load(path))


def _let_server_read_csv() -> None:
    """MLflow's server cannot parse CSV for columns of type `any`, so have it infer their types.

    No signature would do instead: `double` refuses whole numbers, and none would hide the names.
    """
    server: Any = sys.modules.get("mlflow.pyfunc.scoring_server")
    if server is None or server.parse_csv_input.__module__ == __name__:
        return
    usual = server.parse_csv_input

    def parse_csv_input(csv_input: Any, schema: Any = None) -> pd.DataFrame:
        is_untyped = schema and any(isinstance(kind, AnyType) for kind in schema.input_types())
        return usual(csv_input, None if is_untyped else schema)

    server.parse_csv_input = parse_csv_input


def _refuse_unusable(table: pd.DataFrame, model: Any) -> None:
    """A table's model takes missing inputs, and a series' model only gaps that it may fill."""
    layout = getattr(model, "layout_", None)
    if is_series_model(model):
        needs_all = not (layout and layout.fill)
    else:
        # A model of format 1 has no encoding, and no way to stand in for a value.
        needs_all = model.fitted_.encoding is None
    codes = pd.Series(["inf", "-inf", *(layout.missing if layout and needs_all else ())])
    unusable = table.isin([*codes, *pd.to_numeric(codes, errors="coerce").dropna()])
    if needs_all:
        unusable |= table.isna() | table.isin([""])
    for name in table.columns[unusable.any()]:
        row = int(unusable[name].to_numpy().argmax()) + 1
        kind = "a missing or infinite" if needs_all else "an infinite"
        raise InputError(f"Column {name!r} has {kind} value in row {row}. Send a number there.")


def _with_nulls(answers: pd.DataFrame) -> pd.DataFrame:
    """A series' first rows have no history. The server would write NaN, which is not JSON."""
    if answers.notna().all(axis=None):
        return answers
    return answers.astype(object).where(answers.notna(), None)
