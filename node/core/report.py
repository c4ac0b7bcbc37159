"""What a node tells those who watch it. Every count runs from the node's start."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta, Struct

from ...protocol.messages import Amount, Count, NodeName
from .accounting import BOUNDS

if TYPE_CHECKING:
    from .node import Node

_BUCKETS = len(BOUNDS) + 1


class LinkReport(Struct, kw_only=True):
    """Of what this end sent."""

    up: bool
    bytes: Count
    control_messages: Count
    control_bytes: Count


class Report(Struct, kw_only=True):
    format: Literal[1] = 1
    name: NodeName
    boot: Count  # differs after a restart, when the counts begin again
    uptime_s: Amount
    interval_s: Amount  # until the next report
    strategy: str
    origin: bool
    capacity: Count
    bytes: Count
    objects: Count
    requests: dict[str, Count]
    latency_s: Amount
    latency_buckets: Annotated[list[Count], Meta(min_length=_BUCKETS, max_length=_BUCKETS)]
    counters: dict[str, float]
    links: dict[NodeName, LinkReport]


def report(node: Node) -> Report:
    counters = node.commands.counters()
    links = {
        name: LinkReport(
            up=node.links[name].face is not None,
            bytes=sum(kind["bytes"] for kind in totals["messages"].values()),
            control_messages=totals["control_messages"],
            control_bytes=totals["control_bytes"],
        )
        for name, totals in counters["links"].items()
    }
    return Report(
        name=node.name,
        boot=node.boot,
        uptime_s=node.clock.now - node.born,
        interval_s=node.config.mqtt.interval if node.config.mqtt else 1.0,
        strategy=node.kind,
        origin=bool(node.origins),
        capacity=node.store.capacity,
        bytes=node.store.used,
        objects=len(node.store.copies),
        counters=counters["node"],
        links=links,
        **counters["access"],
    )
