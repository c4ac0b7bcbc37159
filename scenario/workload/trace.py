"""Requests replayed from a file, which is read afresh for each run and never held whole."""

import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from ..config.errors import InputError, unknown
from ..config.seeds import stable_hash, stream
from .catalog import Listing
from .traces import open_trace
from .traces.replay import OPEN_GAP, Replay, Sizes, spell
from .workload import Request, Workload

_LONG_RUN = 600  # seconds
_CLIENTS_REMEMBERED = 1 << 16


class TraceWorkload(Workload):
    def prepare(
        self, path: Path, listed: dict[str, Listing], nodes: Collection[str], notices: list[str]
    ) -> None:
        """Go through the file once, so that a bad row is found before anything starts."""
        self._path, self._nodes = path, nodes
        self._source = open_trace(path, self.table)
        replay, sizes = self._replay(), Sizes()
        for _, node, name, size, _ in self._placed(replay):
            self.access_nodes.add(node)
            sizes.add(name, size)
        for name, size in sizes.largest.items():
            item = self.item_for(name, size)
            self.catalog[name] = listed[name].over(item) if name in listed else item
        self.count, self.start = replay.requests, replay.first
        span = replay.last - replay.first
        # The last request gets as much time as the others had.
        self.duration = span * self.count / (self.count - 1) if span else 1.0
        found = [*replay.notices(), *sizes.notices()]
        if listed and (absent := len(self.catalog.keys() - listed.keys())):
            found.append(f"{absent:,} of its {len(self.catalog):,} objects are not in the catalog")
        if self.table.clients and (others := self.access_nodes - set(self.clients)):
            found.append(f"its nodes are used, though workload.clients lacks {min(others)!r}")
        if self.table.pace == "open" and span > _LONG_RUN:
            found.append(
                f"the open pace takes {spell(span)} to replay it in real time; "
                "speedup, rate, limit or another pace would shorten that"
            )
        notices += (f"{path.name}: {notice}" for notice in found)

    def requests(self) -> Iterator[Request]:
        catalog, last = self.catalog, self.count - 1
        for number, (time, node, name, _, service_class) in enumerate(self._placed(self._replay())):
            item = catalog.get(name)
            if item is None or node not in self.access_nodes:
                break
            yield Request(number, time, node, name, item.size, service_class)
            if number == last:
                return
        raise InputError("the file has changed since it was checked", file=self._path)

    def rates(self) -> dict[str, dict[str, float]]:
        counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for request in self.requests():
            counts[request.node][request.name] += 1
        return {
            node: {name: count / self.duration for name, count in row.items()}
            for node, row in counts.items()
        }

    def _replay(self) -> Replay:
        table = self.table
        gap = OPEN_GAP if table.pace == "open" else None
        return Replay(self._path, self._source, table, self.times(), table.rate is not None, gap)

    def _placed(self, replay: Replay) -> Iterator[tuple[float, str, str, int | None, int]]:
        """Each request's time, access node, name, stated size and class."""
        clients, draw = self.clients, stream(self.seed, "clients").choice
        names_nodes = self._source.names_nodes

        @functools.lru_cache(_CLIENTS_REMEMBERED)
        def node_of(client: str) -> str:
            return clients[stable_hash(self.seed, "client", client) % len(clients)]

        for time, (line, _, name, _, size, node, client, service_class) in replay:
            if not names_nodes:
                node = node_of(client) if client else draw(clients)
            elif node not in self._nodes:
                problem = unknown("node", node, self._nodes).problem if node else "no node is given"
                raise InputError(problem, f"line {line}", self._path)
            yield time, node, name, size, service_class
