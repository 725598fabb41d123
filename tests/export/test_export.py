"""C and ONNX are compiled and run, for every kind of model."""

import json
import re
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from it2cfnn.export import c_text, export
from tests.cli.test_own_data import run
from tests.export.compiler import compiled, in_c, pointer
from tests.promises.record import HERE
from tests.tables_of_rules import charges

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"max_iter": 4, "loss": "squared", "random_state": 0}
HOSTILE = [
    "a */ #error out /* b",
    "trigraph ??/",
    "slash\\",
    "line\n#error out",
    "温度 \u202e",
    "int",
    "INT",
    "",
    "*\\\n/",
    "{{ 1 / 0 }}" + "x" * 5000,
]

RNG = np.random.default_rng(0)
X = RNG.uniform(-2, 2, (90, 4))
Y = np.sin(2 * X[:, 0]) * X[:, 1] + X[:, 2] + 0.05 * RNG.normal(size=90)
LINE = X @ [1.0, -2.0, 0.5, 0.0] + 0.05 * RNG.normal(size=90)
BOWL = np.square(X[:, 0]) + 0.05 * X[:, 1]
LEVELS = (
    10 + np.column_stack([np.sin(0.4 * np.arange(90)), 0.1 * np.cumsum(X[:, 0])]) + 0.1 * X[:, 2:]
)


def with_extreme_shapes():
    model = IT2CFNNRegressor.paper(2, **QUICK).fit(X, Y)
    shapes = {"beta": np.tile([0.23, 5.0, 1.0, 2.0], (2, 1))}
    shapes["delta"] = np.tile([0.05, 4.9, -0.9, 0.0], (2, 1))
    (output,) = model.fitted_.outputs
    model.fitted_.outputs[0] = replace(output, rules=replace(output.rules, **shapes))
    return model


def with_hostile_names():
    table = pd.DataFrame(np.tile(X, 3)[:, : len(HOSTILE)], columns=HOSTILE)
    return IT2CFNNRegressor(1, **QUICK).fit(table, pd.Series(Y, name=HOSTILE[0]))


REGRESSORS = {
    "paper": lambda: IT2CFNNRegressor.paper(**QUICK).fit(X, Y),
    "default": lambda: IT2CFNNRegressor(2, **QUICK).fit(X * [1e-6, 1, 1e4, 0] + 3, 50 * Y),
    "type_1": lambda: IT2CFNNRegressor(2, epsilon=0, consequent="constant", **QUICK).fit(X, Y),
    "no_base": lambda: IT2CFNNRegressor(1, base=None, **QUICK).fit(X[:, :1], Y),
    "no_rules": lambda: IT2CFNNRegressor().partial_fit(X[:20], LINE[:20]),
    "two_outputs": lambda: IT2CFNNRegressor().partial_fit(X[:, :3], np.column_stack([LINE, BOWL])),
    "updated": lambda: IT2CFNNRegressor(1, **QUICK).fit(X[:50], Y[:50]).partial_fit(X, Y + 1),
    "extreme": with_extreme_shapes,
    "hostile": with_hostile_names,
    "short": lambda: IT2CFNNRegressor(max_terms=8, **QUICK).fit(X * [1e-3, 1, 1e4, 0] + 3, Y),
    "short_and_line": lambda: IT2CFNNRegressor(max_terms=3, **QUICK).fit(X, np.c_[BOWL, LINE]),
    "bounded": lambda: IT2CFNNRegressor(1, bounds=(0, None), **QUICK).fit(X, Y),
    "format_1": lambda: load(HERE / "format_1" / "online.model.json"),
}
SERIES = {
    "alone": ({"y_lags": [3, 1]}, LEVELS[:, 0], None),
    "driven": ({"y_lags": [1], "x_lags": [[0, 4], []]}, LEVELS[:, 0], X[:, :2]),
    "diff": ({"y_lags": [1, 2], "x_lags": [1], "transform": "diff"}, LEVELS, X[:, :2]),
    "log_diff": ({"y_lags": [2], "transform": "log-diff"}, LEVELS[:, 0], None),
    "bounded": ({"y_lags": [1], "transform": "diff"}, LEVELS[:, 0], None),
    "shifted": ({"y_lags": "auto", "max_lag": 4}, LEVELS[:, 0] + 900 * (np.arange(90) > 87), None),
    "no_past": ({"y_lags": [], "x_lags": [0]}, LEVELS[:, 0], X[:, :2]),
    "no_feedback": ({"y_lags": [], "x_lags": [0], "transform": "diff"}, LEVELS[:, 0], X[:, :1]),
    "named": (
        {"y_lags": [1]},
        pd.DataFrame(LEVELS, columns=HOSTILE[:2]),
        pd.DataFrame(X[:, :2], columns=HOSTILE[2:4]),
    ),
}


