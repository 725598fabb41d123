"""Let the orders race. The linear model does not tell the order, so each gets a rule first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from it2cfnn.evaluation.judge import log_errors
from it2cfnn.likelihoods import Likelihood
from it2cfnn.training.candidates import (
    FULL_RULES,
    LINE,
    Candidate,
    CandidateSearch,
    in_step,
)
from it2cfnn.training.fit import Fit
from it2cfnn.training.growth.loop import Growth
from it2cfnn.training.states.moves import StateRuleMoves
from it2cfnn.training.states.task import StateTask
from it2cfnn.training.tasks import Task

# After each round of one more rule, so many orders go on. Then only the best does.
_SURVIVORS = (4, 3, 2, 2, 2)
# The race ends once so many rounds in a row have brought no better candidate.
_PATIENCE = 2


@dataclass
class OrderSearch(CandidateSearch[StateTask]):
    """`task` is the first of `tasks`, which have the same rows."""

    tasks: list[StateTask] = field(default_factory=list)

    def _best_under(self, likelihood: Likelihood) -> Candidate:
        paths, latest, leading = {}, {}, 0
        for number, task in enumerate(self.tasks):
            lines = [task.line(fold, self.settings, likelihood) for fold in task.folds]
            latest[number] = self._enter(LINE, task, lines)
            paths[number] = self._in_step(task, lines)
        for grown in count():
            if self._is_solved():
                break
            before = self._leader()
            for number, path in list(paths.items()):
                if fits := next(path, None):
                    latest[number] = self._enter(FULL_RULES, self.tasks[number], fits)
                else:
                    del paths[number]
            leading = leading + 1 if self._leader() is before else 0
            if leading >= _PATIENCE and self.settings.n_rules == "auto":
                break
            if not paths:
                break
            errors = log_errors([latest[number].score for number in paths])
            kept = np.argsort(errors, kind="stable")[
                : (*_SURVIVORS, 1)[min(grown, len(_SURVIVORS))]
            ]
            paths = {number: paths[number] for number in np.array(list(paths))[np.sort(kept)]}
        return self._leader()

    def _judge_of(self, task: Task) -> Task:
        return task

    def _in_step(self, task: StateTask, fits: list[Fit]) -> Iterator[list[Fit]]:
        """The folds' fits with one rule more, for as long as any fold's evidence gains by it."""
        paths = []
        for fold, line in zip(task.folds, fits, strict=True):
            data, (for_moves, for_growth) = task.data(fold), self.rng.spawn(2)
            moves = StateRuleMoves(data, self.settings, for_moves)
            paths.append(
                Growth(data, moves, self.settings, for_growth, self.executor, np.inf).run(line)
            )
        yield from in_step(paths, fits)
