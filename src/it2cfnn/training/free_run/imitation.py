"""Short rules for a free run, grown on what a network of full rules does in its own.

Those runs hold no measurement noise, which would bias the choice of terms as it does a fit.
"""

from dataclasses import replace
from math import inf

import numpy as np

from it2cfnn.network.rules import Rules
from it2cfnn.training.batch.restarts import SEARCH_ROWS
from it2cfnn.training.batch.short_growth import ShortGrowth
from it2cfnn.training.execution import open_executor
from it2cfnn.training.free_run.candidate import Candidate
from it2cfnn.training.free_run.schedule import Schedule
from it2cfnn.training.sample import Sample
from it2cfnn.training.short.dictionary import find_switches
from it2cfnn.training.short.start import with_uncertainty

# Exact targets would justify any number of terms, so growth needs an end if no setting gives one.
_MOST_TERMS = 16


def imitations(schedule: Schedule, teacher: Candidate, rng: np.random.Generator) -> list[Candidate]:
    """Networks of rising length, in one list for all outputs."""
    runs, settings = schedule.runs(teacher), schedule.settings
    predictions, visited = teacher.system.simulate(teacher.theta, runs.features)
    columns = np.ascontiguousarray(visited[runs.weights > 0].T)
    switches = find_switches(schedule.series.features.T)
    paths: list[list[Rules]] = []
    for target in (predictions[runs.weights > 0] + teacher.system.offsets).T:
        sample = Sample(columns, target, np.ones(len(target))).at_most(SEARCH_ROWS // 2, rng)
        with open_executor(None, False) as executor:
            most = settings.max_terms or _MOST_TERMS
            growth = ShortGrowth(
                sample, settings, rng, executor, switches=switches, most_terms=most
            )
            growth.run(inf)
        paths.append([with_uncertainty(fit.rules, settings.epsilon) for fit in growth.path])
    on_lags = replace(teacher.system, basis=None)
    return [
        Candidate.of([path[min(step, len(path) - 1)] for path in paths], on_lags)
        for step in range(max(map(len, paths)))
    ]
