"""What the controller asks of a node, what nodes tell each other, and a migration's messages."""

from typing import Annotated, Literal

from msgspec import Meta

from ....protocol.messages import Count, Name, NodeName, Record, Routed, Text

MOST_BYTE_SECONDS = 1e30  # a terabyte would pass the usual bound of 1e18 in twelve days


class Usage(Record, frozen=True):
    hits: Count = 0
    hit_bytes: Count = 0
    fetches: Count = 0
    fetched_bytes: Count = 0
    byte_seconds: Annotated[float, Meta(ge=0, le=MOST_BYTE_SECONDS)] = 0.0


class Reading(Record, frozen=True):
    """One slice on one node."""

    id: NodeName
    prefix: Name
    capacity: Count
    used: Count
    objects: Count
    usage: Usage
    source: NodeName | None  # that it is taking over from
    heir: NodeName | None  # that is taking over from it


class SliceOrder(Routed, frozen=True):
    serial: Count
    tenant: NodeName
    action: Literal["read", "create", "resize", "release"]
    id: NodeName = ""
    prefix: Name = ""
    capacity: Count = 0
    source: NodeName | None = None  # a slice that is created with one is a migration


class SliceReply(Routed, frozen=True):
    serial: Count
    readings: list[Reading]  # all of the tenant's for `read`, or else the one in question
    room: Count
    error: Text = ""


class Lease(Record, frozen=True):
    """What every node knows of a slice."""

    id: NodeName
    prefix: Name
    capacity: Count
    source: NodeName | None
    heir: NodeName | None


class Homes(Routed, frozen=True):
    """All the sender's slices."""

    boot: Count
    serial: Count
    recalled: Count  # the serial of the latest reminder that it has had
    leases: list[Lease]


class Reminder(Routed, frozen=True):
    """To a node that has restarted: what it announced last."""

    boot: Count
    serial: Annotated[int, Meta(ge=0, le=2**53)]
    leases: list[Lease]


class Pull(Routed, frozen=True):
    """From the heir: stop taking in objects and list them, or if `done` give the slice up."""

    id: NodeName
    done: bool


class Inventory(Routed, frozen=True):
    id: NodeName
    part: Count
    parts: Count
    sizes: dict[Name, Count | None]  # none while the origin has yet to answer


class Handed(Routed, frozen=True):
    id: NodeName
    usage: Usage


MESSAGES = (SliceOrder, SliceReply, Homes, Reminder, Pull, Inventory, Handed)
