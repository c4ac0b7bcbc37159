"""One file's requests, with times that never go back and that no coarse clock has bunched up."""

import contextlib
import itertools
import operator
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...config.errors import InputError
from ...config.units import SECONDS
from ..trace_options import TraceOptions
from ..workload import MAX_OBJECT_NAME
from . import open_trace
from .entries import Entry

Timed = tuple[float, Entry]

LATE_START = 86_400.0  # a trace that starts later than this is moved to start at 0
_DAY = SECONDS["d"]
_RESTART = 600.0  # a step back of more than this may be a new clock
_LATE_ROWS = 100  # no more than these in a row are taken for long downloads
# Dates since 1973 are this large in each unit, and no count of seconds is. Windows and .NET count
# 100 ns from the years 1601 and 1, which in ns would be dates before there was such a clock.
_DATE_UNITS = (
    *((6.2e17, 6.5e17, "100 ns"), (1.2e17, 1.5e17, "100 ns")),
    *((1e17, 2e19, "ns"), (1e14, 1e17, "us"), (1e11, 1e14, "ms")),
)
_TICKS = (86_400.0, 3600.0, 60.0, 1.0, 0.1, 0.01)  # of clocks that count as coarse
_STAMPS_SURVEYED, _ROWS_SURVEYED = 200, 20_000
_SHORT_RUN, _LONGEST_HELD = 256, 50_000  # requests with one stamp


@dataclass
class Tally:
    """What one pass over a file met."""

    skipped: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)
    skipped_names: set[str] | None = None  # collected if a caller sets it
    steps_back: int = 0
    restarts: int = 0
    spread: int = 0
    latest: float = 0.0  # before spreading, once the pass has reached the end

    def skip(self, line: int, reason: str, name: str) -> None:
        self.skipped[reason] += 1
        self.first_lines.setdefault(reason, line)
        if name and self.skipped_names is not None:
            self.skipped_names.add(name)

    def skips(self) -> str:
        reasons = ", ".join(
            f"{count:,} {reason} (first at line {self.first_lines[reason]})"
            for reason, count in self.skipped.most_common()
        )
        return f"{self.skipped.total():,} rows are skipped: {reasons}"


