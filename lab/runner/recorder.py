"""Writes `requests.csv` in workload order as requests end, and tallies them."""

import csv
from collections.abc import Callable
from typing import TextIO

from ...deploy.network import Outcome
from ..csv_escaping import as_cell
from ..metrics.tally import Tally

COLUMNS = (
    *("index", "time", "node", "name", "size", "status", "served_by", "hops", "latency_ms"),
    *("reason", "class", "start_s", "strategy_ms", "path_ms"),
)


class Recorder:
    def __init__(self, file: TextIO, warmup: int, advance: Callable[[], None]) -> None:
        self.tally = Tally()
        self.warmup_tally = Tally()
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._warmup = warmup
        self._advance = advance
        self._early: dict[int, Outcome] = {}  # ended before one that was sent sooner
        self._next = 0
        self.start = 0.0  # when the first request was due

    def record(self, outcome: Outcome) -> None:
        self._advance()
        if outcome.request.number != self._next:
            self._early[outcome.request.number] = outcome
            return
        self._write(outcome)
        self._next += 1
        while self._next in self._early:
            self._write(self._early.pop(self._next))
            self._next += 1

    def _write(self, outcome: Outcome) -> None:
        request = outcome.request
        if request.number == 0:
            self.start = outcome.due
        microseconds = round(outcome.latency * 1e6)
        tally = self.tally if request.number >= self._warmup else self.warmup_tally
        tally.add(outcome, microseconds)
        self._writer.writerow(
            (
                request.number,
                round(request.time, 9),
                as_cell(request.node),
                as_cell(request.name),
                request.size,
                outcome.status,
                as_cell(outcome.served_by),
                "" if outcome.reason else outcome.hops,
                microseconds / 1000,
                outcome.reason,
                request.service_class,
                f"{outcome.due - self.start:.6f}",
                "" if outcome.reason else round(outcome.strategy_wait * 1e6) / 1000,
                "" if outcome.reason else round(outcome.path_round_trip * 1e6) / 1000,
            )
        )
