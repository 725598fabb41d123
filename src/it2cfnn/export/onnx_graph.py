"""A model as an ONNX graph of plain operators, in double precision."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from it2cfnn import __version__
from it2cfnn.arrays import Array
from it2cfnn.export.plan import Guard, Term, guard_of, short_rules
from it2cfnn.files import write_whole
from it2cfnn.model.encoding import Encoding, NumberColumn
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
    graph.nodes.append(helper.make_node("Identity", [_bounded(graph, model, result)], [_OUTPUT]))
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
    about: dict[str, Any] = dict(named)
    if model.encoding and model.encoding.levels:
        about["levels"] = {model.features[i]: levels for i, levels in model.encoding.levels.items()}
    if series and series.calendar:
        about["calendar"] = series.calendar_formulas
    helper.set_model_props(proto, {name: json.dumps(value) for name, value in about.items()})
    write_whole(path, proto.SerializeToString())
    return [path]


def _table(name: str, columns: list[str]) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["rows", len(columns)])


def _networks(graph: _Graph, model: FittedModel, x: str) -> str:
    x = _encoded(graph, model.encoding, x) if model.encoding else x
    inputs = (_tamed(graph, guard_of(model, output), x) for output in model.outputs)
    columns = [_network(graph, o.rules, own) for o, own in zip(model.outputs, inputs, strict=True)]
    return graph("Concat", *columns, axis=1)


def _bounded(graph: _Graph, model: FittedModel, levels: str) -> str:
    return _clipped(graph, levels, *model.bounds) if model.is_bounded else levels


def _clipped(graph: _Graph, values: str, low: ArrayLike, high: ArrayLike) -> str:
    """Unlike Clip, Max and Min, this lets NaN through in every runtime."""
    raised = graph("Where", graph("Less", values, low), low, values)
    return graph("Where", graph("Greater", values, high), high, raised)


def _encoded(graph: _Graph, encoding: Encoding, x: str) -> str:
    parts = []
    for i, column in enumerate(encoding.columns):
        cells = graph("Gather", x, [i], axis=1)
        is_missing = graph("Not", graph("Equal", cells, cells))
        if isinstance(column, NumberColumn):
            parts.append(graph("Where", is_missing, column.fill, cells))
            parts += [graph("Where", is_missing, 1.0, 0.0)] if column.had_gaps else []
            continue
        count = float(len(column.levels))
        is_level = graph("And", graph("GreaterOrEqual", cells, 0.0), graph("Less", cells, count))
        row = graph("Where", is_missing, count, graph("Where", is_level, cells, count + 1))
        row = graph("Cast", graph("Squeeze", row, [1]), to=TensorProto.INT64)
        parts.append(graph("Gather", column.table.astype(float), row, axis=0))
    return graph("Concat", *parts, axis=1)


def _tamed(graph: _Graph, guard: Guard | None, x: str) -> str:
    if guard is None:
        return x

    def for_all_inputs(pair: Array) -> Array:
        """An input without a guard has no limits."""
        limits = np.full((2, len(guard.mean)), [[-np.inf], [np.inf]])
        limits[:, guard.inputs] = pair
        return limits

    low, high = for_all_inputs(guard.fences)
    deviation, tolerance = np.zeros((len(low), len(low))), np.zeros(len(low))
    deviation[:, guard.inputs], tolerance[guard.inputs] = guard.deviation, guard.tolerance
    offsets = graph("Sub", x, guard.mean)
    sizes = graph("Abs", graph("MatMul", offsets, deviation))
    least = graph("Max", graph("Abs", graph("Div", offsets, 2.0)), tolerance)
    is_outside = graph("Or", graph("Less", x, low), graph("Greater", x, high))
    is_wild = graph("And", is_outside, graph("Greater", sizes, least))
    return graph("Where", is_wild, _clipped(graph, x, *for_all_inputs(guard.ends)), x)


def _network(graph: _Graph, rules: Rules, x: str) -> str:
    """One output, (rows, 1). A missing base is kept as zeros, which carry a NaN in x through."""
    slopes = np.zeros(rules.n_inputs) if rules.base_slopes is None else rules.base_slopes
    base = graph("Add", graph("MatMul", x, slopes[:, None]), [float(rules.base_intercept)])
    if not rules.n_rules:
        return base
    return graph("Add", (_short_rules if rules.is_short else _full_rules)(graph, rules, x), base)


def _full_rules(graph: _Graph, rules: Rules, x: str) -> str:
    offsets = graph("Sub", x, rules.centers[:, None, :])  # (R, rows, n)
    consequents: str | ArrayLike = rules.outputs[:, None, None]
    if rules.slopes is not None:
        consequents = graph("Add", graph("MatMul", offsets, rules.slopes[:, :, None]), consequents)
    z = graph("MatMul", offsets, rules.transforms.transpose(0, 2, 1))
    shapes = rules.beta[:, None, :], rules.delta[:, None, :], rules.alpha[:, None, None]
    firing = _firing(graph, z, np.ones((rules.n_features, 1)), *shapes)
    return graph("ReduceSum", graph("Mul", firing, consequents), [0], keepdims=0)


def _short_rules(graph: _Graph, rules: Rules, x: str) -> str:
    each, conditions = short_rules(rules), rules.conditions
    z = _sums(graph, x, [terms for rule in each for terms, _, _ in rule.conditions])
    members = (conditions.rule[:, None] == np.arange(rules.n_rules)).astype(float)
    firing = _firing(graph, z, members, conditions.beta, conditions.delta, rules.alpha)
    consequents: str | ArrayLike = rules.outputs
    if any(rule.slopes for rule in each):
        consequents = graph("Add", _sums(graph, x, [rule.slopes for rule in each]), consequents)
    return graph("ReduceSum", graph("Mul", firing, consequents), [1])


def _sums(graph: _Graph, x: str, sums: list[list[Term]]) -> str:
    """(rows, sum)."""
    inputs, weights, centers = map(
        np.array, zip(*(term for terms in sums for term in terms), strict=True)
    )
    owners = np.repeat(np.eye(len(sums)), [len(terms) for terms in sums], axis=0)
    return graph(
        "MatMul",
        graph("Sub", graph("Gather", x, inputs, axis=1), centers),
        weights[:, None] * owners,
    )


def _firing(graph: _Graph, z: str, members: Array, beta: Array, delta: Array, alpha: Array) -> str:
    """As in `network.forward`. `members` is 1 where a condition belongs to a rule."""
    squares = graph("Clip", graph("Mul", z, z), forward.SMALLEST_SQUARE, forward.LARGEST_SQUARE)
    log_squares = graph("Log", squares)
    middle = graph("Mul", log_squares, np.square(beta))
    spread = graph("Mul", graph("Abs", log_squares), np.square(delta))

    def bound(log_powers: str) -> str:
        held = graph("Clip", log_powers, forward.SMALLEST_LOG_POWER, forward.LARGEST_LOG_POWER)
        return graph("Exp", graph("MatMul", graph("Exp", held), -members / 2))

    lower, upper = bound(graph("Add", middle, spread)), bound(graph("Sub", middle, spread))
    return graph("Add", lower, graph("Mul", graph("Sub", upper, lower), alpha))


def _one_step(graph: _Graph, model: FittedModel, series: FittedSeries) -> str:
    """`NARX.predict`: from a whole recording to a prediction for each of its rows."""
    plan = series.plan
    levels = signal = "y"
    if plan.transform == "log-diff":
        # A graph cannot refuse, as Python does: what has no logarithm gives NaN.
        levels = graph("Log", graph("Where", graph("Greater", "y", 0.0), "y", np.nan))
    if plan.transform:
        previous = _delayed(graph, levels, 1)
        signal = graph("Sub", levels, previous)
    if plan.has_shifts:
        largest = plan.largest_change
        # Clip need not keep a NaN, which marks a row with no history.
        is_shift = graph("Greater", graph("Abs", signal), largest)
        signal = graph("Where", is_shift, graph("Mul", graph("Sign", signal), largest), signal)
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
