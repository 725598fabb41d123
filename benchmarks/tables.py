"""The regression problems on which models are compared, split alike for all of them."""

import numpy as np
from sklearn import datasets
from sklearn.model_selection import train_test_split

from benchmarks.publish import FILES
from it2cfnn import read_table
from it2cfnn.arrays import rms
from it2cfnn.experiments.data.prepare import load_case
from it2cfnn.experiments.params import load_params


def tables():
    """Inputs and target by name. Friedman's noise is a third of the signal, or his own 1."""
    found = {}
    if (folder := FILES).is_dir():
        for name in ("airfoil", "yacht"):
            values = read_table(folder / f"{name}.csv").to_numpy(float)
            found[name] = values[:, :-1], values[:, -1]
        values = read_table(folder / "ENB2012_data.xlsx").to_numpy(float)
        found["heating load"] = values[:, :8], values[:, 8]
        found["cooling load"] = values[:, :8], values[:, 9]
    found["diabetes"] = datasets.load_diabetes(return_X_y=True)
    found["Friedman 1"] = datasets.make_friedman1(1000, noise=1.0, random_state=0)
    found["Friedman 2"] = datasets.make_friedman2(1000, noise=125.0, random_state=0)
    found["Friedman 3"] = datasets.make_friedman3(1000, noise=0.1, random_state=0)
    return found


def split(table, seed):
    """Training inputs, test inputs, training target, test target."""
    return train_test_split(*table, test_size=0.25, random_state=seed)


def benchmark_split(name, case, seed):
    """The same four arrays for a case of the pipeline, in the data's own units."""
    found = load_case(name, load_params().benchmark(name), case, seed)
    train, test = found.train, found.test
    return train.inputs, test.inputs, train.targets.ravel(), test.targets.ravel()


def rmse(predicted, target):
    return rms(predicted - target)


def as_numbers(X, like):
    """Text as a 0/1 column for each level, and gaps as the median beside a 0/1 column."""
    columns = []
    for name, known in like.items():
        if known.dtype.kind in "biuf":
            columns += [X[name].fillna(known.median()), *[X[name].isna()] * int(known.isna().any())]
        else:
            levels = sorted(set(known.fillna("")))
            columns += [X[name].fillna("") == level for level in levels[len(levels) == 2 :]]
    return np.array(columns, dtype=float).T
