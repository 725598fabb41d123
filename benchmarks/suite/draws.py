"""Random draws that several kinds of problem share."""

import numpy as np


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def spikes(rng, n_rows: int) -> np.ndarray:
    """In standard deviations: 0, but for a few per cent of wild values on one side or on both."""
    signs = rng.choice([-1, 1], n_rows) if rng.random() < 0.5 else 1
    sizes = log_uniform(rng, 3, 15) * rng.uniform(0.7, 1.3, n_rows)
    return signs * sizes * (rng.random(n_rows) < rng.uniform(0.02, 0.06))
