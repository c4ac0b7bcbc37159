"""All distances in a link-state database, computed one row at a time."""

import functools
from collections.abc import Mapping

from ...protocol.messages import Advert
from ..config import CONTROLLER
from .shortest_paths import Route, grains, shortest_paths

Links = tuple[tuple[str, tuple[tuple[str, float], ...]], ...]


class DistanceTable:
    """`table[a][b]` in grains, for each b that a can reach. Each row is in order of distance."""

    def __init__(self, links: Links) -> None:
        self.adverts = {node: Advert(node, 0, 0, dict(own), (), 0, 0.0) for node, own in links}
        self._routes: dict[str, dict[str, Route]] = {}
        self._rows: dict[str, dict[str, int]] = {}

    def __getitem__(self, source: str) -> dict[str, int]:
        if source not in self._rows:
            routes = self._routes_from(source)
            self._rows[source] = {n: route.grains for n, route in routes.items() if n != CONTROLLER}
        return self._rows[source]

    def route(self, source: str, target: str) -> list[str]:
        """The nodes that send a message on its way there. Of equal paths, it takes only one."""
        senders = []
        while source != target and (route := self._routes_from(source).get(target)):
            senders.append(source)
            source = route.via
        return senders

    def parent(self, node: str, root: str) -> str | None:
        """In the root's tree of shortest paths."""
        routes = self._routes_from(root)
        if node not in routes:
            return None
        before = (
            peer
            for peer in self.adverts[node].links
            if peer in routes
            and node in (links := self.adverts[peer].links)
            and (routes[peer].grains + grains(links[node]), routes[peer].hops + 1)
            == routes[node][:2]
        )
        return min(before, default=None)

    def _routes_from(self, source: str) -> dict[str, Route]:
        if source not in self._routes:
            known = source in self.adverts
            self._routes[source] = shortest_paths(self.adverts, source) if known else {}
        return self._routes[source]


def distance_table(adverts: Mapping[str, Advert]) -> DistanceTable:
    """Equal databases share one table, so the nodes of a simulation compute it only once."""
    return _table(tuple(sorted((node, tuple(a.links.items())) for node, a in adverts.items())))


_table = functools.lru_cache(maxsize=4)(DistanceTable)