@cache
def regressor(kind):
    return REGRESSORS[kind]()


@cache
def series(kind):
    settings, y, u = SERIES[kind]
    bounds = tuple(np.quantile(y, [0.3, 0.7])) if kind == "bounded" else None
    return NARX(IT2CFNNRegressor(1, bounds=bounds, **QUICK), horizon=1, **settings).fit(y, u)


def probes(model):
    """Ordinary rows, rule centres, rows a hair from them, and rows far from every rule."""
    scaling, rng = model.fitted_.outputs[0].scaling, np.random.default_rng(1)
    centers = np.vstack([output.rules.centers for output in model.fitted_.outputs])
    spread = np.vstack([size * rng.normal(size=(20, centers.shape[1])) for size in (1, 30, 1e6)])
    rows = [scaling.x_mean + scaling.x_scale * spread, centers, centers * (1 + 1e-12)]
    return np.vstack([*rows, np.full_like(spread[:1], 1e200)])


def predicted(model, rows):
    names = getattr(model, "feature_names_in_", None)
    table = rows if names is None else pd.DataFrame(rows, columns=names)
    return model.predict(table).reshape(len(rows), -1)


def with_gaps(model, rows):
    """A model of format 1 has nothing to stand in for a missing value."""
    return predicted(model, rows) if model.fitted_.encoding else np.full(len(rows), np.nan)


def c_predictions(function, rows, n_outputs):
    answers = np.empty((len(rows), n_outputs))
    for row, answer in zip(np.ascontiguousarray(rows), answers, strict=True):
        function(pointer(row), pointer(answer))
    return answers


def in_onnx(model, folder):
    onnx, runtime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    export(model, "onnx", folder / "model.onnx")
    proto = onnx.load(folder / "model.onnx")
    onnx.checker.check_model(proto, full_check=True)
    assert (proto.ir_version, proto.opset_import[0].version) == (7, 13)
    return runtime.InferenceSession(proto.SerializeToString())


def assert_close(found, expected):
    np.testing.assert_allclose(found, np.reshape(expected, found.shape), rtol=1e-11, atol=1e-9)


def test_the_kinds_are_what_they_claim():
    assert series("shifted").plan_.has_shifts
    assert regressor("no_rules").n_rules_ == 0
    assert [count > 0 for count in regressor("two_outputs").n_rules_] == [False, True]
    assert not regressor("type_1").rules_.delta.any()


@pytest.mark.parametrize("kind", REGRESSORS)
def test_c_matches_python(kind, tmp_path):
    model = regressor(kind)
    predict, rows, width = (
        in_c(model, tmp_path).model_predict,
        probes(model),
        len(model.fitted_.outputs),
    )
    assert_close(c_predictions(predict, rows, width), predicted(model, rows))
    rows[:, -1] = np.nan
    assert_close(c_predictions(predict, rows, width), with_gaps(model, rows))


@pytest.mark.parametrize("kind", REGRESSORS)
def test_onnx_matches_python(kind, tmp_path):
    model = regressor(kind)
    session, rows = in_onnx(model, tmp_path), probes(model)
    assert_close(session.run(["prediction"], {"X": rows})[0], predicted(model, rows))
    rows[:, -1] = np.nan
    assert_close(session.run(None, {"X": rows})[0], with_gaps(model, rows))


def recording_with_a_gap(kind):
    _, y, u = SERIES[kind]
    y = np.array(y, order="C").reshape(90, -1)
    y[40] = np.nan
    return y, None if u is None else np.array(u, order="C")


@pytest.mark.parametrize("kind", SERIES)
def test_c_steps_like_predict_and_forecast(kind, tmp_path):
    model, (y, u) = series(kind), recording_with_a_gap(kind)
    library, state, answers = in_c(model, tmp_path), np.zeros(100), np.empty_like(y)

    def step(row):
        drive = None if u is None else pointer(u[row])
        library.model_step(pointer(state), drive, pointer(answers[row]))

    library.model_init(pointer(state))
    for row in range(len(y)):
        step(row)
        library.model_observe(pointer(state), pointer(y[row]))
    assert_close(answers, model.predict(y, u))

    library.model_resume(pointer(state))
    for row in range(12):
        step(row)
    assert_close(answers[:12], model.forecast(12, X_future=u))


