"""The units that the paper's algorithms work in."""

from dataclasses import replace

import numpy as np

from it2cfnn.network.scaling import Scaling
from it2cfnn.training.sample import Sample


def in_unit_cube(sample: Sample) -> tuple[Sample, Scaling]:
    """The rows with each input scaled to [0, 1], and the scaling that does so."""
    scaling = Scaling(sample.columns.min(axis=1), np.ptp(sample.columns, axis=1), 1.0)
    columns = np.ascontiguousarray(scaling.inputs(sample.columns.T).T)
    return replace(sample, columns=columns), scaling
