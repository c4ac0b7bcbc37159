"""The messages that every node speaks. A strategy's own messages stand in its file.

Each is a MessagePack array: its type, then its fields in order. Fields are only ever added at
the end, with a default, because a receiver ignores trailing fields that it does not know.
"""

import re
from enum import StrEnum
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct

VERSION = 1
SEGMENT = 65536  # bytes in every segment but an object's last
WINDOW = 32  # segments that a transfer may run ahead of its reader
TIMEOUT = 10.0  # seconds that a request may go without progress
MAX_NAME = 2048
MAX_HOPS = 255

Name = Annotated[str, Meta(max_length=MAX_NAME)]
NodeName = Annotated[str, Meta(max_length=255)]
Text = Annotated[str, Meta(max_length=4096)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Hops = Annotated[int, Meta(ge=0, le=MAX_HOPS)]
# The bounds also keep out NaN and infinity, which would poison every sum that they entered.
Amount = Annotated[float, Meta(ge=0, le=1e18)]
Signed = Annotated[float, Meta(ge=-1e18, le=1e18)]
Note = Annotated[bytes, Meta(max_length=65536)]

Status = Literal["hit", "miss", "joined"]
Traffic = Literal["transfer", "control", "background", "measurement"]


def _type_name(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", class_name).lower()


class Record(Struct, array_like=True, frozen=True, gc=False):
    """A part of a message: an array with no type in front."""


class Message(Record, frozen=True, tag=_type_name):
    """Base of all messages. The class `SetClock` has the type `set-clock`."""

    traffic: ClassVar[Traffic] = "control"


class Routed(Message, frozen=True):
    """Base of messages that nodes pass along the route to `to` without reading them."""

    to: NodeName
    sender: NodeName
    hops: Hops


class Hello(Message, frozen=True):
    traffic = "background"
    version: int
    nonce: Annotated[bytes, Meta(min_length=16, max_length=16)]
    node: NodeName = ""  # empty for a client
    strategy: NodeName = ""


class Proof(Message, frozen=True):
    traffic = "background"
    digest: bytes


class Bye(Message, frozen=True):
    """The last message on a connection, saying why it closes."""

    traffic = "background"
    reason: Text


class Keepalive(Message, frozen=True):
    traffic = "background"
    stamp: Signed  # the asker's clock, which only the asker reads
    echo: bool = False
    alert: Amount = 0  # a link may have failed: check yours for so many seconds, and pass this on


class Advert(Record, frozen=True):
    """What one node says of itself. It never lists objects."""

    node: NodeName
    sequence: Annotated[int, Meta(ge=0, le=2**53)]
    boot: Count  # differs after a restart, when the node's copies are gone
    links: dict[NodeName, Amount]
    prefixes: tuple[Name, ...]
    capacity: Count
    price: Amount
    down: tuple[NodeName, ...] = ()  # neighbours in its config that it has no link to now


class Adverts(Message, frozen=True):
    traffic = "background"
    adverts: list[Advert]


class Steer(Record, frozen=True):
    """Sends an interest to one node, past every cache on the way."""

    target: NodeName
    cause: Count = 0  # marks the fill that this request brought about, if any
    fill: bool = False  # this is that fill's own interest


class Info(Record, frozen=True):
    """What the origin says of an object."""

    size: Count
    lifetime: Amount | None = None  # for the strategies that keep a window
    cost: Amount | None = None  # of evicting it
    max_age: Amount | None = None
    shared: bool = True  # if not, it is neither stored nor given to a second reader
    headers: dict[Text, str] | None = None  # HTTP's, with `:status` for any reply but a 200
    step: Annotated[int, Meta(ge=SEGMENT)] = SEGMENT  # the bytes in a full segment

    @property
    def segments(self) -> int:
        return -(-self.size // self.step) or 1

    def length(self, index: int) -> int:
        """The bytes in one segment."""
        left = self.size - index * self.step
        return left if left < self.step else self.step


class Held(Record, frozen=True):
    """A stale copy of an HTTP object. Its headers have the validator for the origin's server."""

    version: Count
    info: Info


class Interest(Message, frozen=True):
    traffic = "transfer"
    id: Count  # chosen by the sender, for this connection only
    name: Name
    hops: Hops = 0
    timeout: Annotated[float, Meta(ge=0, le=3600)] = TIMEOUT
    note: Note = b""
    steer: Steer | None = None
    service_class: Annotated[int, Meta(ge=0, le=255)] = 1
    credit: Count = WINDOW
    first: Count = 0
    stop: Count | None = None  # one past the last segment wanted; 0 asks for the head alone
    version: Count | None = None
    solo: bool = False  # never share a transfer
    trace: bool = False
    spare: bool = False  # a search below is going to hit, so this must leave no mark on a cache
    held: Held | None = None  # the sender needs no bytes if this version is still current
    request: Count = 0  # the access node's number for it, the same in each attempt
    elapsed: Amount | None = None  # since the request was made, if this is not its first attempt


class Head(Record, frozen=True):
    """Comes with the first segment, and again whenever the source changes."""

    info: Info
    server: NodeName
    status: Status
    hops: Count = 0
    distance: Amount = 0.0  # cost of the links from the server
    unshared: Amount = 0.0  # the part of that which no other request or fill pays for
    note: Note = b""
    age: Amount = 0.0
    trace: tuple[Text, ...] = ()
    round_trip: Amount = 0.0  # twice the set delay of the links that this request waited for
    waited: Amount | None = None  # for the strategy at the access node; only clients are told
    original: bool | None = None  # an origin sent these bytes, and nobody else is charged for them


class Data(Message, frozen=True):
    traffic = "transfer"
    id: Count
    index: Count
    version: Count
    checksum: Count
    payload: bytes
    head: Head | None = None


class Unchanged(Message, frozen=True):
    """In place of data: what the interest `held` is current. Older nodes never ask for one."""

    id: Count
    head: Head


class Credit(Message, frozen=True):
    """The interest for more segments: all below `limit` may be sent."""

    traffic = "transfer"
    id: Count
    limit: Count


class Negative(Message, frozen=True):
    """A negative request: the sender no longer wants this interest answered."""

    id: Count
    broken: bool = False  # it gave up because of a fault, and the request may come again


class Wanted(Message, frozen=True):
    """A spare interest is needed after all, because someone else now waits for its data."""

    id: Count


class Nack(Message, frozen=True):
    id: Count
    reason: NodeName  # a `Reason`, but a later version may know more of them
    detail: Text = ""


class Reason(StrEnum):
    NOT_FOUND = "not-found"
    UNKNOWN_PREFIX = "unknown-prefix"
    BAD_NAME = "bad-name"
    BAD_RANGE = "bad-range"
    CHANGED = "changed"
    ORIGIN_ERROR = "origin-error"
    OVERLOADED = "overloaded"
    NO_ROUTE = "no-route"
    LINK_DOWN = "link-down"
    LOOP = "loop"
    NOT_HELD = "not-held"
    CORRUPT = "corrupt"
    TIMEOUT = "timeout"


# After these the access node asks again, for as long as the request has time left.
TRANSIENT = frozenset(
    {
        Reason.NO_ROUTE,
        Reason.LINK_DOWN,
        Reason.LOOP,
        Reason.NOT_HELD,
        Reason.CORRUPT,
        Reason.TIMEOUT,
    }
)

TRANSFER_MESSAGES = (Interest, Data, Credit, Negative, Nack)
LINK_MESSAGES = (*TRANSFER_MESSAGES, Unchanged, Wanted, Adverts, Keepalive, Bye)
