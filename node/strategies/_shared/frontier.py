"""Which of a broadcast's messages can matter, worked out from the link-state map.

An arrival matters only if it is cheaper than every one with as few links behind it. Every node has
the same map, so each can tell which neighbours it would give such an arrival, and sends no others.
That holds as long as no holder stands inside the ring, which the round before has shown.
"""

import functools

from ...routing.distances import DistanceTable
from ...routing.shortest_paths import grains


@functools.lru_cache(maxsize=8192)
def next_hops(table: DistanceTable, searcher: str, hops: int) -> dict[str, list[str]]:
    """To whom each node passes the search that reached it over so many links."""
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
