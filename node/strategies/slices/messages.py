"""What the controller asks of a node, what nodes tell each other, and a migration's messages."""

from typing import Annotated, Literal

from msgspec import Meta, field

from ....protocol.messages import Count, Name, NodeName, Record, Routed, Text

MOST_BYTE_SECONDS = 1e30  # a terabyte would pass the usual bound of 1e18 in twelve days
LAST_EPOCH = 2**53

# A slice migrates from its source node to its heir. The epoch is 0 at first, and is higher at each
# heir than at its source. It is None, and is not compared, once the first release has handled it.
Epoch = Annotated[int, Meta(ge=0, le=LAST_EPOCH)]


def later_epoch(epoch: int | None, steps: int = 1) -> int | None:
    return None if epoch is None else min(epoch + steps, LAST_EPOCH)


class Usage(Record, frozen=True):
    hits: Count = 0
    hit_bytes: Count = 0
    fetches: Count = 0
    fetched_bytes: Count = 0
    byte_seconds: Annotated[float, Meta(ge=0, le=MOST_BYTE_SECONDS)] = 0.0


class Bounds(Record, frozen=True):
    """The limits within which a slice follows its demand."""

    min: Count
    max: Count
    nodes: tuple[NodeName, ...] | None = None


class Terms(Record, frozen=True):
    """What a tenant chose for a slice, beside its place and capacity."""

    eviction: NodeName | None = None
    follow: Bounds | None = None


class Period(Record, frozen=True):
    """A slice's demand since the last survey."""

    working_set: Count = 0  # the bytes of the distinct objects that it was asked for
    fetches: Count = 0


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
    terms: Terms = Terms()
    epoch: Epoch | None = None
    period: Period = Period()


class SliceOrder(Routed, frozen=True):
    serial: Count
    tenant: NodeName
    action: Literal["read", "create", "resize", "release"]
    id: NodeName = ""
    prefix: Name = ""
    capacity: Count = 0
    source: NodeName | None = None  # a slice that is created with one is a migration
    terms: Terms = Terms()  # for `create` and `resize`
    epoch: Epoch | None = None  # for a migration
    survey: bool = False  # this `read` ends a period


class SliceReply(Routed, frozen=True):
    serial: Count
    readings: list[Reading]  # all of the tenant's for `read`, or else the one in question
    room: Count
    error: Text = ""
    requests: dict[NodeName, Count] = field(default_factory=dict)  # of its own clients, by slice


class Lease(Record, frozen=True):
    """What every node knows of a slice."""

    id: NodeName
    prefix: Name
    capacity: Count
    source: NodeName | None
    heir: NodeName | None
    terms: Terms = Terms()
    epoch: Epoch | None = None


class Ending(Record, frozen=True):
    """A slice was released or handed over. A node that was disconnected may not know that yet."""

    id: NodeName
    epoch: Epoch
    heir: NodeName | None

    def voids(self, epoch: int, node: str) -> bool:
        """Whether that node is the slice's former owner, or the heir of a cancelled migration."""
        return epoch <= self.epoch or (epoch == self.epoch + 1 and node != self.heir)


class Homes(Routed, frozen=True):
    """All the sender's slices."""

    boot: Count
    serial: Count
    recalled: Count  # the serial of the latest reminder that it has had
    leases: list[Lease]
    meters: tuple[Usage, ...] = ()  # in the order of the leases
    endings: tuple[Ending, ...] = ()


class Reminder(Routed, frozen=True):
    """To a node that has restarted: what it announced last."""

    boot: Count
    serial: Annotated[int, Meta(ge=0, le=2**53)]
    leases: list[Lease]
    meters: tuple[Usage, ...] = ()
    endings: tuple[Ending, ...] = ()


class Pull(Routed, frozen=True):
    """From the heir: stop taking in objects and list them, or if `done` give the slice up."""

    id: NodeName
    done: bool
    epoch: Epoch | None = None


class Inventory(Routed, frozen=True):
    id: NodeName
    part: Count
    parts: Count
    sizes: dict[Name, Count | None]  # none while the origin has yet to answer


class Handed(Routed, frozen=True):
    id: NodeName
    usage: Usage


MESSAGES = (SliceOrder, SliceReply, Homes, Reminder, Pull, Inventory, Handed)
