"""The progress bar of a sweep, with the best error so far."""

import sys
from typing import Self

from rich import progress
from rich.console import Console

from it2cfnn.experiments.sweeps.trials import Finished, ranked


class SweepProgress:
    """Counts the finished trials of a study towards its total."""

    def __init__(self, title: str, units: str, earlier: list[Finished], total: int) -> None:
        self._title, self._done, self._total = title, len(earlier), max(total, len(earlier))
        self._units, self._best = units, ranked(earlier)[:1]
        self._finals: progress.TaskID | None = None
        self._bar = progress.Progress(
            progress.TextColumn(title, markup=False),
            progress.BarColumn(bar_width=24),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, force_jupyter=False),
            redirect_stdout=False,
            # Without a refresh thread, since the workers are forked.
            auto_refresh=False,
        )
        self._task = self._bar.add_task(self._standing(), total=self._total, completed=self._done)

    @property
    def remaining(self) -> int:
        return self._total - self._done

    def add(self, trial: Finished) -> None:
        self._done += 1
        self._best = ranked([*self._best, trial])[:1]
        self._bar.update(self._task, completed=self._done, description=self._standing())
        if trial.failure:
            print(f"warning: trial {trial.number} failed. {trial.failure}", file=sys.stderr)
        elif self._best == [trial] and not self._bar.console.is_terminal:
            # A log file would get the bar only at the end.
            print(f"{self._title} {self._done}/{self._total} {self._standing()}", file=sys.stderr)

    def show_finals(self, done: int, total: int) -> None:
        if self._finals is None and total:
            self._finals = self._bar.add_task("fits of the best, from other starts", total=total)
        if self._finals is not None:
            self._bar.update(self._finals, completed=done, refresh=True)

    def refresh(self) -> None:
        self._bar.refresh()

    def _standing(self) -> str:
        return "".join(f"best {best.rmse:.4g} (trial {best.number})" for best in self._best)

    def __enter__(self) -> Self:
        print(f"{self._title}: errors are {self._units}.", file=sys.stderr)
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()
