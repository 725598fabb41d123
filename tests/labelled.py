"""Made-up tables whose target is a class or a count."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax


def _applicants(rng, rows):
    X = pd.DataFrame({"debt": rng.uniform(0, 10, rows), "age": rng.uniform(20, 70, rows)}).round(2)
    return X.assign(job=rng.choice(["fixed", "free", "none"], rows))


def loans(rows=500, seed=0):
    """The inputs, the labels, and each row's true chance of "denied"."""
    rng = np.random.default_rng(seed)
    X = _applicants(rng, rows)
    young = 4 * np.exp(-(((X["age"] - 40) / 7) ** 2))
    chance = expit(-3.5 + 0.4 * X["debt"] + young + (X["job"] == "none"))
    return (
        X,
        pd.Series(np.where(rng.random(rows) < chance, "denied", "approved"), name="loan"),
        chance,
    )


def grades(rows=400, seed=0):
    """Three classes, of which the last lies in a band of one input."""
    rng = np.random.default_rng(seed)
    X = _applicants(rng, rows)
    scores = [0 * X["age"], X["debt"] - 5, 9 * np.exp(-(((X["age"] - 45) / 7) ** 2)) - 3]
    chances = softmax(np.array(scores).T, axis=1)
    drawn = (chances.cumsum(axis=1) < rng.random((rows, 1))).sum(axis=1)
    return X, pd.Series(np.array(["good", "poor", "watch"])[drawn], name="grade"), chances


def faults(rows=600, seed=0, shape=None):
    """Counts, and their true mean. With a `shape` they are overdispersed."""
    rng = np.random.default_rng(seed)
    X = _applicants(rng, rows)
    mean = np.exp(-2 + 0.35 * X["debt"] + 1.5 * np.exp(-(((X["age"] - 45) / 8) ** 2)))
    counts = rng.poisson(mean * rng.gamma(shape, 1 / shape, rows) if shape else mean)
    return X, pd.Series(counts, name="faults"), mean