@pytest.mark.parametrize("kind", SERIES)
def test_onnx_predicts_a_recording(kind, tmp_path):
    model, (y, u) = series(kind), recording_with_a_gap(kind)
    session, expected = in_onnx(model, tmp_path), model.predict(y, u)
    for count in (1, len(y)):
        feed = {"y": y[:count]} | ({} if u is None else {"X": u[:count]})
        assert_close(session.run(None, feed)[0], expected[:count])


def test_names_are_kept_whole_in_onnx_and_harmless_in_c(tmp_path):
    model = regressor("hostile")
    names = in_onnx(model, tmp_path).get_modelmeta().custom_metadata_map
    assert json.loads(names["X"]) == HOSTILE
    text = "".join(path.read_text("ascii") for path in export(model, "c", tmp_path / "m.c"))
    code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    assert re.findall("#include.*", code) == [
        '#include "m.h"',
        "#include <float.h>",
        "#include <math.h>",
    ]
    assert "#error" not in code
    assert "alloc" not in code


@given(st.lists(st.text('*/?\\\n\r\0"aA1_ é温', max_size=6), min_size=1, max_size=12))
def test_any_names_give_safe_comments_and_distinct_identifiers(names):
    for name in names:
        assert not re.search(r"\*/|/\*|\?\?|\\|[^ -~]", c_text.quoted(name))
    endings = c_text.constants(names)
    assert len(set(endings)) == len(names)
    assert all(re.fullmatch("[A-Z0-9_]+", ending) for ending in endings)


@pytest.mark.parametrize(
    ("name", "prefix"),
    [("2nd tank-v1.2.c", "model_2nd_tank_v1_2"), ("温度.c", "model"), ("int", "int")],
)
def test_the_file_name_gives_the_prefix(name, prefix, tmp_path):
    source, _ = export(regressor("no_rules"), "c", tmp_path / name)
    answers = c_predictions(getattr(compiled(source), f"{prefix}_predict"), X, 1)
    assert_close(answers, regressor("no_rules").predict(X))


