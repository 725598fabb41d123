"""Time per row of exported models with 3 rules and 4 inputs, and their distance from Python.

Run it from the repository's root: python -m benchmarks.export_speed
"""

import ctypes
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import onnxruntime

from benchmarks.publish import machine, markdown_table
from it2cfnn import IT2CFNNRegressor
from it2cfnn.export import export

ROWS = 50_000
LOOP = """#include "model.h"
void predict_rows(const double *x, double *y, long rows)
{
    for (long row = 0; row < rows; row++)
        model_predict(x + row * MODEL_N_INPUTS, y + row * MODEL_N_OUTPUTS);
}
"""


def in_c(model: IT2CFNNRegressor, folder: Path):
    source, _ = export(model, "c", folder / "model.c")
    (folder / "loop.c").write_text(LOOP)
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    command = ["cc", *flags, source, folder / "loop.c", "-o", folder / "model.so", "-lm"]
    subprocess.run(command, check=True)
    library = ctypes.CDLL(str(folder / "model.so"))

    def predict(X):
        y = np.empty(len(X))
        pointers = (array.ctypes.data_as(ctypes.c_void_p) for array in (X, y))
        library.predict_rows(*pointers, ctypes.c_long(len(X)))
        return y

    return predict


def in_onnx(model: IT2CFNNRegressor, folder: Path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(export(model, "onnx", folder / "model.onnx")[0], options)
    return lambda X: session.run(None, {"X": X})[0][:, 0]


def microseconds(predict, X) -> str:
    seconds = timeit.repeat(lambda: predict(X), timer=time.process_time, number=1, repeat=7)
    return f"{1e6 * min(seconds) / len(X):.2f}"


def measure(name: str, model: IT2CFNNRegressor, X: np.ndarray, folder: Path) -> list[str]:
    probes = np.vstack([X, model.rules_.centers, 30 * X[:1000]])
    runs = [in_c(model, folder), in_onnx(model, folder)]
    gaps = [f"{np.abs(run(probes) - model.predict(probes)).max():.0e}" for run in runs]
    times = [microseconds(run, X) for run in (*runs, model.predict)]
    return [f"{name}, {model.n_rules_} rules", *times, *gaps]


def main() -> None:
    X = np.random.default_rng(0).uniform(-2, 2, (ROWS, 4))
    y = np.sin(2 * X[:, 0]) * X[:, 1] + np.tanh(X[:, 2] * X[:, 3])
    models = {
        "Default": IT2CFNNRegressor(3, max_iter=30, random_state=0),
        "Paper's network": IT2CFNNRegressor.paper(3, max_iter=30, random_state=0),
    }
    rows = []
    for name, model in models.items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(name, model.fit(X[:500], y[:500]), X, Path(folder)))
    header = ["Model", "C, µs a row", "ONNX", "Python", "Largest difference, C", "ONNX"]
    print(f"{markdown_table(header, rows)}\n\n{machine()}.")


if __name__ == "__main__":
    main()
