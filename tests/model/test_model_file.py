import json

import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from tests.networks import hill_data

X, Y = hill_data(80)
FRAME = pd.DataFrame(X, columns=["Δp", 'a "b"'])


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    IT2CFNNRegressor.paper(2, max_iter=10, random_state=0).fit(X, Y).save(path)
    return path.read_text()


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (IT2CFNNRegressor.paper(2, max_iter=30, random_state=0), Y),
        (IT2CFNNRegressor(np.int64(1), max_iter=10, random_state=0), Y[:, None]),
        (IT2CFNNRegressor(max_rules=1, max_iter=10, random_state=0), np.c_[Y, X[:, 0]]),
    ],
    ids=["paper", "one column", "two outputs, one without rules"],
)
def test_a_round_trip_changes_nothing(tmp_path, model, target):
    model.fit(FRAME, target).save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict(FRAME), model.predict(FRAME), strict=True)
    np.testing.assert_array_equal(loaded.predict_interval(FRAME), model.predict_interval(FRAME))
    assert loaded.get_params() == model.get_params()
    assert loaded.history_ == model.history_
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


def test_reformatting_does_no_harm(tmp_path, text):
    pretty = json.dumps(json.loads(text), indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "model.json").write_bytes(pretty.encode("utf-8-sig"))
    assert load(tmp_path / "model.json").n_rules_ == 2


def with_rules(**changes):
    def change(text):
        document = json.loads(text)
        document["model"]["outputs"][0]["rules"].update(changes)
        return json.dumps(document)

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "not complete JSON"),
        (lambda text: "", "not complete JSON"),
        (lambda text: "[" * 100_000, "not complete JSON"),
        (lambda text: "[1, 2]", "not an it2cfnn model file"),
        (lambda text: json.dumps(json.loads(text) | {"version": 99}), "newer.*Upgrade"),
        (lambda text: json.dumps(json.loads(text) | {"version": "1"}), "damaged"),
        (lambda text: json.dumps(json.loads(text) | {"model": None}), "damaged: model"),
        (with_rules(outputs=[1.0]), r"outputs has shape \(1,\), not \(2,\)"),
        (with_rules(outputs=[1.0, float("nan")]), "finite"),
        (with_rules(outputs=["1", "2"]), "finite"),
        (with_rules(centers=[[1.0], [1.0, 2.0]]), "damaged.*centers"),
        (with_rules(alpha=[0.5, 1.5]), "alpha"),
        (with_rules(outputs=[1.0, 2.0]), "checksum"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, text, spoil, message):
    (tmp_path / "model.json").write_text(spoil(text))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "model.json")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json"):
        load(tmp_path / "absent.json")