@pytest.mark.parametrize("name", ['a".c', "a\nb.c", "a??-.c", "a\\b.c", "math.c", "m.onnx", "."])
def test_file_names_that_c_cannot_take_are_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"such as model\.c"):
        export(regressor("no_rules"), "c", tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_someone_elses_header_is_not_overwritten(tmp_path):
    for _ in range(2):
        export(regressor("no_rules"), "c", tmp_path / "ours.c")
    (tmp_path / "pump.h").write_text("int pump;")
    with pytest.raises(InputError, match=r"overwrite .*pump\.h"):
        export(regressor("no_rules"), "c", tmp_path / "pump.c")
    assert (tmp_path / "pump.h").read_text() == "int pump;"


def test_what_cannot_be_exported_is_refused_by_name(tmp_path, monkeypatch):
    for model, to, cause in [
        (NARX(Ridge()).fit(Y), "c", "Ridge cannot be exported"),
        (IT2CFNNRegressor(), "c", "IT2CFNNRegressor is not fitted"),
        (NARX(), "c", "NARX is not fitted"),
        (regressor("no_rules"), "fortran", "'fortran'"),
    ]:
        with pytest.raises(InputError, match=cause):
            export(model, to, tmp_path / "m.c")
    monkeypatch.setitem(sys.modules, "onnx", None)
    monkeypatch.delitem(sys.modules, "it2cfnn.export.onnx_graph", raising=False)
    with pytest.raises(InputError, match="pip install onnx"):
        export(regressor("no_rules"), "onnx", tmp_path / "m.onnx")


def test_the_command_exports_a_model_with_a_text_column(tmp_path):
    grades = np.resize(["low", "mid", "*/"], 14)
    table = pd.DataFrame({"flow": X[:14, 0], "grade": grades, "yield": Y[:14]})
    table.to_csv(tmp_path / "t.csv", index=False)
    assert run(tmp_path, "fit t.csv --target yield --rules 1 -o m.json").code == 0
    assert run(tmp_path, "export m.json --to c -o out/model.c").code == 0
    names = list(load(tmp_path / "m.json").feature_names_in_)
    levels = load(tmp_path / "m.json").fitted_.encoding.levels[names.index("grade")]
    rows = table.assign(grade=pd.Index(levels).get_indexer(grades))[names].to_numpy(float)
    answers = c_predictions(compiled(tmp_path / "out/model.c").model_predict, rows, 1)
    np.testing.assert_allclose(
        answers[:, 0], run(tmp_path, "predict m.json t.csv").table.iloc[:, -1]
    )
    assert f"_LOW = {levels.index('low')}" in (tmp_path / "out/model.h").read_text()

    refused = run(tmp_path, "export m.json --to onnx -o m.json")
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert list(load(tmp_path / "m.json").feature_names_in_) == names


@pytest.mark.parametrize("settings", [{"max_terms": 5}, {"n_rules": 1}], ids=str)
def test_text_and_gaps_are_encoded_as_in_python(settings, tmp_path):
    table, y = charges(200)
    table.loc[::5, "age"], table.loc[::7, "region"] = np.nan, None
    model = IT2CFNNRegressor(**settings, **QUICK).fit(table, y)
    table.loc[1, "region"], table.loc[2, "smoker"], table.loc[3, "smoker"] = "moon", "?", None
    table.loc[4, "load"], table.loc[6, "age"] = np.nan, 1e4
    session = in_onnx(model, tmp_path)
    coded = table.copy()
    for name, levels in json.loads(session.get_modelmeta().custom_metadata_map["levels"]).items():
        coded[name] = pd.Index(levels).get_indexer(table[name]) + np.where(
            table[name].isna(), np.nan, 0
        )
    rows = coded.to_numpy(float)
    assert_close(session.run(None, {"X": rows})[0], model.predict(table))
    assert_close(c_predictions(in_c(model, tmp_path).model_predict, rows, 1), model.predict(table))
    assert "MODEL_LEVEL2_YES = 1" in (tmp_path / "model.h").read_text()


@pytest.mark.parametrize("kind", ["extreme", "short"])
def test_c_works_where_a_double_has_32_bits(kind, tmp_path):
    model = regressor(kind)
    export(model, "c", source := tmp_path / "model.c")
    for path in (source, tmp_path / "model.h"):
        text = re.sub(r"\bdouble\b", "float", path.read_text()).replace("DBL_", "FLT_")
        path.write_text(text.replace("<math.h>", "<tgmath.h>"))
    predict = compiled(source, "-fsingle-precision-constant").model_predict
    rows = model.rules_.centers.astype(np.float32)
    found = np.empty((len(rows), 1), np.float32)
    for row, answer in zip(rows, found, strict=True):
        predict(pointer(row), pointer(answer))
    assert np.isfinite(found).all()
    if kind == "extreme":  # whose inputs single precision resolves
        np.testing.assert_allclose(found[:, 0], model.predict(model.rules_.centers), atol=1e-3)


def test_onnx_gives_nan_where_there_is_no_logarithm(tmp_path):
    y = LEVELS[:12, :1].copy()
    y[5] = 0.0
    found = in_onnx(series("log_diff"), tmp_path).run(None, {"y": y})[0][:, 0]
    assert np.flatnonzero(~np.isfinite(found)).tolist() == [0, 1, 2, 6, 7, 8]
    assert not np.isinf(found).any()


def test_a_calendar_model_runs_on_the_formulas_that_its_exports_give(tmp_path):
    model = load(HERE / "format_2" / "automatic.model.json")
    y = pd.Series(LEVELS[:30, 0], pd.date_range("2025-03-01", periods=30, freq="h", tz="CET"))
    session, library = in_onnx(model, tmp_path), in_c(model, tmp_path)
    formulas = json.loads(session.get_modelmeta().custom_metadata_map["calendar"]).values()
    assert all(formula in (tmp_path / "model.h").read_text() for formula in formulas)
    names = vars(np) | {"tm_hour": y.index.hour.to_numpy(), "tm_min": 0, "tm_sec": 0}
    u = np.column_stack([eval(formula, names) for formula in formulas])
    expected, state, stepped = model.predict(y), np.zeros(1000), np.zeros((30, 1))
    library.model_init(pointer(state))
    for row, measured, out in zip(u, y.to_numpy()[:, None].copy(), stepped, strict=True):
        library.model_step(pointer(state), pointer(row), pointer(out))
        library.model_observe(pointer(state), pointer(measured))
    assert np.ptp(expected[2:]) > 1
    assert_close(stepped[2:, 0], expected[2:])
    assert_close(session.run(None, {"y": y.to_numpy()[:, None], "X": u})[0][2:, 0], expected[2:])
