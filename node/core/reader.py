"""A reader: an interest that this node has yet to answer in full. NDN calls it a PIT in-record."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

from msgspec import Struct, field
from msgspec.structs import replace

from ...protocol.messages import Data, Head, Held, Info, Interest, Reason, Status, Steer, Unchanged
from ...protocol.segments import Segment
from ..timers import Timer
from .face import Face

if TYPE_CHECKING:
    from ..store.store import Copy
    from .transfer import Transfer

Phase = Literal["admitted", "searching", "asking", "waiting", "reading", "paused", "done"]

# What a reader is doing, and what it may do next. It can be `done` after any phase. Under parallel
# look-up, its search goes on while it asks, waits and reads.
TRANSITIONS: dict[Phase, set[Phase]] = {
    "admitted": {"searching", "asking", "waiting", "reading", "paused"},  # it has no source yet
    "searching": {"admitted", "asking", "waiting", "reading"},  # the cache's look-up time passes
    "asking": {"admitted", "reading"},  # the strategy probes, searches or queries
    "waiting": {"admitted", "reading"},  # for the head of its transfer
    "reading": {"admitted"},  # it sends the segments of its source
    "paused": {"admitted"},  # it failed, and this access node will ask again
    "done": set(),
}

_FIRST_PAUSE = 0.02  # before an access node asks again; it doubles each time
_LONGEST_PAUSE = 0.25
_FRAMING = 64  # bytes of a face's room that a segment takes beside its payload


class Source(Protocol):
    """A copy, an original, or a transfer that is still arriving."""

    info: Info
    version: int

    def segment(self, index: int) -> Segment | None: ...

    def age(self, now: float) -> float: ...


class Pipeline(Protocol):
    """Where a strategy's decision about a reader goes."""

    name: str

    def proceed(self, reader: Reader) -> None: ...

    def refuse(self, reader: Reader, reason: str, detail: str) -> None: ...


