"""Which of a broadcast's messages can matter, computed from the link-state database.

A search message matters to its receiver only if its path is cheaper than every other path with at
most as many hops. Every node has the same database, so each can tell for which neighbours that is
true, and sends only to those. This needs a ring with no holder inside, which the last round showed.
"""

import functools

from ...routing.distances import DistanceTable
from ...routing.shortest_paths import grains


@functools.lru_cache(maxsize=8192)
def next_hops(table: DistanceTable, searcher: str, hops: int) -> dict[str, list[str]]:
    """The neighbours to which each node forwards a search that reached it over `hops` links."""
    adverts = table.adverts
    if searcher not in adverts:
        return {}
    cheapest = {searcher: 0}
    frontier: dict[str, tuple[int, str]] = {searcher: (0, "")}  # cost, and from whom
    for _ in range(hops + 1):
        found: dict[str, tuple[int, str]] = {}
        for sender, (cost, _) in frontier.items():
            for peer, step in adverts[sender].links.items():
                offer = cost + grains(step), sender
                if (
                    (peer not in cheapest or offer[0] < cheapest[peer])
                    and (peer not in found or offer < found[peer])
                    and peer in adverts
                    and sender in adverts[peer].links
                ):
                    found[peer] = offer
        frontier = found
        cheapest.update((peer, cost) for peer, (cost, _) in found.items())
    onward: dict[str, list[str]] = {}
    for peer, (_, sender) in frontier.items():
        onward.setdefault(sender, []).append(peer)
    return onward
