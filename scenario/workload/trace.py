"""Requests replayed from files, which are read afresh for each run and never held whole."""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from ..config.errors import InputError, unknown
from ..config.schema import subkey
from ..config.seeds import stable_hash, stream
from .catalog import Listing
from .traces.census import Census
from .traces.entries import Entry
from .traces.replay import OPEN_GAP, Replay, open_files
from .traces.trace_file import Timed, spell
from .workload import Request, Workload

_LONG_RUN = 600  # seconds
_CLIENTS_REMEMBERED = 1 << 16


class TraceWorkload(Workload):
    def prepare(
        self,
        paths: Mapping[str, Path],
        listed: dict[str, Listing],
        nodes: Collection[str],
        notices: list[str],
    ) -> None:
        """Go through the trace once, so that a bad row is found before anything starts.

        `paths` has a file for each access node, or one file under "".
        """
        for node in paths:
            if node and node not in nodes:
                raise unknown("node", node, nodes, subkey("", node))
        self._nodes, self._files = nodes, open_files(paths, self.table)
        self._path = paths.get("", "")
        self._names_nodes = not self._path or self._files[""].source.names_nodes
        if self._names_nodes:
            self.consulted.discard("clients")
        replay, census = self._replay(), Census(most_clients=2)
        requests = iter(replay)
        census.add(self._until_all_nodes_are_seen(requests))
        census.add(requests)
        for name, size in census.sizes.items():
            item = self.item_for(name, size)
            self.catalog[name] = listed[name].over(item) if name in listed else item
        self.count, self.start = replay.requests, replay.first
        self.consulted |= replay.consulted
        if any(tally.spread for tally in replay.tallies.values()):
            self.consulted.add("time_resolution")
        span = replay.last - replay.first
        # The last request gets as much time as the others had.
        self.duration = span * self.count / (self.count - 1) if span else 1.0
        for node, path in paths.items():
            notices += (f"{path.name}: {notice}" for notice in replay.file_notices(node))
        by_client = not self._names_nodes
        found = [*replay.notices(), *census.notices(self.count, by_client)]
        if listed and (absent := len(self.catalog.keys() - listed.keys())):
            found.append(f"{absent:,} of its {len(self.catalog):,} objects are not in the catalog")
        if self.table.clients and (others := self.access_nodes - set(self.clients)):
            found.append(
                f"requests enter at the nodes that the trace names, such as {min(others)!r}, "
                "which is not in workload.clients"
            )
        if self.table.pace == "open" and span > _LONG_RUN:
            found.append(
                f"open-loop load replays it in real time, which takes {spell(span)}; "
                "speedup, rate, limit or another pace would shorten that"
            )
        whole = paths[""].name if self._path else "workload.trace"
        notices += (f"{whole}: {notice}" for notice in found)

    def requests(self) -> Iterator[Request]:
        catalog, last, place = self.catalog, self.count - 1, self._placer()
        for number, (time, entry) in enumerate(self._replay()):
            node, name = place(entry), entry[2]
            item = catalog.get(name)
            if item is None or node not in self.access_nodes:
                break
            yield Request(number, time, node, name, item.size, entry[7])
            if number == last:
                return
        raise InputError("the trace has changed since it was checked", file=self._path)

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
        return Replay(self._files, table, self.times(), self.seed, table.rate is not None, gap)

    def _until_all_nodes_are_seen(self, requests: Iterator[Timed]) -> Iterator[Timed]:
        """Collects the access nodes. Once every client node is one, placing tells nothing new."""
        place, seen = self._placer(), self.access_nodes
        possible = 0 if self._names_nodes else len(self.clients)
        for request in requests:
            if request[1][5] not in seen:
                seen.add(place(request[1]))
            yield request
            if len(seen) == possible:
                return

    def _placer(self) -> Callable[[Entry], str]:
        """Gives each request of one pass its access node."""
        clients, draw = self.clients, stream(self.seed, "clients").choice

        @functools.lru_cache(_CLIENTS_REMEMBERED)
        def node_of(client: str) -> str:
            return clients[stable_hash(self.seed, "client", client) % len(clients)]

        def chosen(entry: Entry) -> str:
            return node_of(entry[6]) if entry[6] else draw(clients)

        def named(entry: Entry) -> str:
            if (node := entry[5]) in self._nodes:
                return node
            problem = unknown("node", node, self._nodes).problem if node else "no node is given"
            raise InputError(problem, f"line {entry[0]}", self._path)

        return named if self._names_nodes else chosen
