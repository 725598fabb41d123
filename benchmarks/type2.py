"""Type-2 against type-1 (ε = 0) under noise: `python -m benchmarks.type2`."""

import numpy as np
from joblib import Parallel, delayed

from benchmarks.publish import markdown_table, publish
from benchmarks.tables import benchmark_split, rmse
from it2cfnn import IT2CFNNRegressor

SEEDS = range(10)
CASES = [
    ("synthetic", "noise03", 2),
    ("mackey_glass", "train01_test01", 2),
    ("mackey_glass", "train03_test03", 2),
    ("santa_fe", "train005_test005", 3),
]
VARIANTS = {
    "paper": IT2CFNNRegressor.paper,
    "compact": lambda r, **more: IT2CFNNRegressor(r, consequent="constant", base=None, **more),
    "default": lambda r, **more: IT2CFNNRegressor(**more),
}


def both_types(variant, n_rules, rows, seed):
    X, new, y, target = rows
    models = [VARIANTS[variant](n_rules, epsilon=e, random_state=seed) for e in (0.1, 0.0)]
    return [rmse(model.fit(X, y).predict(new), target) for model in models]


def main():
    table = []
    for benchmark, case, n_rules in CASES:
        splits = [benchmark_split(benchmark, case, seed) for seed in SEEDS]
        for variant in VARIANTS:
            calls = (delayed(both_types)(variant, n_rules, splits[s], s) for s in SEEDS)
            errors = np.array(Parallel(-1)(calls))
            change = 100 * (errors[:, 0] / errors[:, 1] - 1)
            spreads = [f"{e.mean():.3g} ± {e.std(ddof=1):.2g}" for e in errors.T]
            paired = f"{change.mean():+.1f}% ± {change.std(ddof=1) / len(change) ** 0.5:.1f}%"
            table.append([f"{benchmark} {case}", variant, *spreads, paired])
    header = ["Case", "Variant", "Type-2", "Type-1", "Type-2's error against type-1's"]
    publish("type2", markdown_table(header, table))


if __name__ == "__main__":
    main()
