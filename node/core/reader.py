"""An interest that this node has yet to answer in full: the downstream half of a transfer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from msgspec import Struct
from msgspec.structs import replace

from ...protocol.messages import TRANSIENT, Data, Head, Info, Interest, Nack, Reason, Status, Steer
from ...protocol.segments import Segment
from ...scenario.config.units import MB
from ..timers import Timer
from .face import Face

if TYPE_CHECKING:
    from .node import Node
    from .transfer import Transfer

_FIRST_PAUSE = 0.02  # before an access node asks again; it doubles each time
_LONGEST_PAUSE = 0.25


class Source(Protocol):
    """A copy, an original, or a transfer that is still arriving."""

    info: Info
    version: int

    def segment(self, index: int) -> Segment | None: ...


class Reader(Struct, eq=False):
    """A strategy reads `name`, `face`, `note` and `attempt`, and calls `proceed` or `refuse`.

    It is a `Struct` for speed: one is made for each interest, and this fills in its slots in C.
    """

    node: Node
    face: Face
    interest: Interest
    name: str = ""
    at_access: bool = False
    steer: Steer | None = None
    note: bytes = b""
    spare: bool = False
    next: int = 0
    limit: int = 0
    stop: int | None = None
    version: int | None = None
    solo: bool = False
    arrived: float = 0.0
    deadline: float = 0.0
    asked_at: float | None = None  # set while it waits for its strategy at the access node
    waited: float = 0.0  # for that, in all
    attempt: int = 0  # how often this access node has had to ask again
    source: Source | None = None
    transfer: Transfer | None = None  # the one that it waits on
    joined: bool = False
    status: Status | None = None  # as its client will see it
    head: Head | None = None  # to go with the next segment
    heads: dict[int, Head] | None = None  # to go with later ones, where the source changes
    covered: bool = False  # its parallel search here is going to hit
    sent: int = 0  # bytes of payload
    state: Any = None  # the strategy's own
    search: Timer | None = None  # set while this node's cache is being searched for it
    pause: Timer | None = None
    failure: tuple[str, str] | None = None  # why the last attempt failed
    queued: bool = False
    queued_at: float = 0.0
    done: bool = False
    steps: list[str] | None = None

    def __post_init__(self) -> None:
        node, interest = self.node, self.interest
        self.name = interest.name
        # Only strategies may steer or annotate, so a client's wishes are dropped.
        if self.face.role == "client":
            self.at_access = True
        else:
            self.steer, self.note, self.spare = interest.steer, interest.note, interest.spare
        self.next = interest.first
        self.limit = interest.first + interest.credit
        self.stop = interest.stop
        self.version = interest.version
        self.solo = interest.solo
        self.arrived = node.clock.now
        self.deadline = self.arrived + interest.timeout
        if interest.trace:
            self.steps = []

    @property
    def whole(self) -> bool:
        """Whether it wants all of an object, in whichever version is current."""
        return self.next == 0 and self.interest.stop is None and self.version is None

    @property
    def in_vain(self) -> bool:
        """Whether a search here or below will make data from above needless."""
        return self.spare or self.covered

    @property
    def starved(self) -> bool:
        """Waiting for the network, and not for its own credit or its turn on the link."""
        return self.source is None or (self.next < self.limit and not self.queued)

    def explain(self, text: str) -> None:
        """Add a line to the request's trace, if it asked for one."""
        if self.steps is not None:
            self.steps.append(f"{self.node.name}: {text}")

    def proceed(self, steer: Steer | None = None, note: bytes = b"") -> None:
        """Go on towards the origin, or straight to `steer.target`."""
        if not self.done:
            self.steer, self.note = steer, note
            self.stop_waiting()
            self.node.walk.proceed(self)

    def stop_waiting(self) -> None:
        if self.asked_at is not None:
            self.waited += self.node.clock.now - self.asked_at
            self.asked_at = None

    def read(self, source: Source, head: Head) -> None:
        """Take the remaining segments from here."""
        segments, wanted = source.info.segments, self.interest.stop
        if self.version is not None and self.version != source.version:
            self.refuse(Reason.CHANGED, "the object changed at its origin")
        elif wanted == 0:
            self.face.room -= 1
            self.node.emit(self.face, Data(self.interest.id, 0, source.version, 0, b"", head))
            self.end()
        elif self.next >= (stop := segments if wanted is None else min(segments, wanted)):
            self.refuse(Reason.BAD_RANGE, f"the object has {segments} segments")
        else:
            self.source, self.head, self.stop = source, head, stop
            self.pump()

    def pump(self) -> None:
        """Send what the source has, the credit allows and the link has room for."""
        face, source, node = self.face, self.source, self.node
        if source is None or self.queued:
            return
        while self.next < self.limit and (segment := source.segment(self.next)) is not None:
            if face.room <= 0:
                self.queued, self.queued_at = True, node.clock.now
                face.backlog.append(self)
                return
            head, self.head = self.head, None
            if self.heads:
                head = self.heads.pop(self.next, head)
            if head is not None:
                if self.status is None or (self.status != "joined" and head.status != "hit"):
                    self.status = head.status
                if self.steps is not None:
                    head = replace(head, trace=tuple(self.steps))
                if self.waited:
                    head = replace(head, waited=self.waited)
            checksum, payload = segment
            data = Data(self.interest.id, self.next, source.version, checksum, payload, head)
            node.emit(face, data)
            face.room -= len(payload) + 64
            self.sent += len(payload)
            self.next += 1
            if self.next == self.stop:
                if self.at_access and self.status:
                    node.access.answered(self.status, node.clock.now - self.arrived)
                self.end()
                return
            self.version = source.version
            self.deadline = node.clock.now + self.interest.timeout
        if self.transfer is not None:
            self.transfer.read_on()

    def grant(self, limit: int) -> None:
        if limit > self.limit:
            self.limit = limit
            self.deadline = self.node.clock.now + self.interest.timeout
            self.pump()

    def refuse(self, reason: str, detail: str = "") -> None:
        """Send a nack. If the cause may pass, an access node tries again instead."""
        if self.done:
            return
        self.leave()
        self.stop_waiting()
        self.failure = reason, detail
        if self.search is not None:
            return  # a parallel look-up may yet find it here
        if self.at_access and reason in TRANSIENT:
            pause = min(_FIRST_PAUSE * 2 ** min(self.attempt, 10), _LONGEST_PAUSE)
            self.attempt += 1
            self.node.counters["retries"] += 1
            self.explain(f"{reason}: {detail}; asking again")
            self.pause = self.node.clock.later(pause, self._retry)
        else:
            self.give_up(reason, detail)

    def give_up(self, reason: str, detail: str) -> None:
        self.node.counters["nacks"] += 1
        self.node.access.requests["failed"] += self.at_access
        self.node.emit(self.face, Nack(self.interest.id, str(reason), detail[:1000]))
        self.end()

    def leave(self) -> None:
        """Stop reading from the present source."""
        transfer, self.transfer, self.source, self.head = self.transfer, None, None, None
        self.heads = None
        if transfer is not None:
            transfer.detach(self)

    def end(self) -> None:
        self.done = True
        del self.face.readers[self.interest.id]
        self.node.walk.readers -= 1
        if self.face.link is not None and self.sent:
            node, energy = self.node, self.sent / MB * self.face.link.config.energy
            node.counters["energy"] += energy
            if node.config.green:
                energy = max(energy - node.config.green_at(node.clock.time), 0)
            node.counters["brown_energy"] += energy
        if self.search is not None:
            self.search.cancel()
            self.node.counters["cancelled_searches"] += 1
        if self.pause is not None:
            self.pause.cancel()
        self.leave()

    def _retry(self) -> None:
        self.steer, self.note, self.pause = None, b"", None
        self.node.walk.start(self)
