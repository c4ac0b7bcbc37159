"""One of the gateway's downloads, and what its own node's cache had to do with it."""

import functools
from urllib.parse import quote

from ...protocol.stream import Stream
from ..core.node import Node
from ..store.store import Copy
from .freshness import why_unshared


class Fetch(Stream):
    former: Copy | None = None  # what the node had when it was asked, fresh or not

    def cache_status(self, node: Node) -> str:
        """The entries of RFC 9211 for the node that served it, and for this one."""
        head = self.first_head
        if head.status != "hit":
            return self._forwarded(node)
        hit = f"{_label(head.server)}; hit"
        if head.info.max_age is not None:
            hit += f"; ttl={int(head.info.max_age) - int(head.age)}"
        return hit if head.server == node.name else f"{hit}, {self._forwarded(node)}"

    def _forwarded(self, node: Node) -> str:
        former, why = self.former, "uri-miss"
        if former is not None and former.stale_at <= node.clock.now:
            why = "stale; fwd-status=304" if former.revalidated else "stale"
        entry = f"{_label(node.name)}; fwd={why}"
        if self.first_head.status == "joined":
            entry += "; collapsed"
        if node.store.claim(self.name) is None:
            entry += f"; stored=?0; detail={_label(self._why_not_stored(node))}"
        return entry

    def _why_not_stored(self, node: Node) -> str:
        info, asked = self.first_head.info, self.interest
        room = node.store.partition_for(self.name, asked.service_class).capacity
        if not info.shared:
            return why_unshared(info)
        if node.is_origin(self.name):
            return "own-prefix"
        if not room or info.size > room:
            return "capacity"
        return "partial" if asked.first or asked.stop is not None else "placement"


def failure_status(node: str, reason: str) -> str:
    """The `Cache-Status` of a request that got a nack."""
    return f"{_label(node)}; fwd=uri-miss; detail={_label(reason)}"


@functools.lru_cache(1024)
def _label(text: str) -> str:
    """A string of a structured field (RFC 8941), which is ASCII. Nothing in it can end it."""
    return f'"{quote(text, safe=" @:/")}"'
