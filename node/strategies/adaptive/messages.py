"""Adaptive's messages. Counts and worths travel as small integers, to save bytes."""

import heapq
import math
from typing import Annotated

from msgspec import Meta

from ....protocol.messages import Count, Message, Name, NodeName, Record, Routed

_PARTS_PER_REQUEST = 32
_MOST_COUNTS = 200  # so that a gift always fits a note
_LEVELS_PER_DOUBLING = 64
_TOP_LEVEL = 128 * _LEVELS_PER_DOUBLING
TOP_RECENCY = 126  # so that it takes one byte, and has a middle

Counts = dict[NodeName, Count]  # by access node
Level = Annotated[int, Meta(ge=0, le=_TOP_LEVEL)]  # a worth, on a logarithmic scale
Recency = Annotated[int, Meta(ge=0, le=TOP_RECENCY)]  # a place in a `History`, from old to new


def pack_counts(counts: dict[str, float]) -> Counts:
    largest = heapq.nlargest(_MOST_COUNTS, ((count, asker) for asker, count in counts.items()))
    parts = ((asker, round(count * _PARTS_PER_REQUEST)) for count, asker in largest)
    return {asker: min(count, 2**63 - 1) for asker, count in parts if count}


def unpack_counts(counts: Counts) -> dict[str, float]:
    return {asker: parts / _PARTS_PER_REQUEST for asker, parts in counts.items()}


def pack_worth(worth: float) -> Level:
    """Rounded up, so that an offer which would only tie with a floor is not made."""
    return math.ceil(min(math.log2(1 + worth) * _LEVELS_PER_DOUBLING, _TOP_LEVEL))


def unpack_worth(level: Level) -> float:
    return 2 ** (level / _LEVELS_PER_DOUBLING) - 1


class Ask(Record, frozen=True):
    """The note on an interest."""

    asker: NodeName
    recency: Recency | None  # of that node's earlier requests for the object, if it had any


class Report(Record, frozen=True):
    served: Count  # bytes
    repeats: Count  # the requests that had a recency
    recency: Recency  # their mean


class Gift(Record, frozen=True):
    """A holder's proposal that `to` keep a copy, with the counts that would belong there."""

    to: NodeName
    holder: NodeName
    asker: NodeName  # of the request in hand
    counts: Counts


class Room(Record, frozen=True):
    free: Count  # bytes
    floor: Level  # the least worth among a node's copies


class Offer(Routed, frozen=True):
    """Brings a gift to a node that the data does not pass."""

    name: Name
    size: Count
    asker: NodeName
    counts: Counts


class Decline(Routed, frozen=True):
    """Returns a gift's counts, and says what room for an object of that size would have cost."""

    name: Name
    counts: Counts
    room: Room
    size: Count
    loss: Level


class Handover(Routed, frozen=True):
    """The counts of a copy that has left, for the holder that now serves those nodes."""

    name: Name
    counts: Counts


class News(Message, frozen=True):
    """What has changed in one cache."""

    holder: NodeName
    room: Room
    added: Name | None
    dropped: list[Name]


class Load(Message, frozen=True):
    """Goes to every node: what one has served since it last said so."""

    holder: NodeName
    room: Room
    report: Report
