"""One pass over a trace: which rows are requests, and when each is sent."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...config.errors import InputError
from ..trace_options import TIME_UNITS, TraceOptions
from ..workload import MAX_OBJECT_NAME
from .entries import Entry, Source

OPEN_GAP = 60.0  # the longest wait that the open pace makes unasked
_LATE_START = 86_400.0  # a trace that starts later than this is moved to start at 0
_RESTART = 600.0  # a step back of more than this is a new clock, and not a row logged late
# Dates since 1973 are this large in each unit, and no count of seconds is.
_DATE_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))


class Replay:
    """Iterate once for `(time, entry)`. The counts are complete after that.

    `paced` gives times to rows that have none, and to all rows if `retime` is set.
    """

    def __init__(
        self,
        path: Path,
        source: Source,
        options: TraceOptions,
        paced: Iterator[float],
        retime: bool = False,
        max_gap: float | None = None,
    ) -> None:
        self.path, self.source, self.options = path, source, options
        self.requests = 0
        self.skipped: Counter[str] = Counter()
        self.skipped_names: set[str] | None = None  # collected if a caller sets it
        self.first = self.last = 0.0
        self._paced, self._retime = paced, retime
        self._max_gap = options.max_gap or max_gap or math.inf
        self._first_lines: dict[str, int] = {}
        self._steps_back = self._restarts = self._gaps = 0
        self._longest_gap = 0.0
        self._guessed_unit = ""

    def __iter__(self) -> Iterator[tuple[float, Entry]]:
        speedup, max_gap, retime = self.options.speedup, self._max_gap, self._retime
        limit, until = self.options.limit, self.options.until or math.inf
        unit = zero = latest = removed = time = 0.0
        count = 0
        for entry in self.source.entries():
            line, reason, name, stamp = entry[:4]
            if len(name) > MAX_OBJECT_NAME // 4 and len(name.encode()) > MAX_OBJECT_NAME:
                reason = reason or "name too long"
            if reason:
                self._skip(line, reason, name)
                continue
            if stamp is None or retime:
                latest = next(self._paced)
            else:
                if not count:
                    unit = self._unit(stamp)
                    zero = stamp if stamp * unit > _LATE_START else 0.0
                    latest = (stamp - zero) * unit
                step = (own := (stamp - zero) * unit) - latest
                if step >= 0:
                    latest = own
                    if step > OPEN_GAP * speedup or step > max_gap * speedup:
                        removed += self._gap(step / speedup) * speedup
                elif step < -_RESTART:
                    self._restarts += 1
                    zero += step / unit
                else:
                    self._steps_back += 1
            if not count:
                until += latest
                self.first = latest / speedup
            if latest >= until:
                break
            time = max(time, (latest - removed) / speedup)
            count += 1
            yield time, entry
            if count == limit:
                break
        self.requests, self.last = count, time
        if not count:
            problem = (
                f"it has no requests; {self._skips()}" if self.skipped else "it has no requests"
            )
            raise InputError(problem, file=self.path)

    def _skip(self, line: int, reason: str, name: str) -> None:
        self.skipped[reason] += 1
        self._first_lines.setdefault(reason, line)
        if name and self.skipped_names is not None:
            self.skipped_names.add(name)

    def _unit(self, stamp: float) -> float:
        name = self.options.time_unit or self.source.time_unit
        if name is None:
            name = self._guessed_unit = next((u for least, u in _DATE_UNITS if stamp >= least), "")
        return TIME_UNITS[name or "s"]

    def _gap(self, seconds: float) -> float:
        """How much of a long gap is taken out."""
        self._longest_gap = max(self._longest_gap, seconds)
        self._gaps += seconds > self._max_gap
        return max(0.0, seconds - self._max_gap)

    def _skips(self) -> str:
        reasons = ", ".join(
            f"{count:,} {reason} (first at line {self._first_lines[reason]})"
            for reason, count in self.skipped.most_common()
        )
        return f"{self.skipped.total():,} rows are skipped: {reasons}"

    def notices(self) -> Iterator[str]:
        yield from self.source.notices
        if self.skipped:
            yield self._skips()
        if self._guessed_unit:
            yield f"times are read as dates in {self._guessed_unit}; time_unit overrides that"
        if self._steps_back:
            yield (
                f"time steps back in {self._steps_back:,} rows; "
                "each keeps its place, and takes the latest time so far"
            )
        if self._restarts:
            yield (
                f"time steps back by over {spell(_RESTART)} in {self._restarts:,} rows; "
                "there the trace goes on as if its clock had been reset"
            )
        if self._gaps:
            yield (
                f"{self._gaps:,} gaps of up to {spell(self._longest_gap)} are each cut to "
                f"{spell(self._max_gap)}; max_gap sets that"
            )
        elif self._longest_gap > 3600:
            yield f"its longest gap is {spell(self._longest_gap)}; max_gap would cut it"


def spell(seconds: float) -> str:
    unit = next((name for name in ("d", "h", "min") if seconds >= 2 * TIME_UNITS[name]), "s")
    return f"{seconds / TIME_UNITS[unit]:.3g} {unit}"


class Sizes:
    """Each object's size: the largest that a row states, since a broken transfer logs less."""

    def __init__(self) -> None:
        self.largest: dict[str, int | None] = {}
        self.changed: set[str] = set()

    def add(self, name: str, size: int | None) -> None:
        known = self.largest.setdefault(name, size)
        if size != known and size is not None:
            if known is not None:
                self.changed.add(name)
            self.largest[name] = max(size, known or 0)

    def notices(self) -> Iterator[str]:
        if self.changed:
            yield f"{len(self.changed):,} objects change size; each keeps its largest"
        unsized = sum(size is None for size in self.largest.values())
        if 0 < unsized < len(self.largest):
            yield f"{unsized:,} objects have no size; they take the catalog's, or workload.size"