class TraceFile:
    def __init__(self, path: Path, options: TraceOptions) -> None:
        self.path, self.source, self._options = path, open_trace(path, options), options
        self._notices: list[str] = []
        self._long_runs: dict[float, int] = {}  # by time
        tally = Tally()
        first = next((e for e in self.source.entries() if not _skipped(e, tally)), None)
        if first is None:
            problem = "it has no requests" + (f"; {tally.skips()}" if tally.skipped else "")
            raise InputError(problem, file=path)
        self.is_timed, self._first = first[3] is not None, first[3] or 0.0
        self._unit = self._find_unit()
        self.start = self._first * self._unit  # in seconds, by the file's own clock
        self._zero = self._first
        self._tick, self.is_unsorted = 0.0, False
        if self.is_timed:
            stated, (stamps, rows) = options.time_resolution, self._survey()
            self._tick = self._find_tick(set(stamps), rows) if stated is None else stated
            self.is_unsorted = _is_unsorted(stamps)
        self.count_from(self.start if self.start > LATE_START else 0.0)

    def count_from(self, start: float) -> None:
        """Subtracted in the file's own unit, so that a date in ns loses no more digits."""
        self._zero = self._first - (self.start - start) / self._unit if start else 0.0

    def requests(self, tally: Tally) -> Iterator[Timed]:
        """With no times in the file, each request's time is its number."""
        if not self.is_timed:
            return enumerate(e for e in self.source.entries() if not _skipped(e, tally))
        return self._spread(tally) if self._tick else self._stamped(tally)

    def notices(self, tally: Tally, times_used: bool) -> Iterator[str]:
        yield from self.source.notices
        if tally.skipped:
            yield tally.skips()
        if not times_used:
            return
        yield from self._notices
        if tally.steps_back:
            yield (
                f"time steps back in {tally.steps_back:,} rows; "
                "each keeps its position, and gets the latest time so far"
            )
        if tally.restarts:
            yield (
                f"time steps back by over {spell(_RESTART)} in {tally.restarts:,} rows; "
                "each is read as a reset of the clock, and the trace continues from the latest time"
            )
        if tally.spread:
            yield (
                f"{tally.spread:,} requests share a timestamp with others, and are spread in their "
                f"order over {spell(self._tick)}; time_resolution = 0 sends them at once"
            )

    def _find_unit(self) -> float:
        if self.source.dated:
            if self._options.time_unit not in (None, "s"):
                self._notices.append("its times are dates, so time_unit is not used")
            return 1.0
        if name := self._options.time_unit or self.source.time_unit:
            return SECONDS[name]
        for least, most, name in _DATE_UNITS:
            if least <= self._first < most:
                self._notices.append(f"times are read as dates in {name}; time_unit overrides that")
                return SECONDS.get(name, 1e-7)
        return 1.0

    def _survey(self) -> tuple[list[float], int]:
        """The first stamps, in seconds and in the file's order, and how many rows were read."""
        stamps, different, rows = [], set(), 0
        with contextlib.suppress(InputError):  # which the check reports, if it gets that far
            for entry in itertools.islice(self.source.entries(), _ROWS_SURVEYED):
                rows += 1
                if entry[3] is not None:
                    stamps.append(entry[3] * self._unit)
                    different.add(stamps[-1])
                    if len(different) == _STAMPS_SURVEYED:
                        break
        return stamps, rows

    def _find_tick(self, stamps: set[float], rows: int) -> float:
        """How coarse the clock is; 0 if it is fine."""
        is_date = self.source.dated or self.start > LATE_START
        if len(stamps) < 2 and rows < _ROWS_SURVEYED and not is_date:
            return 0.0  # the whole trace is one burst, which was meant as one
        steps = [b - a for a, b in itertools.pairwise(sorted(stamps))]
        for tick in _TICKS:
            if any(abs(stamp - round(stamp / tick) * tick) > 1e-6 for stamp in stamps):
                continue
            single = sum(abs(step - tick) < 1e-6 for step in steps)
            # Times like 0.5 are as often typed by hand, so such a clock must be seen to tick.
            ticking = single > 0 if tick > 1 else single > 2 and 2 * single > len(steps)
            if tick == 1 or ticking or 1 < tick <= self._unit:
                return tick
        return 0.0

    def _stamped(self, tally: Tally) -> Iterator[Timed]:
        zero, unit, short = self._zero, self._unit, MAX_OBJECT_NAME // 4
        latest, daily = (self._first - zero) * unit, self.source.daily
        (entries,) = itertools.tee(self.source.entries(), 1)  # to look ahead in
        for entry in entries:
            if (entry[1] or len(entry[2]) > short) and _skipped(entry, tally):
                continue
            time = (entry[3] - zero) * unit  # type: ignore[operator]
            if time >= latest:
                if daily and time > latest + _DAY / 2 and zero < self._zero:
                    tally.steps_back += 1  # a late row from before midnight
                else:
                    latest = time
            elif daily and time < latest - _DAY / 2:
                zero, latest = zero - _DAY, time + _DAY
            elif time < latest - _RESTART and self._is_reset(entries, zero + latest / unit):
                tally.restarts += 1
                zero += (time - latest) / unit
            else:
                tally.steps_back += 1
            yield latest, entry
        tally.latest = latest

    def _is_reset(self, entries: Iterator[Entry], latest: float) -> bool:
        """A server logs a download when it ends, with the time when it began.

        The rows after it are back at the latest time at once. After a reset they get there
        slowly, or never.
        """
        behind = 0
        ahead = itertools.islice(itertools.tee(entries)[1], _LATE_ROWS)
        for lag in ((latest - e[3]) * self._unit for e in ahead if e[3] is not None):
            if lag < _RESTART / 10:
                return False
            if behind > 2 and lag <= _RESTART:
                return True
            behind += 1
        return behind > 1 or self.source.format != "clf"

    def _spread(self, tally: Tally) -> Iterator[Timed]:
        """The first pass notes how long the long runs are, so that no later one must hold them.

        To read a busy second at once would make the load driver late.
        """
        tick, long_runs, counts = self._tick, self._long_runs, self._run_lengths()
        for time, run in itertools.groupby(self._stamped(tally), operator.itemgetter(0)):
            rest = iter(run)
            first, second = next(rest), next(rest, None)
            if second is None:
                yield first
                continue
            held = [first, second]
            if not (size := long_runs.get(time, 0)):
                held += itertools.islice(rest, _LONGEST_HELD - 2)
                size = len(held)
                if size <= _SHORT_RUN and len({entry[3] for _, entry in held}) == size:
                    yield from held  # rows that only stepped back share no stamp
                    continue
                if size == _LONGEST_HELD:
                    size = next(length for at, length in counts if at == time)
                if size > _SHORT_RUN:
                    long_runs[time] = size
            tally.spread += size
            step = tick / size
            for number, (_, entry) in enumerate(itertools.chain(held, rest)):
                yield time + number * step, entry

    def _run_lengths(self) -> Iterator[tuple[float, int]]:
        """From a second reader, for runs that are too long to hold."""
        for time, run in itertools.groupby(self._stamped(Tally()), operator.itemgetter(0)):
            yield time, sum(1 for _ in run)


def _is_unsorted(stamps: list[float]) -> bool:
    """A log has rows that are a little late, and a clock that is reset steps back only once."""
    steps = [b - a for a, b in itertools.pairwise(stamps) if a != b]
    falls = sum(step < 0 for step in steps)
    if falls < 4 or 3 * falls < len(steps):
        return False
    far = max((max(stamps) - min(stamps)) / 10, 2.0)
    lags = map(operator.sub, itertools.accumulate(stamps, max), stamps)
    return 2 * sum(lag > far for lag in lags) > len(stamps) or falls == len(steps)


def _skipped(entry: Entry, tally: Tally) -> bool:
    line, reason, name = entry[:3]
    if not reason and len(name) > MAX_OBJECT_NAME // 4 and len(name.encode()) > MAX_OBJECT_NAME:
        reason = "name too long"
    if reason:
        tally.skip(line, reason, name)
    return bool(reason)


def spell(seconds: float) -> str:
    unit = next((name for name in ("d", "h", "min") if seconds >= 2 * SECONDS[name]), "s")
    return f"{seconds / SECONDS[unit]:.3g} {unit}"
