"""An interest that this node sent, and the segments that answer it: an entry of the PIT."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from msgspec import Struct, field

from ...protocol.messages import (
    TIMEOUT,
    Credit,
    Data,
    Head,
    Info,
    Interest,
    Negative,
    Reason,
    Steer,
    Wanted,
)
from ...protocol.segments import Segment, intact
from ...scenario.config.units import MB
from ..store.store import Copy
from .face import Face

if TYPE_CHECKING:
    from .node import Node
    from .reader import Reader

_UNKNOWN = Info(0)

Key = tuple[str, str | None, bool]  # a name, where it was steered to, and whether for a fill


class Transfer(Struct, eq=False):
    """A strategy may set `note` and `steer` before it leaves, keep `state`, and call `keep`."""

    node: Node
    name: str
    _opener: Reader | None = None  # whose note went up
    _payer: Reader | None = None  # for the links above; the others pay only for those below
    readers: list[Reader] = field(default_factory=list)
    whole: bool = True
    deadline: float = 0.0  # counts only while there is no reader
    face: Face | None = None  # set from when the interest leaves until the transfer ends
    id: int = 0
    target: str = ""
    key: Key | None = None  # set while others can find it
    head: Head | None = None
    info: Info = _UNKNOWN  # until the head has come
    version: int = 0
    copy: Copy | None = None
    fill: bool = False  # made only to create a copy, so it runs with or without readers
    spare: bool = False  # all its readers are in vain, so the strategy never sees its data
    described: Callable[[Info | None], None] | None = None  # set if only the head is wanted
    state: Any = None
    steer: Steer | None = None
    note: bytes = b""
    service_class: int = 1
    first: int = 0
    stop: int | None = None
    steps: list[str] | None = None
    _produced: bool = False  # it comes from an origin of this node's own
    _note_down: bytes = b""
    _born: float = 0.0  # when it left the origin, on this node's clock
    _segments: list[Segment] = field(default_factory=list)
    _base: int = 0  # the index of the first of those
    _next: int = 0
    _read: int = 0  # by readers that have left
    _window: int = 0
    _limit: int = 0

    def __post_init__(self) -> None:
        self.deadline = self.node.clock.now + TIMEOUT
        self._limit = self._window = self.node.config.limits.window
        reader = self._payer = self._opener
        if reader is None:
            return
        self.steer, self.note, self.steps = reader.steer, reader.note, reader.steps
        self.service_class, self.spare = reader.interest.service_class, reader.in_vain
        if not reader.whole:
            self.whole, self.stop = False, reader.interest.stop
            self.first = self._base = self._next = self._read = reader.next
            self._limit += self.first

    def joinable_by(self, reader: Reader) -> bool:
        if self.head is not None:
            return self._base == 0 and self._storable() and (reader.in_vain or not self.spare)
        ours, theirs = self.steer, reader.steer
        # A fill waits only for an earlier one, or two could wait for each other.
        return not (theirs and theirs.fill) or bool(
            ours and ours.fill and ours.cause < theirs.cause
        )

    def races(self, reader: Reader) -> bool:
        """Whether both are fills that were ordered together, and so meet only by chance."""
        ours, theirs = self.steer, reader.steer
        return bool(ours and theirs and theirs.fill and ours.cause == theirs.cause)

    def explain(self, text: str) -> None:
        if self.steps is not None:
            self.steps.append(f"{self.node.name}: {text}")

    def keep(self, size: int | None = None, hold: float | None = None, evict: bool = True) -> bool:
        """Reserve room, to store the object once it has passed; for `hold` seconds, if given.

        Before the head has come, the caller must know the size.
        """
        if not self.node.store.capacity:
            return False
        if self.copy is not None or not self.whole or (self.head and not self._storable()):
            return False
        copy = Copy(self.name, self.info.size if size is None else size, self.service_class, self)
        copy.hold = hold
        if self.head is not None:
            self._describe(copy, self.head)
        if self.node.store.reserve(copy, evict):
            self.copy = copy
            self.explain("stores a copy")
        return self.copy is not None

    def send(self, face: Face, reader: Reader | None, solo: bool = False) -> None:
        self.face = face
        self.id = face.last_id = face.last_id + 1
        face.transfers[self.id] = self
        self.node.walk.transfers += 1
        hops, timeout, version = 0, TIMEOUT, None
        if reader is not None:
            hops, version = reader.interest.hops, reader.version
            timeout = reader.deadline - self.node.clock.now
            if not 0.001 <= timeout <= 3600.0:
                timeout = min(max(timeout, 0.001), 3600.0)
        interest = Interest(
            self.id,
            self.name,
            hops + (face.link is not None),
            timeout,
            self.note,
            self.steer,
            self.service_class,
            self._window,
            self.first,
            self.stop,
            version,
            solo,
            self.steps is not None,
            self.spare,
        )
        self.node.emit(face, interest)

    def want(self, reader: Reader) -> None:
        """A reader needs what was to come in vain, and takes it over as its own."""
        if self.spare and self.head is None and self.face is not None:
            self.spare, self._payer = False, reader
            for other in self.readers:
                other.joined = other is not reader
            if self.face.link is not None:
                self.node.emit(self.face, Wanted(self.id))

    def attach(self, reader: Reader, joined: bool) -> None:
        reader.transfer, reader.joined = self, joined
        self.readers.append(reader)
        if self.head is not None:
            self._offer(reader)

    def detach(self, reader: Reader) -> None:
        if reader not in self.readers:
            return
        self.readers.remove(reader)
        if reader.next > self._read:
            self._read = reader.next
        if self.fill:
            return
        if self.readers:
            if reader is self._payer and reader.next != reader.stop:
                heir = self._payer = min(self.readers, key=lambda other: other.in_vain)
                if heir.source is self:
                    heir.head, heir.heads = self._head_for(heir), None
        elif self.face is not None or self.spare:
            unread = self._segments[max(self._read - self._base, 0) :]
            self.node.counters["bytes_in_vain"] += sum(len(payload) for _, payload in unread)
            if self.face is not None:
                self.abort(Reason.TIMEOUT, "nobody waits for it")

    def segment(self, index: int) -> Segment | None:
        return self._segments[index - self._base] if index < self._next else None

    def receive(self, data: Data) -> None:
        if data.head is not None:
            self._take_head(data.head, data.version)
        if self.head is not None and self.stop == 0:
            self._close()
        elif (
            self.head is None
            or data.index != self._next
            or data.version != self.version
            or len(data.payload) != self.info.length(data.index)
            or not intact(data.checksum, data.payload)
        ):
            self.node.counters["corrupt_segments"] += 1
            self.abort(Reason.CORRUPT, f"{self.node.name} got a bad segment {data.index}")
            return
        else:
            self._take_segment(data)
        for reader in tuple(self.readers):
            if data.head is None:
                reader.pump()
            elif reader.source is self and reader.next < data.index:
                # It has yet to send segments from the former source, and to pay for them.
                reader.heads = (reader.heads or {}) | {data.index: self._head_for(reader)}
            else:
                self._offer(reader)
        if self.face is not None:
            self.read_on()
        elif self.described is not None:
            self.described(self.info)

    def read_on(self) -> None:
        """Give credit for what the fastest reader has taken, and free what all have."""
        if self.face is None or self.head is None or self.stop is None:
            return
        window = self._window
        ahead = self._next if self.copy else max((r.next for r in self.readers), default=self._next)
        if self._limit < self.stop and 2 * (ahead + window - self._limit) >= window:
            self._limit = ahead + window
            self.node.emit(self.face, Credit(self.id, self._limit))
        if self.copy is not None or self.stop <= window:
            return
        for reader in [r for r in self.readers if r.next < ahead - window]:
            # It would hold up the others, or need a buffer without bound.
            reader.leave()
            reader.solo = True
            self.node.walk.proceed(reader)
        behind = min((r.next for r in self.readers), default=self._next)
        if behind > self._base:
            del self._segments[: behind - self._base]
            self._base = behind

    def abort(self, reason: str, detail: str) -> None:
        """Fail, and tell the node above to stop."""
        if self.face is not None:
            self.node.emit(self.face, Negative(self.id))
        self.fail(reason, detail)

    def fail(self, reason: str, detail: str) -> None:
        self._close()
        if self.copy is not None:
            self.node.store.release(self.copy)
        self.node.strategy.failed(self)
        readers, self.readers = self.readers, []
        for reader in readers:
            reader.refuse(reason, detail)
        if self.described is not None:
            self.described(None)

    def _close(self) -> None:
        walk = self.node.walk
        if self.face is not None:
            del self.face.transfers[self.id]
            walk.transfers -= 1
            self.face = None
        if self.key is not None and walk.pending.get(self.key) is self:
            del walk.pending[self.key]

    def _storable(self) -> bool:
        return self.info.shared and (self.info.max_age is None or self._age() < self.info.max_age)

    def _age(self) -> float:
        """A stalled reader can keep a transfer open for longer than its object stays fresh."""
        return 0.0 if self.info.headers is None else max(self.node.clock.now - self._born, 0.0)

    def _describe(self, copy: Copy, head: Head) -> None:
        copy.info, copy.version, copy.segments = self.info, self.version, self._segments
        copy.born = self._born
        copy.cost = copy.size / MB * head.distance if self.info.cost is None else self.info.cost
        copy.cause_status = head.status

    def _take_head(self, head: Head, version: int) -> None:
        assert self.face is not None
        link, first = self.face.link, self.head is None
        self._produced = link is None
        if link is not None:
            head = Head(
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
            )
        self.head = head
        if not first:
            return
        self.info, self.version = head.info, version
        self._born = self.node.clock.now - head.age
        segments = head.info.segments
        self.stop = segments if self.stop is None else min(self.stop, segments)
        if self.steps is not None:
            self.steps.extend(head.trace)
        if self.copy is not None:
            if self.copy.size == head.info.size and self._storable():
                self._describe(self.copy, head)
            else:
                self.node.store.release(self.copy)
        if not self._produced and not self.spare:
            self._note_down = self.node.strategy.data(self, head)

    def _take_segment(self, data: Data) -> None:
        self._segments.append((data.checksum, data.payload))
        self._next += 1
        self.deadline = self.node.clock.now + TIMEOUT
        if self._next == self.stop:
            self._close()
            if self.copy is not None:
                copy, self.copy = self.copy, None
                self.node.store.commit(copy)

    def _offer(self, reader: Reader) -> None:
        if reader.transfer is not self:
            return
        if reader.joined and not self.info.shared:
            reader.leave()
            reader.solo = True
            self.node.walk.forward(reader)
            return
        if self._produced and not reader.joined and not reader.spare:
            self.node.counters["originals"] += 1
        reader.read(self, self._head_for(reader))

    def _head_for(self, reader: Reader) -> Head:
        head, strategy = self.head, self.node.strategy
        assert head is not None
        status = "joined" if reader.joined else head.status
        if reader.spare:
            note = b""
        elif self.fill or self._produced or reader.covered:
            note = strategy.serve(reader, self.info) if reader.source is None else b""
        elif reader is self._opener:
            note = self._note_down
        else:
            note = strategy.share(reader, self._note_down)
        round_trip = head.round_trip
        if reader is not self._opener or reader.waited:  # the data may have been on its way
            round_trip = min(round_trip, self.node.clock.now - reader.arrived - reader.waited)
        if self.fill or self._produced:
            return Head(
                self.info,
                self.node.name,
                status,
                0,
                0.0,
                0.0,
                note,
                self._age(),
                (),
                max(round_trip, 0.0),
            )
        unshared = head.unshared if reader is self._payer else 0.0
        return Head(
            self.info,
            head.server,
            status,
            head.hops,
            head.distance,
            unshared,
            note,
            self._age(),
            (),
            max(round_trip, 0.0),
        )
