"""Online learning: recovery from a change, intervals, time per update, and memory.

Run it from the repository's root: python -m benchmarks.online [change] [speed] [memory]
"""

import resource
import sys
import tempfile
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.changing_plants import BEFORE, CHANGES, NOISE_CHANGES, Stream
from benchmarks.publish import machine, markdown_table, publish
from it2cfnn import IT2CFNNRegressor
from it2cfnn.arrays import rms

SEEDS = range(3)
FORGETTING = 0.99
RECOVERY_ROWS = 300
# The batch fit stops this far before the change, so that the change meets a running stream.
LEAD_ROWS = 100
STRETCHES = {"rows 1 to 50": (0, 50), "rows 51 to 300": (50, 300), "rows 301 to 600": (300, 600)}


class RecursiveLeastSquares:
    """The textbook recursion, on a straight line."""

    def __init__(self, n_inputs: int) -> None:
        self.weights, self.covariance = np.zeros(n_inputs + 1), 1e4 * np.eye(n_inputs + 1)

    def partial_fit(self, X, y):
        for row, target in zip(np.column_stack([X, np.ones(len(X))]), y, strict=True):
            spread = self.covariance @ row
            scale = FORGETTING + row @ spread
            self.weights += spread * ((target - row @ self.weights) / scale)
            self.covariance = (self.covariance - np.outer(spread, spread) / scale) / FORGETTING
        return self

    def predict(self, X):
        return X @ self.weights[:-1] + self.weights[-1]


def follow(stream: Stream, seed: int):
    """The model 300 rows after the change, and whether each interval since then covered its row."""
    (X, y), lead = stream, BEFORE - LEAD_ROWS
    model = IT2CFNNRegressor(forgetting=FORGETTING, random_state=seed).fit(X[:lead], y[:lead])
    model.partial_fit(X[lead:BEFORE], y[lead:BEFORE])
    covered = []
    for row in range(BEFORE, BEFORE + 2 * RECOVERY_ROWS):
        if row == BEFORE + RECOVERY_ROWS:
            recovered = deepcopy(model)
        low, high = model.predict_interval(X[row : row + 1], 0.9)
        covered.append(low[0] <= y[row] <= high[0])
        model.partial_fit(X[row : row + 1], y[row : row + 1])
    return recovered, covered


def ratios(stream: Stream, recovered: IT2CFNNRegressor, seed: int) -> list[float]:
    """Our error and that of recursive least squares, over a fresh fit's, on the later rows."""
    (X, y), end = stream, BEFORE + RECOVERY_ROWS
    fresh = IT2CFNNRegressor(random_state=seed).fit(X[BEFORE:end], y[BEFORE:end])
    line = RecursiveLeastSquares(X.shape[1]).partial_fit(X[:end], y[:end])
    errors = [rms(model.predict(X[end:]) - y[end:]) for model in (recovered, line, fresh)]
    return [errors[0] / errors[2], errors[1] / errors[2]]


def change() -> None:
    rows, coverage = [], {}
    for name, simulate in (CHANGES | NOISE_CHANGES).items():
        print(f"Following: {name}", file=sys.stderr)
        runs = []
        for seed in SEEDS:
            stream = simulate(np.random.default_rng(seed))
            recovered, covered = follow(stream, seed)
            coverage.setdefault("The plant" if name in CHANGES else name, []).append(covered)
            if name in CHANGES:
                runs.append(ratios(stream, recovered, seed))
        if runs:
            ours, line = np.transpose(runs)
            rows.append(
                [name, *(f"{v:.2f}" for v in (np.median(ours), max(ours), np.median(line)))]
            )
    header = ["Change", "`partial_fit`, median", "Worst seed", "Recursive least squares, median"]
    publish("online-change", markdown_table(header, rows))
    rows = [
        [name, *(f"{np.array(runs)[:, a:b].mean():.0%}" for a, b in STRETCHES.values())]
        for name, runs in coverage.items()
    ]
    publish("online-coverage", markdown_table(["What changes", *STRETCHES], rows))


def five_inputs(rng, rows: int, sign: float = 1.0) -> Stream:
    X = rng.uniform(-2, 2, (rows, 5))
    a, b, c, d, e = X.T
    y = sign * np.sin(2 * a) * b + np.tanh(c * d) + sign * e**2 / 2
    return Stream(X, y + 0.1 * rng.normal(size=rows))


def five_rules(X, y) -> IT2CFNNRegressor:
    settings = {"max_rules": 5, "loss": "squared", "forgetting": FORGETTING, "random_state": 0}
    return IT2CFNNRegressor(5, **settings).fit(X, y)


def timed(name: str, model, X, y) -> list[str]:
    times, rules = [], []
    for row in range(len(y)):
        x, target = X[row : row + 1], y[row : row + 1]
        start = time.process_time()
        model.partial_fit(x, target)
        times.append(1e3 * (time.process_time() - start))
        rules.append(getattr(model, "n_rules_", 0))
    figures = (np.mean(times), np.median(times), np.quantile(times, 0.95), max(times))
    return [name, f"{np.mean(rules):.1f}", *(f"{value:.2f}" for value in figures)]


def speed() -> None:
    rng = np.random.default_rng(0)
    (X, y), steady = five_inputs(rng, 1000), five_inputs(rng, 3000)
    model = five_rules(X, y)
    named = deepcopy(model)
    named.feature_names_in_ = np.array(list("abcde"), dtype=object)
    frames = pd.DataFrame(steady.X, columns=list("abcde")), pd.Series(steady.y)
    rows = [
        timed("Steady plant", model, *steady),
        timed("Steady plant, pandas rows", named, *frames),
        timed("The 300 rows after a change", model, *five_inputs(rng, RECOVERY_ROWS, -1.0)),
        timed("Recursive least squares, no checks", RecursiveLeastSquares(5), *steady),
    ]
    header = ["One row a call", "Rules, mean", "Mean, ms", "Median", "95th percentile", "Slowest"]
    print(f"{markdown_table(header, rows)}\n\n{machine()}.")


def memory() -> None:
    """The plant flips every 50,000 rows. Run it alone: the peak counts earlier work too."""
    rng, chunk, rows = np.random.default_rng(0), 1000, []
    model = five_rules(*five_inputs(rng, chunk))
    for seen in range(chunk, 1_000_001, chunk):
        X, y = five_inputs(rng, chunk, (-1.0) ** ((seen - 1) // 50_000))
        error = rms(model.predict(X) - y)
        model.partial_fit(X, y)
        if seen in (10_000, 100_000, 500_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                model.save(path := Path(folder) / "model.json")
                size = f"{path.stat().st_size / 1e3:.0f}"
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            rows.append([f"{seen:,}", f"{peak:.1f}", size, model.n_rules_, f"{error:.3f}"])
    header = ["Rows", "Peak memory of the process, MiB", "Model file, kB", "Rules", "RMSE"]
    print(markdown_table(header, rows))


PARTS = {part.__name__: part for part in (memory, speed, change)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
