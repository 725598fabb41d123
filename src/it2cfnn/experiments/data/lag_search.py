"""Choose a case's lags and calendar from its training rows."""

from it2cfnn.arrays import Array
from it2cfnn.estimators.narx import NARX, choose_lags
from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.experiments.data.cases import labelled_record
from it2cfnn.experiments.data.sources import Source
from it2cfnn.experiments.params import Protocol
from it2cfnn.series.choice import LagChoice


def choose(protocol: Protocol, source: Source, y: Array, window: slice) -> LagChoice:
    """One choice serves every variant and seed, so that their errors can be compared."""
    narx = NARX(
        IT2CFNNRegressor(random_state=0),
        protocol.lags,
        protocol.lags_of_inputs(source.inputs),
        protocol.transform,
        protocol.horizon,
        protocol.max_lag,
        "auto" if protocol.calendar is None else protocol.calendar,
    )
    names, dates = (source.target, *source.inputs), source.dates(window)
    return choose_lags(narx, *labelled_record(y[window], source.X[window], names, dates))
