"""What the commands that run a series of sweeps share."""

from collections.abc import Iterable
from pathlib import Path

from ...scenario.config.errors import InputError
from ..runner.run import Progress
from .sweep import Run


class Part(Progress):
    """Reports the progress of one sweep as a part of the series."""

    def __init__(self, whole: Progress, folder: Path, title: str) -> None:
        self._whole, self._folder, self._title = whole, folder, title
        self.notice, self.advance, self.finished = whole.notice, whole.advance, whole.finished

    def unused(self, text: str) -> None:
        """The scenario is ours, and its experiments share keys that only some of them need."""

    def writing(self, folder: Path) -> None:
        self._whole.writing(self._folder)

    def starting(self, label: str, requests: int) -> None:
        self._whole.starting(self._title, requests)


def check_counts(seeds: int | None, load: int) -> None:
    for option, number in (("--seeds", seeds), ("--load", load)):
        if number is not None and number < 1:
            raise InputError("it must be at least 1", option)


def reject_incomplete(runs: Iterable[Run]) -> None:
    """Failed requests cost nothing and take no time, which would flatter the strategy."""
    for run in runs:
        if lost := run.metrics.get("failed"):
            run.error = f"{lost:g} requests failed; to try again, delete {run.job.folder}"
