"""Writes `requests.csv` in workload order as requests end, and tallies them."""

import functools
from collections.abc import Callable
from typing import TextIO

from ...deploy.network import Outcome
from ..csv_escaping import as_field
from ..metrics.tally import Tally

COLUMNS = (
    *("index", "time", "node", "name", "size", "status", "served_by", "hops", "latency_ms"),
    *("reason", "class", "start_s", "strategy_ms", "path_ms", "warmup"),
)


@functools.lru_cache(maxsize=4096)
def _parts(strategy_wait: float, path_round_trip: float) -> str:
    return f"{round(strategy_wait * 1e6) / 1000},{round(path_round_trip * 1e6) / 1000}"


class Recorder:
    def __init__(self, file: TextIO, warmup: int, advance: Callable[[], None]) -> None:
        self.tally = Tally()
        self.warmup_tally = Tally()
        self._file = file
        self._warmup = warmup
        self._advance = advance
        self._early: dict[int, Outcome] = {}  # ended before one that was sent sooner
        self._next = 0
        self.start = 0.0  # when the first request was due
        print(*COLUMNS, sep=",", file=file)

    def record(self, outcome: Outcome) -> None:
        self._advance()
        self._early[outcome.request.number] = outcome
        while self._next in self._early:
            self._write(self._early.pop(self._next))
            self._next += 1

    def _write(self, outcome: Outcome) -> None:
        request, due, _, latency, status, server, hops, _, reason, wait, path, _ = outcome
        number, time, node, name, size, service_class = request
        if number == 0:
            self.start = due
        microseconds = round(latency * 1e6)
        if number >= self._warmup:
            tally, ending = self.tally, ",False\n"
        else:
            tally, ending = self.warmup_tally, ",True\n"
        tally.add(outcome, microseconds)
        if reason:
            result, parts = f",,{microseconds / 1000},{as_field(reason)}", ","
        else:
            result, parts = f"{as_field(server)},{hops},{microseconds / 1000},", _parts(wait, path)
        self._file.write(
            f"{number},{round(time, 9)},{as_field(node)},{as_field(name)},{size},{status},"
            f"{result},{service_class},{due - self.start:.6f},{parts}{ending}"
        )