class Reader(Struct, eq=False):
    """It is a `Struct` for speed: one is made for each interest, and C fills in its fields."""

    # What was asked
    _pipeline: Pipeline
    face: Face
    interest: Interest
    name: str
    arrived: float
    deadline: float  # for the next sign of progress
    next: int  # the segment to send next
    limit: int  # and the first that it has no credit for
    version: int | None
    whole: bool  # it still wants all of the object, in whichever version is current
    solo: bool  # it may share no transfer
    at_access: bool  # it came from a client
    steer: Steer | None = None
    note: bytes = b""
    spare: bool = False  # see `parallel_lookup`, also for `covered`
    held: Held | None = None  # the stale copy of a node below
    request: int = 0  # its number, the same at each node and in each attempt
    since: float | None = None  # when the request was made, if this is not its first attempt

    # Where it stands
    phase: Phase = "admitted"
    transfer: Transfer | None = None  # that it waits for or reads
    joined: bool = False  # that transfer was another request's
    search: Timer | None = None
    covered: bool = False
    asked_at: float = 0.0
    waited: float = 0.0  # for its strategy, in all
    attempt: int = 0  # how often this access node has had to ask again
    failure: tuple[str, str] | None = None  # why the last attempt failed
    pause: Timer | None = None
    steps: list[str] | None = None  # the trace, if it asked for one
    state: Any = None  # the strategy's own

    # What it sends
    status: Status = "hit"  # as its client will see it
    sent: int = 0  # bytes of payload
    source: Source | None = None
    stop: int = 0
    heads: dict[int, Head] = field(default_factory=dict)  # by the segment that each goes with
    head: Head | None = None  # the latest that it sent
    recovers: bool = False  # it pays what an earlier attempt was charged; see `retries`
    queued: bool = False  # in its face's backlog, since `queued_at`
    queued_at: float = 0.0

    @classmethod
    def of(cls, pipeline: Pipeline, face: Face, interest: Interest, now: float) -> Self:
        first, version = interest.first, interest.version
        reader = cls(
            pipeline,
            face,
            interest,
            interest.name,
            now,
            now + interest.timeout,
            first,
            first + interest.credit,
            version,
            first == 0 and interest.stop is None and version is None,
            interest.solo,
            face.link is None,
        )
        if (link := face.link) is not None:  # no client may steer or annotate
            reader.steer, reader.note, reader.spare = interest.steer, interest.note, interest.spare
            reader.held = interest.held
            reader.request = interest.request
            if interest.elapsed is not None and interest.request:
                reader.since = now - interest.elapsed - link.config.delay - link.config.jitter
        if interest.trace:
            reader.steps = []
        return reader

    # For strategies

    def proceed(self, steer: Steer | None = None, note: bytes = b"") -> None:
        """Go on towards the origin, or straight to `steer.target`."""
        if self.phase != "done":
            self.steer, self.note = steer, note
            self._pipeline.proceed(self)

    def start_over(self, steer: Steer | None = None) -> None:
        """Proceed like a retry, so that a fill that it has caused makes it no hit."""
        self.since = self.arrived
        self.proceed(steer)

    def refuse(self, reason: str, detail: str = "") -> None:
        """Send a nack. If the cause may pass, an access node tries again instead."""
        self._pipeline.refuse(self, reason, detail)

    def explain(self, text: str) -> None:
        """Add a line to the request's trace, if it asked for one."""
        if self.steps is not None:
            self.steps.append(f"{self._pipeline.name}: {text}")

    @property
    def done(self) -> bool:
        return self.phase == "done"

    @property
    def in_vain(self) -> bool:
        """Whether a parallel search here or below will make data from above needless."""
        return self.spare or self.covered

    # For the pipeline

    @property
    def starved(self) -> bool:
        """Waiting for the network, and not for its own credit or its turn on the link."""
        return self.source is None or (self.next < self.limit and not self.queued)

    def caused(self, copy: Copy) -> bool:
        """Whether the copy was filled for this very request."""
        return self.steer is not None and self.steer.cause == copy.cause != 0

    def ask(self, now: float) -> None:
        self.phase, self.asked_at = "asking", now

    def stop_asking(self, now: float) -> None:
        if self.phase == "asking":
            self.phase = "admitted"
            self.waited += now - self.asked_at

    def back_off(self) -> float:
        """Return how long to wait before the next attempt."""
        self.phase, self.since = "paused", self.arrived
        self.attempt += 1
        return min(_FIRST_PAUSE * 2 ** min(self.attempt - 1, 10), _LONGEST_PAUSE)

    def objection(self, source: Source) -> tuple[str, str] | None:
        """Why the source cannot answer what was asked, if it cannot."""
        segments, wanted = source.info.segments, self.interest.stop
        if self.version is not None and self.version != source.version:
            return Reason.CHANGED, "the object changed at its origin"
        if wanted != 0 and self.next >= min(segments, wanted or segments):
            return Reason.BAD_RANGE, f"the object has {segments} segments"
        return None

    def send_head(self, source: Source, head: Head) -> None:
        self.face.room -= 1
        self.face.send(Data(self.interest.id, 0, source.version, 0, b"", head))

    def holds(self, source: Source) -> bool:
        """Whether the node below has this version's bytes already."""
        return self.held is not None and self.whole and self.held.version == source.version

    def send_unchanged(self, head: Head) -> None:
        if self.steps is not None:
            head = replace(head, trace=tuple(self.steps))
        self.face.send(Unchanged(self.interest.id, head))

    def send_whole(self, source: Source, head: Head) -> bool:
        """Send an object of one segment, and return whether nothing stood in the way."""
        ready = self.whole and self.limit and self.face.room > 0 and not self.queued
        if not ready or (segment := source.segment(0)) is None:
            return False
        self._send(source, segment, head)
        return True

    def read(self, source: Source, head: Head) -> None:
        """Take the remaining segments from here."""
        segments = source.info.segments
        self.phase, self.source, self.heads[self.next] = "reading", source, head
        self.stop = min(segments, self.interest.stop or segments)

    def grant(self, limit: int, now: float) -> bool:
        """Take credit, and return whether there was any new."""
        if limit <= self.limit:
            return False
        self.limit, self.deadline = limit, now + self.interest.timeout
        return True

    def send_segments(self, now: float) -> bool:
        """Send what the source has, the credit allows and the face has room for.

        Return whether that was the last.
        """
        face, source, transfer = self.face, self.source, self.transfer
        assert source is not None
        ready = min(self.limit, transfer.next) if transfer is source and transfer else self.limit
        while self.next < ready:
            if face.room <= 0:
                self.queued, self.queued_at = True, now
                face.backlog.append(self)
                return False
            segment = source.segment(self.next)
            assert segment is not None
            self._send(source, segment, self.heads.pop(self.next, None))
            if self.next == self.stop:
                return True
            self.whole, self.version = False, source.version
            self.deadline = now + self.interest.timeout
        return False

    def _send(self, source: Source, segment: Segment, head: Head | None) -> None:
        if (transfer := self.transfer) is not None:
            head = transfer.charge(self, head)
        if head is not None:
            self.head = head
            if head.status != "hit" and self.status != "joined":
                self.status = head.status
            if self.steps is not None:
                head = replace(head, trace=tuple(self.steps))
            if self.waited and self.at_access:
                head = replace(head, waited=self.waited)
        checksum, payload = segment
        face, size = self.face, len(payload)
        face.send(Data(self.interest.id, self.next, source.version, checksum, payload, head))
        face.room -= size + _FRAMING
        assert self.head is not None
        face.account.sent.add(size, self.head)
        if self.recovers:
            face.account.recovered.add(size, self.head)
        self.sent += size
        self.next += 1
