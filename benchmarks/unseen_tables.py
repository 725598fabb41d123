"""Error and readability on tables that nothing was tuned on.

Run `python -m benchmarks.unseen_tables FOLDER`, on a FOLDER that `benchmarks.drawn` has filled.
"""

import sys
import warnings
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss

from benchmarks.publish import machine, markdown_table, publish
from benchmarks.quantiles import LEVELS
from benchmarks.short_rules import DEFAULT, SHORT, boosted, measure, split
from benchmarks.tables import as_numbers
from it2cfnn import IT2CFNNRegressor
from it2cfnn.experiments.parallel import on_all_cores

MODELS = {DEFAULT: None, SHORT: 24}


def pinball(quantiles, y):
    pairs = zip(quantiles, LEVELS, strict=True)
    return np.mean([mean_pinball_loss(y, each, alpha=level) for each, level in pairs])


def boosted_quantiles(train, test):
    X, new_X = (as_numbers(rows, train[0]) for rows, _ in (train, test))
    models = (HistGradientBoostingRegressor(loss="quantile", quantile=level) for level in LEVELS)
    return [model.fit(X, train[1]).predict(new_X) for model in models]


def on_table(path):
    warnings.simplefilter("ignore")
    train, (X, y) = split(path)
    peer, peer_pinball = boosted(train, (X, y)), pinball(boosted_quantiles(train, (X, y)), y)
    found = {}
    for name, max_terms in MODELS.items():
        model = IT2CFNNRegressor(max_terms=max_terms, random_state=0)
        result, (low, high) = measure(model, train, (X, y)), model.predict_interval(X)
        found[name] = result._asdict() | {
            "ratio": result.error / peer.error,
            "peer_seconds": peer.seconds,
            "covers": model.fitted_.outputs[0].activity.shares,
            "below": np.mean(y < low),
            "above": np.mean(y > high),
            "pinball": pinball(model.predict_quantiles(X, LEVELS).T, y) / peer_pinball,
        }
    return found


def column(results):
    def each(key):
        return np.array([result[key] for result in results])

    def mean_and_worst(key):
        return f"{geometric_mean(each(key)):.2f} ({each(key).max():.2f})"

    covers, bias = np.concatenate([result["covers"] for result in results]), np.abs(each("bias"))
    return {
        "Test RMSE ÷ CatBoost's (worst)": mean_and_worst("ratio"),
        "… as a median": f"{np.median(each('ratio')):.2f}",
        "Terms, as a median": f"{np.median(each('terms')):.0f}",
        "Offsetting (worst)": mean_and_worst("offsetting"),
        "Rules that cover over 99% of rows": f"{np.sum(covers > 0.99)} of {len(covers)}",
        "Bias, as a mean (worst)": f"{bias.mean():.1%} ({bias.max():.1%})",
        "Rows below and above the 90% interval": (
            f"{each('below').mean():.1%} and {each('above').mean():.1%}"
        ),
        "Pinball loss ÷ quantile boosting's (worst)": mean_and_worst("pinball"),
        "Fit time ÷ CatBoost's": f"{each('seconds').sum() / each('peer_seconds').sum():.1f}",
    }


def main(folder):
    if not (paths := sorted(folder.glob("numbers/report/*.csv"))):
        raise SystemExit(f"{folder} has no tables. Run `python -m benchmarks.drawn {folder}`.")
    results = list(on_all_cores(on_table, paths))
    columns = [column([result[name] for result in results]) for name in MODELS]
    rows = [[label, *(each[label] for each in columns)] for label in columns[0]]
    table = markdown_table([f"{len(paths)} tables", *MODELS], rows)
    publish("unseen-tables", f"{table}\n\nMeasured on one thread of: {machine()}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
