"""One pass over a trace: its files merged, its sample taken, and when each request is sent."""

import heapq
import math
from collections.abc import Iterator, Mapping
from operator import itemgetter
from pathlib import Path

from ...config.errors import InputError
from ...config.seeds import stable_hash
from ..trace_options import TraceOptions
from .trace_file import LATE_START, Tally, Timed, TraceFile, spell

OPEN_GAP = 60.0  # the longest wait that the open pace makes unasked

Files = Mapping[str, TraceFile]  # by access node, or one file under ""


def open_files(paths: Mapping[str, Path], options: TraceOptions) -> Files:
    """The files of one trace, on one clock."""
    files = {node: TraceFile(path, options) for node, path in paths.items()}
    timed = [file for file in files.values() if file.is_timed]
    for file in files.values():
        if timed and not file.is_timed:
            problem = f"it has no times, so it cannot be merged with {timed[0].path.name}"
            raise InputError(problem, file=file.path)
    start = min((file.start for file in timed), default=0.0)
    for file in timed:
        file.count_from(start if start > LATE_START else 0.0)
    return files


class Replay:
    """Iterate once for `(time, entry)`. The counts are complete after that.

    `paced` gives times to rows that have none, and to all rows if `retime` is set.
    """

    def __init__(
        self,
        files: Files,
        options: TraceOptions,
        paced: Iterator[float],
        seed: int = 1,
        retime: bool = False,
        max_gap: float | None = None,
    ) -> None:
        self.files, self.options = files, options
        self.tallies = {node: Tally() for node in files}
        self.requests = 0
        self.first = self.last = 0.0
        self.is_timed = not retime and all(file.is_timed for file in files.values())
        for file in files.values():
            if self.is_timed and file.is_unsorted:
                problem = (
                    "its rows are not in the order of their times; sort them, oldest first, "
                    "or set workload.rate to replay them in the order that they have"
                )
                raise InputError(problem, file=file.path)
        self._paced, self._seed = paced, seed
        self._default_gap = max_gap or math.inf
        self._max_gap = options.max_gap or self._default_gap
        self._gaps = self._unsampled = 0
        self._longest_gap = 0.0
        self.consulted: set[str] = set()  # those of `until` and `max_gap` that changed the pass

    def __iter__(self) -> Iterator[Timed]:
        """Gaps are cut before the sample is taken, so that a sampled request keeps its time."""
        options, is_timed, paced = self.options, self.is_timed, self._paced
        speedup, limit, until = options.speedup, options.limit, options.until or math.inf
        long_gap = min(OPEN_GAP, self._max_gap) * speedup
        sampled, seed, bound = options.sample < 1, self._seed, options.sample * 2**63
        latest = removed = time = 0.0
        count, started = 0, False
        for own, entry in self._merged():
            kept = not sampled or stable_hash(seed, "sample", entry[2]) < bound
            if not is_timed:
                own = next(paced) if kept else latest
            if not started:
                started, latest = True, own
                until += own
            if own > latest:
                if own >= until:
                    self.consulted.add("until")
                    break
                if own - latest > long_gap and is_timed:
                    removed += self._gap((own - latest) / speedup) * speedup
                latest = own
            if not kept:
                self._unsampled += 1
                continue
            if (due := (latest - removed) / speedup) > time:
                time = due
            if not count:
                self.first = time
            count += 1
            yield time, entry
            if count == limit:
                break
        self.requests, self.last = count, time
        if not count:
            problem = f"sample = {options.sample:g} keeps none of {self._unsampled:,} requests"
            raise InputError(problem)

    def _merged(self) -> Iterator[Timed]:
        streams = {node: file.requests(self.tallies[node]) for node, file in self.files.items()}
        if "" in streams:
            return streams[""]
        return heapq.merge(*map(_at_node, streams, streams.values()), key=itemgetter(0))

    def _gap(self, seconds: float) -> float:
        """How much of a long gap is taken out."""
        self._longest_gap = max(self._longest_gap, seconds)
        self._gaps += seconds > self._max_gap
        if seconds > min(self._max_gap, self._default_gap):
            self.consulted.add("max_gap")
        return max(0.0, seconds - self._max_gap)

    def file_notices(self, node: str) -> Iterator[str]:
        file, tally = self.files[node], self.tallies[node]
        yield from file.notices(tally, self.is_timed)
        if node and file.source.names_nodes:
            yield f"its column of nodes is not used: all its requests enter at {node!r}"

    def notices(self) -> Iterator[str]:
        """Those about the trace as a whole."""
        if self.options.sample < 1:
            total = self.requests + self._unsampled
            yield (
                f"sample = {self.options.sample:g} keeps {self.requests:,} of {total:,} requests; "
                "capacities are not scaled with it"
            )
        if self._gaps:
            yield (
                f"{self._gaps:,} gaps of up to {spell(self._longest_gap)} are each shortened to "
                f"{spell(self._max_gap)}; max_gap sets that"
            )
        elif self._longest_gap > 3600:
            yield f"its longest gap is {spell(self._longest_gap)}; max_gap would shorten it"
        starts = {file.start: file.path.name for file in self.files.values()}
        if self.is_timed and (lead := max(starts) - min(starts)) > 1800:
            yield (
                f"{starts[max(starts)]} starts {spell(lead)} after {starts[min(starts)]}; "
                "check that their clocks agree"
            )


def _at_node(node: str, requests: Iterator[Timed]) -> Iterator[Timed]:
    for time, (line, reason, name, stamp, size, _, client, service_class) in requests:
        yield time, (line, reason, name, stamp, size, node, client, service_class)
