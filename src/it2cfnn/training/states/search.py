"""Let the orders race. The linear model does not tell the order, so several get a rule first."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from it2cfnn.evaluation.folds import Fold
from it2cfnn.evaluation.judge import log_errors
from it2cfnn.likelihoods import Likelihood
from it2cfnn.training.candidates import FULL_RULES, LINE, Candidate, CandidateSearch
from it2cfnn.training.execution import Executor
from it2cfnn.training.fit import Fit
from it2cfnn.training.growth.loop import Growth
from it2cfnn.training.states.moves import StateRuleMoves
from it2cfnn.training.states.task import StateTask
from it2cfnn.training.tasks import Task

# Orders up to this one always get a line and a rule.
_LOW = 3
# Lines and first rules are tried on so many orders below and above the best one so far.
_BELOW, _ABOVE = 1, 2
# After each round of one more rule, so many orders go on. Then only the best does.
_SURVIVORS = (3, 2, 2, 2, 2)
# The race ends once so many rounds in a row have brought no better candidate.
_PATIENCE = 2


@dataclass(eq=False)
class _Entrant:
    """One order in the race."""

    task: StateTask
    latest: Candidate
    growing: list[int]  # the folds whose evidence has gained by every rule so far


@dataclass
class OrderSearch(CandidateSearch[StateTask]):
    """`task` is the first of `tasks`, which have the same rows."""

    tasks: list[StateTask] = field(default_factory=list)
    likely_order: int = 0  # a guess that is always tried, however the lower orders do

    def _best_under(self, likelihood: Likelihood) -> Candidate:
        entrants = self._with_lines(likelihood)
        before, unchanged = self._leader(), 0
        entrants, survivors = self._with_first_rules(entrants, likelihood), iter(_SURVIVORS)
        while (entrants := [each for each in entrants if each.growing]) and not self._is_solved():
            unchanged = unchanged + 1 if self._leader() is before else 0
            if unchanged >= _PATIENCE and self.settings.n_rules == "auto":
                break
            ranks = np.argsort(log_errors([each.latest.score for each in entrants]), kind="stable")
            entrants = [entrants[at] for at in np.sort(ranks[: next(survivors, 1)])]
            before = self._leader()
            self._add_a_rule(entrants)
        return self._leader()

    def _judge_of(self, task: Task) -> Task:
        return task

    def _with_lines(self, likelihood: Likelihood) -> list[_Entrant]:
        """Of the low orders and the likely one, and of higher ones while the error falls."""
        is_first = [t.n_states <= _LOW or t.start or t is self.task for t in self.tasks]
        wanted = [*compress(self.tasks, is_first), *self._near(self.likely_order, 0, 0)]
        entrants: list[_Entrant] = []
        while new := self._entered(wanted, entrants, likelihood):
            entrants += new
            wanted = self._near(self._best_order(entrants), _BELOW, _ABOVE)
        return entrants

    def _with_first_rules(self, entrants: list[_Entrant], likelihood: Likelihood) -> list[_Entrant]:
        """Those that have got one. The trials move on from order to order while that helps."""
        tried: list[_Entrant] = []
        while not self._is_solved():
            near = self._near(best := self._best_order(tried or entrants), _BELOW, _ABOVE)
            # A linear model may need many states where one rule would do, so the low orders get a
            # rule too. That is skipped if a modal form leads.
            if not any(task.start for task in self._near(best, 0, 0)):
                near += [task for task in self.tasks if task.n_states <= _LOW]
            entrants = entrants + self._entered(near, entrants, likelihood)
            if not (new := [e for e in entrants if e.task in near and e not in tried]):
                break
            self._add_a_rule(new)
            tried += new
        return tried

    def _best_order(self, entrants: list[_Entrant]) -> int:
        best = self._best_of([each.latest for each in entrants])
        return next(each.task.n_states for each in entrants if each.latest is best)

    def _near(self, order: int, below: int, above: int) -> list[StateTask]:
        """The tasks of so many orders on either side of this one, or else of the next higher."""
        orders = sorted({task.n_states for task in self.tasks})
        place = min(bisect_left(orders, order), len(orders) - 1)
        near = orders[max(place - below, 0) : place + above + 1]
        return [task for task in self.tasks if task.n_states in near]

    def _entered(
        self, wanted: list[StateTask], entrants: list[_Entrant], likelihood: Likelihood
    ) -> list[_Entrant]:
        """The lines of those tasks that have none yet."""
        tasks = [t for t in self.tasks if t in wanted and all(t is not e.task for e in entrants)]
        calls = [(task, fold, likelihood) for task in tasks for fold in task.folds]
        lines, new = iter(self.executor.run(StateTask.fit_line, calls)), []
        for task in tasks:
            fits = [next(lines) for _ in task.folds]
            task.first_lines[likelihood] = fits[0]
            new.append(_Entrant(task, self._enter(LINE, task, fits), [*range(len(fits))]))
        return new

    def _add_a_rule(self, entrants: list[_Entrant]) -> None:
        """On each fold that still grows. Another keeps its last fit."""
        calls = [
            (each.task, each.task.folds[at], each.latest.fits[at], self.rng.spawn(1)[0])
            for each in entrants
            for at in each.growing
        ]
        # A single call has the other cores for its own trials.
        inner = self.executor if len(calls) == 1 else Executor()
        grown = iter(self.executor.run(_with_a_rule, [(*call, inner) for call in calls]))
        for each in entrants:
            larger = {at: fit for at in each.growing if (fit := next(grown))}
            each.growing = list(larger)
            if larger:
                fits = [larger.get(at, fit) for at, fit in enumerate(each.latest.fits)]
                each.latest = self._enter(FULL_RULES, each.task, fits)


def _with_a_rule(
    task: StateTask, fold: Fold, fit: Fit, rng: np.random.Generator, executor: Executor
) -> Fit | None:
    """None unless the fold's evidence gains by it."""
    data, (for_moves, for_growth) = task.data(fold), rng.spawn(2)
    moves = StateRuleMoves(data, task.settings, for_moves)
    return next(Growth(data, moves, task.settings, for_growth, executor, np.inf).run(fit), None)
