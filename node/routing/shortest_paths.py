"""Shortest paths in a link-state database."""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from ...protocol.messages import Advert

# Costs are summed as whole numbers of this fraction, so that all nodes agree on what is a tie.
GRAIN = 10**9


def grains(cost: float) -> int:
    return round(cost * GRAIN)


class Route(NamedTuple):
    grains: int
    hops: int
    via: str  # the first hop; empty for the source itself

    @property
    def cost(self) -> float:
        return self.grains / GRAIN


def shortest_paths(adverts: Mapping[str, Advert], source: str) -> dict[str, Route]:
    """Least cost, then fewest hops, then the first hop with the smaller name.

    A link counts only while both of its ends advertise it.
    """
    routes: dict[str, Route] = {}
    frontier = [(0, 0, "", source)]
    while frontier:
        cost, hops, via, node = heapq.heappop(frontier)
        if node in routes:
            continue
        routes[node] = Route(cost, hops, via)
        for peer, step in adverts[node].links.items():
            if peer not in routes and peer in adverts and node in adverts[peer].links:
                heapq.heappush(frontier, (cost + grains(step), hops + 1, via or peer, peer))
    return routes
