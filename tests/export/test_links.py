"""Exports of classes and counts."""

import numpy as np
import pytest

from it2cfnn import IT2CFNNClassifier, IT2CFNNRegressor
from it2cfnn.export import export
from tests.export.compiler import in_c, pointer
from tests.labelled import faults, grades, loans

QUICK = {"max_iter": 4, "random_state": 0}


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        (IT2CFNNClassifier(max_terms=2, **QUICK), loans),
        (IT2CFNNClassifier(1, **QUICK), loans),
        (IT2CFNNClassifier(max_terms=2, **QUICK), grades),
        (IT2CFNNRegressor(max_terms=2, loss="poisson", bounds=(0.5, 9), **QUICK), faults),
    ],
)
def test_c_and_onnx_give_what_python_gives(model, draw, tmp_path):
    X, y, _ = draw(200)
    model.fit(X, y)
    expected = getattr(model, "predict_proba", model.predict)(X).reshape(200, -1)
    cells, found = np.ascontiguousarray(model.fitted_.observed(X).cells), np.empty(expected.shape)
    library = in_c(model, tmp_path)
    for row, result in zip(cells, found, strict=True):
        library.model_predict(pointer(row), pointer(result))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    runtime = pytest.importorskip("onnxruntime")
    (path,) = export(model, "onnx", tmp_path / "model.onnx")
    (found,) = runtime.InferenceSession(path).run(None, {"X": cells})
    np.testing.assert_allclose(found, expected, atol=1e-9)
