"""A short model's summary is the whole model: predictions are worked out from its text alone."""

import re

import numpy as np
import pandas as pd
import pytest

from it2cfnn import IT2CFNNRegressor
from tests.networks import rmse
from tests.tables_of_rules import charges


def day(n_rows=800):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "hour": rng.uniform(0, 24, n_rows),
            "year": rng.choice([2011.0, 2012.0], n_rows),
            "a": rng.normal(1000, 5, n_rows),
            "b": rng.normal(0, 0.01, n_rows),
        }
    )
    peak = np.exp(-np.square(X["hour"] - 17) / 6) * (10 + 6 * (X["year"] - 2011))
    ridge = 3 * np.exp(-np.square((X["a"] - 1000) / 5 - 100 * X["b"]))
    return X, peak + ridge + rng.normal(0, 0.1, n_rows)


def read(summary):
    """Each labelled line of the summary, with the lines that continue it."""
    text = re.sub(r"\n {9,}", " ", summary)
    return re.findall(r"^ *(Base|Rule|IF|AND|THEN|Scores) +(.*)", text, re.MULTILINE)


def predict_from(summary, X):
    lines, values = read(summary), dict(X.items())
    for name, listing in (text.split(": ") for label, text in lines if label == "Scores"):
        scores = dict(item.rsplit(" ", 1) for item in listing.split(", "))
        values[name] = X[name.removesuffix(" score")].map(scores).astype(float)

    def holds(words):
        name, is_not, state = re.fullmatch(r"(.+?) is (not )?(.+)", words).groups()
        cells = values[name]
        return (cells == (float(state) if cells.dtype.kind == "f" else state)) != bool(is_not)

    def value(expression):
        terms = re.findall(
            r"([-+]?) ?(?:([\d.e-]+)·)?(\[.*?\]|\(.*?\)|\w+ score|[\w.]+)", expression
        )
        return sum(float(sign + (factor or "1")) * factor_of(name) for sign, factor, name in terms)

    def factor_of(name):
        if name[0] in "[(":
            return holds(name[1:-1]) if name[0] == "[" else value(name[1:-1])
        return values[name] if name in values else float(name)

    total = 0.0
    for label, text in lines:
        if label == "Base":
            total += value(text)
        elif label == "Rule":
            alpha, bounds = (
                float(text.split("α ")[1][:-1]) if "α" in text else 0.5,
                np.ones((2, len(X))),
            )
        elif label == "THEN":
            total += (bounds[0] + alpha * (bounds[1] - bounds[0])) * value(
                text.removeprefix("add ")
            )
        elif label != "Scores" and "β" not in text:
            bounds *= holds(text).to_numpy()
        elif label != "Scores":
            numbers = re.search(r"\[(\S+) ± (\S+), β (\S+), δ (\S+)\]", text).groups()
            center, width, beta, delta = map(float, numbers)
            squares = np.square((value(text.split(" is ")[0]) - center) / width)
            bounds *= np.sort(
                [np.exp(-(squares ** (beta**2 + s * delta**2)) / 2) for s in (1, -1)], 0
            )
    return total


@pytest.fixture(scope="module")
def models():
    tables = {"charges": (charges(), 2), "longer": (charges(), 12), "day": (day(), 5)}
    return {
        name: (IT2CFNNRegressor(max_terms=most, random_state=0).fit(*table), table[0])
        for name, (table, most) in tables.items()
    }


@pytest.mark.parametrize("name", ["charges", "longer", "day"])
def test_the_printed_rules_give_the_predictions(models, name):
    model, X = models[name]
    predicted = model.predict(X)
    assert "…" not in model.summary()
    assert rmse(predict_from(model.summary(), X), predicted) < 0.003 * predicted.std()


def test_conditions_read_as_an_engineer_would_say_them(models):
    text = models["charges"][0].summary()
    assert re.search(r"smoker is (yes|no)", text)
    assert float(re.search(r"load is (?:above|below) about (\S+)", text)[1]) == pytest.approx(
        80, abs=3
    )
    middle, half = re.search(r"hour is about (\S+) ± (\S+)", models["day"][0].summary()).groups()
    assert (float(middle), float(half)) == pytest.approx((17, 2), abs=0.4)
