"""How busy the driver and its machine were during a run."""

import os
import time
from pathlib import Path
from typing import NamedTuple

_FEW_TICKS = 20


class CpuLoad(NamedTuple):
    seconds: float  # real ones
    driver: float  # as a share of one processor
    machine: float  # of all that this process may use; 0 where the system does not say
    withheld: float  # by a hypervisor, of the time that the machine wanted


class CpuWatch:
    def __init__(self) -> None:
        self._start = time.monotonic(), time.process_time(), *_processor_ticks()

    def load(self) -> CpuLoad:
        """Since this was made."""
        now = time.monotonic(), time.process_time(), *_processor_ticks()
        seconds, own, idle, stolen, ticks = (a - b for a, b in zip(now, self._start, strict=True))
        wanted = ticks - idle
        withheld = stolen / wanted if wanted >= _FEW_TICKS else 0.0
        return CpuLoad(seconds, own / seconds, wanted / ticks if ticks else 0.0, withheld)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _processor_ticks() -> tuple[int, int, int]:
    """Idle, stolen and in all. Only Linux says."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return 0, 0, 0
    usable = {f"cpu{number}" for number in os.sched_getaffinity(0)}
    rows = [line.split() for line in stat.read_text().splitlines()]
    ticks = [[int(cell) for cell in row[1:9]] for row in rows if row[0] in usable]
    sums = [sum(column) for column in zip(*ticks, strict=True)] or [0] * 8
    return sums[3] + sums[4], sums[7], sum(sums)
