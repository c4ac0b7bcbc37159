"""What a node says of itself to `cachemesh status`."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import msgspec

from ..routing.shortest_paths import GRAIN

if TYPE_CHECKING:
    from .node import Node

LISTED = 200  # rows of any one table in a status, which must fit a frame


def status(node: Node) -> dict[str, Any]:
    copies = itertools.islice(reversed(node.store.copies.values()), LISTED)
    adverts = node.routing.adverts.values()
    prefixes = itertools.islice((p for advert in adverts for p in advert.prefixes), 10 * LISTED)
    return {
        "name": node.name,
        "strategy": node.kind,
        "time": node.clock.time,
        "running": node.clock.running,
        "options": msgspec.to_builtins(node.strategy.options),
        "eviction": node.config.eviction,
        "lookup": node.config.lookup,
        "requests": dict(node.accounts.requests),
        "services": node.commands.services,
        "capacity": node.store.capacity,
        "price": node.config.price,
        "prefixes": list(node.origins),
        "origins": {prefix: node.routing.origin(prefix) for prefix in prefixes},
        "neighbours": {
            name: {
                "up": link.face is not None,
                "cost": link.cost,
                "round_trip": link.round_trip,
            }
            for name, link in node.links.items()
        },
        "routes": {
            name: {"via": route.via, "cost": route.grains / GRAIN, "hops": route.hops}
            for name, route in itertools.islice(node.routes.items(), 1, 10 * LISTED)
        },
        "copies": {copy.name: copy.size for copy in copies},
        "state": node.strategy.status(),
        "objects": len(node.store.copies),
        "bytes": node.store.used,
        "pending": node.forwarder.readers,
    }
