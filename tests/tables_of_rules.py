"""A made-up table of insurance charges, whose rules are known."""

import numpy as np
import pandas as pd

REGIONS = {"north": 0.0, "south": 8.0, "east": -6.0, "west": 2.0, "centre": -3.0}


def charges(n_rows=600, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 70, n_rows),
            "load": rng.uniform(40, 120, n_rows),
            "smoker": rng.choice(["yes", "no"], n_rows),
            "region": rng.choice(list(REGIONS), n_rows),
            "luck": rng.normal(size=n_rows),
        }
    )
    heavy_smoker = (X["smoker"] == "yes") / (1 + np.exp((80 - X["load"]) / 3))
    y = 0.5 * X["age"] + 40 * heavy_smoker + X["region"].map(REGIONS)
    return X, (y + noise * rng.normal(size=n_rows)).rename("charges")
