"""A face: the core's view of one connection."""

from __future__ import annotations

from collections import OrderedDict, deque
from typing import TYPE_CHECKING, Any, Literal

from msgspec.structs import replace

from ...protocol.messages import Head, Message
from .ledger import Account

if TYPE_CHECKING:
    from .link import Link
    from .reader import Reader
    from .transfer import Transfer

# A producer stands for an origin that needs I/O: it is sent interests, and answers with data.
Role = Literal["client", "neighbour", "producer"]
Outbox = list[tuple["Face", Message]]


class Face:
    """`room` is the payload that the driver will take before it calls `Node.drained`.

    Readers with segments to send wait here, in `backlog`, and their segments stay out of the
    socket's buffer. So other messages pass, transfers take turns, and a negative request stops
    what has not left.
    """

    def __init__(
        self,
        role: Role,
        handle: Any,
        room: float,
        outbox: Outbox,
        link: Link | None = None,
        session: int = 0,
    ) -> None:
        self.role = role
        self.handle = handle  # the driver's own
        self.room = room
        self._outbox = outbox
        self.link = link
        self.session = session
        self.name = link.name if link else role
        self.open = True
        self.backlog: deque[Reader] = deque()
        self.readers: dict[int, Reader] = {}  # by the peer's ids
        self.transfers: dict[int, Transfer] = {}  # by ours
        # Transfers that this node stopped: the latest head of each, and whether a fault broke it.
        self.abandoned: OrderedDict[int, tuple[Head | None, bool]] = OrderedDict()
        self.account = link.account if link else Account()
        self.last_id = 0
        self.sent = 0  # these two leave out keep-alives, which never cease
        self.heard = 0

    @property
    def cost(self) -> float:
        """Of its link, per MB. A client's has none."""
        return self.link.cost if self.link else 0.0

    def send(self, message: Message, counted: bool = True) -> None:
        """On a face that has closed, or a link that is cut, it is lost."""
        if self.open:
            self.sent += counted
            if self.link is None or not self.link.cut:
                self._outbox.append((self, message))

    def arrived(self, head: Head) -> Head:
        """A head that came in here, with this link added."""
        link, original = self.link, head.original
        if link is None:
            return replace(head, original=True)
        return Head(
            head.info,
            head.server,
            head.status,
            head.hops + 1,
            head.distance + link.cost,
            head.unshared + link.cost,
            head.note,
            head.age,
            head.trace,
            head.round_trip + link.set_round_trip,
            None,
            head.status == "miss" if original is None else original,  # the first release's
        )
