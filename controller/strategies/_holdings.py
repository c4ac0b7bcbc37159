"""A tenant's slices, put together from the nodes' replies."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from ...node.strategies.slices.messages import Reading, SliceReply, later_epoch
from ...node.strategies.slices.meter import combined


class Held(NamedTuple):
    node: str
    reading: Reading

    @property
    def migrating(self) -> bool:
        return bool(self.reading.source or self.reading.heir)

    def migration(self) -> dict[str, Any]:
        """The fields of the order to its heir, the node that it migrates to."""
        reading = self.reading
        same = {key: getattr(reading, key) for key in ("id", "prefix", "capacity", "terms")}
        return same | {"source": self.node, "epoch": later_epoch(reading.epoch)}

    def shown(self) -> dict[str, Any]:
        reading, follow = self.reading, self.reading.terms.follow
        return {
            "id": reading.id,
            "node": self.node,
            "prefix": reading.prefix,
            "capacity": reading.capacity,
            "eviction": reading.terms.eviction,
            "follow": follow and asdict(follow),
            "state": "migrating" if self.migrating else "ready",
            "from": reading.source,
            "used": reading.used,
            "objects": reading.objects,
            "usage": asdict(reading.usage),
        }


def holdings(replies: Iterable[SliceReply]) -> dict[str, Held]:
    """By id."""
    by_id: defaultdict[str, list[Held]] = defaultdict(list)
    for reply in replies:
        for reading in reply.readings:
            by_id[reading.id].append(Held(reply.sender, reading))
    return {id: merged(ends) for id, ends in sorted(by_id.items())}


def merged(ends: list[Held]) -> Held:
    """A migrating slice is shown at its heir, with the usage that both nodes have counted."""
    node, reading = min(ends, key=lambda end: (not end.reading.source, bool(end.reading.heir)))
    for end in ends:
        if end.node == reading.source:
            reading = replace(reading, usage=combined(sum, reading.usage, end.reading.usage))
    return Held(node, reading)
