"""A model as an ONNX graph of plain operators, in double precision."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from it2cfnn import __version__
from it2cfnn.files import write_whole
from it2cfnn.model.fitted import FittedModel
from it2cfnn.model.series import FittedSeries
from it2cfnn.network import forward
from it2cfnn.network.rules import Rules

# Those of ONNX 1.8, from 2020, so that old runtimes load the file.
_OPSET = 13
_IR_VERSION = 7
_OUTPUT = "prediction"


class _Graph:
    """Collects nodes. A tensor is known by its name; any other operand becomes a constant."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __call__(self, operator: str, *operands: str | ArrayLike, **attributes: Any) -> str:
        inputs = [self._named(operand) for operand in operands]
        name = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def _named(self, operand: str | ArrayLike) -> str:
        if isinstance(operand, str):
            return operand
        array, name = np.asarray(operand), f"constant_{len(self.constants)}"
        kind = np.int64 if array.dtype.kind == "i" else np.float64
        self.constants.append(numpy_helper.from_array(array.astype(kind), name))
        return name


def write_onnx(model: FittedModel, path: Path) -> list[Path]:
    graph = _Graph()
    if series := model.series:
        columns = {"y": series.outputs.names} | (
            {"X": series.inputs.names} if series.inputs.names else {}
        )
        result, targets = _one_step(graph, model, series), series.outputs.names
    else:
        columns = {"X": model.features}
        result, targets = _networks(graph, model, "X"), model.targets
    graph.nodes.append(helper.make_node("Identity", [result], [_OUTPUT]))
    inputs = [_table(name, names) for name, names in columns.items()]
    outputs = [_table(_OUTPUT, targets)]
    proto = helper.make_model(
        helper.make_graph(graph.nodes, "it2cfnn", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="it2cfnn",
        producer_version=__version__,
    )
    named = columns | {_OUTPUT: targets}
    helper.set_model_props(proto, {name: json.dumps(names) for name, names in named.items()})
    write_whole(path, proto.SerializeToString())
    return [path]


def _table(name: str, columns: list[str]) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["rows", len(columns)])


def _networks(graph: _Graph, model: FittedModel, x: str) -> str:
    return graph("Concat", *(_network(graph, rules, x) for rules in model.networks), axis=1)


def _network(graph: _Graph, rules: Rules, x: str) -> str:
    """One output, (rows, 1). A missing base is kept as zeros, which carry a NaN in x through."""
    slopes = np.zeros(rules.n_inputs) if rules.base_slopes is None else rules.base_slopes
    base = graph("Add", graph("MatMul", x, slopes[:, None]), [float(rules.base_intercept)])
    if not rules.n_rules:
        return base
    offsets = graph("Sub", x, rules.centers[:, None, :])  # (R, rows, n)
    consequents: str | ArrayLike = rules.outputs[:, None, None]
    if rules.slopes is not None:
        consequents = graph("Add", graph("MatMul", offsets, rules.slopes[:, :, None]), consequents)
    terms = graph("Mul", _firing(graph, rules, offsets), consequents)
    return graph("Add", graph("ReduceSum", terms, [0], keepdims=0), base)


def _firing(graph: _Graph, rules: Rules, offsets: str) -> str:
    """As in `network.forward`; (R, rows, 1)."""
    z = graph("MatMul", offsets, rules.transforms.transpose(0, 2, 1))
    squares = graph("Clip", graph("Mul", z, z), forward.SMALLEST_SQUARE, forward.LARGEST_SQUARE)
    log_squares = graph("Log", squares)
    middle = graph("Mul", log_squares, np.square(rules.beta)[:, None, :])
    spread = graph("Mul", graph("Abs", log_squares), np.square(rules.delta)[:, None, :])

    def bound(log_powers: str) -> str:
        held = graph("Clip", log_powers, forward.SMALLEST_LOG_POWER, forward.LARGEST_LOG_POWER)
        halves = np.full((rules.n_features, 1), -0.5)
        return graph("Exp", graph("MatMul", graph("Exp", held), halves))

    lower, upper = bound(graph("Add", middle, spread)), bound(graph("Sub", middle, spread))
    return graph("Add", lower, graph("Mul", graph("Sub", upper, lower), rules.alpha[:, None, None]))


def _one_step(graph: _Graph, model: FittedModel, series: FittedSeries) -> str:
    """`NARX.predict`: from a whole recording to a prediction for each of its rows."""
    plan = series.plan
    levels = signal = graph("Log", "y") if plan.transform == "log-diff" else "y"
    if plan.transform:
        previous = _delayed(graph, levels, 1)
        signal = graph("Sub", levels, previous)
    sources = [(signal, column, plan.y_lags) for column in range(len(series.outputs.names))]
    sources += [("X", column, lags) for column, lags in enumerate(plan.x_lags)]
    features = [
        _delayed(graph, graph("Gather", table, [column], axis=1), lag)
        for table, column, lags in sources
        for lag in lags
    ]
    predicted = _networks(graph, model, graph("Concat", *features, axis=1))
    if plan.transform:
        predicted = graph("Add", previous, predicted)
    return graph("Exp", predicted) if plan.transform == "log-diff" else predicted


def _delayed(graph: _Graph, table: str, lag: int) -> str:
    """`table` moved down by `lag` rows, with NaN above."""
    if not lag:
        return table
    return graph("Slice", graph("Pad", table, [lag, 0, 0, 0], np.nan), [0], [-lag], [0])
