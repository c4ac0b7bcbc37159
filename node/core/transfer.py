"""A transfer: an interest that this node sent, and the segments that answer it. A PIT entry."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, Self

from msgspec import Struct, field
from msgspec.structs import replace

from ...protocol.messages import TIMEOUT, WINDOW, Credit, Data, Head, Held, Info, Interest, Steer
from ...protocol.segments import Segment, intact
from ...scenario.config.units import MB
from ..clock import Clock
from ..store.store import Copy, Store
from .face import Face
from .reader import Reader

_UNKNOWN = Info(0)

Key = tuple[str, str | None, bool]  # a name, where it was steered to, and whether for a fill


class Transfer(Struct, eq=False):
    """A strategy may set `note` and `steer` before it leaves, keep `state`, and call `keep`."""

    fill: ClassVar[bool] = False  # made only to create a copy, so it runs with or without readers

    _store: Store
    _clock: Clock
    name: str
    readers: list[Reader]
    _window: int
    _limit: int  # the first segment that the node above has no credit for
    deadline: float = 0.0  # counts only if no reader opened it

    # The interest
    opener: Reader | None = None  # whose note went up
    payer: Reader | None = None  # for the links above; the others pay only for those below
    steer: Steer | None = None
    note: bytes = b""
    service_class: int = 1
    steps: list[str] | None = None
    request: int = 0  # the opener's number
    whole: bool = True
    first: int = 0
    stop: int | None = None
    spare: bool = False  # see `parallel_lookup`
    held: Held | None = None  # the version that it asks about, if it is conditional
    stale: Copy | None = None  # the bytes of that, unless they are a node's below
    key: Key | None = None  # under which others can join it
    target: str = ""
    face: Face | None = None  # set from when the interest leaves until the transfer ends
    id: int = 0
    state: Any = None  # the strategy's own
    ended: Callable[[Info | None], None] | None = None  # is told at its end; None if it failed

    # The data
    head: Head | None = None
    info: Info = _UNKNOWN
    version: int = 0
    produced: bool = False  # it comes from an origin of this node's own
    revalidated: bool = False  # a head came, and no bytes
    note_down: bytes = b""
    copy: Copy | None = None  # the room that is reserved for it
    next: int = 0  # the segment that is due
    _born: float = 0.0  # when it left the origin, on this node's clock
    _expires: bool = False  # its lifetime bounds its copies; `_born` is then in `clock.time`
    _segments: list[Segment] = field(default_factory=list)
    _base: int = 0  # the index of the first of those
    _read: int = 0  # by readers that have left

    # The charges; see `ledger`
    unpaid: dict[int, Head] = field(default_factory=dict)  # by segment, until the payer sends it
    written_off: dict[int, Head] | None = None
    broken: bool = False  # a fault has ended it, or has taken its payer

    @classmethod
    def of(cls, reader: Reader, store: Store, clock: Clock, window: int) -> Self:
        """The transfer that a reader opens, and then waits for."""
        new = cls(
            store,
            clock,
            reader.name,
            [reader],
            _window=window,
            _limit=window,
            opener=reader,
            payer=reader,
            steer=reader.steer,
            note=reader.note,
            service_class=reader.interest.service_class,
            steps=reader.steps,
            request=reader.request,
        )
        if not reader.whole:
            new.whole, new.stop = False, reader.interest.stop
            new.first = new.next = new._base = new._read = reader.next
            new._limit += reader.next
        reader.phase, reader.transfer, reader.joined = "waiting", new, False
        return new

    # For strategies

    def keep(self, size: int | None = None, hold: float | None = None, evict: bool = True) -> bool:
        """Reserve room, to store the object once it has passed; for `hold` seconds, if given.

        Before the head has come, the caller must know the size.
        """
        if not self._store.capacity:
            return False
        if self.copy is not None or not self.may_keep:
            return False
        copy = Copy(self.name, self.info.size if size is None else size, self.service_class, self)
        copy.hold = hold
        if self.head is not None:
            self._describe(copy, self.head)
        if not self._store.reserve(copy, evict):
            self.explain("stores no copy: it has no room for it, or its policy does not admit it")
            return False
        self.copy = copy
        if self.steps is not None:
            self.explain("stores a copy")
        return True

    @property
    def may_keep(self) -> bool:
        """Whether its data can be stored at all. Ask before you evict for it."""
        return self.whole and (self.head is None or self._storable())

    def explain(self, text: str) -> None:
        """Add a line to the trace of the request that opened it, if that asked for one."""
        if self.steps is not None:
            self.steps.append(f"{self._store.node_name}: {text}")

    @property
    def received(self) -> int:
        """The bytes so far."""
        return min(self.next * self.info.step, self.info.size)

    @property
    def has_all_so_far(self) -> bool:
        """Whether it has neither failed nor let go of a segment."""
        return self._base == 0 and (self.face is not None or self.next == self.stop)

    # The way up

    def joinable_by(self, reader: Reader) -> bool:
        if self.head is not None:
            return self._base == 0 and self._storable()
        ours, theirs = self.steer, reader.steer
        # A fill waits only for an earlier one, or two could wait for each other.
        return not (theirs and theirs.fill) or bool(
            ours and ours.fill and ours.cause < theirs.cause
        )

    def races(self, reader: Reader) -> bool:
        """Whether both are fills that were ordered together, and so meet only by chance."""
        ours, theirs = self.steer, reader.steer
        return bool(ours and theirs and theirs.fill and ours.cause == theirs.cause)

    def make_conditional(self, below: Held | None) -> None:
        """Ask about this node's stale copy, or else about that of the node below."""
        if self.whole:
            stale = self.stale = self._store.stale.get(self.name)
            self.held = below if stale is None else Held(stale.version, stale.info)
            if stale is not None:
                self.explain("asks whether its stale copy is still current")

    def send(self, face: Face, reader: Reader | None, solo: bool) -> None:
        self.face = face
        self.id = face.last_id = face.last_id + 1
        face.transfers[self.id] = self
        hops, timeout, version, elapsed = 0, TIMEOUT, None, None
        if reader is not None:
            hops, version = reader.interest.hops, reader.version
            timeout = reader.deadline - self._clock.now
            if not 0.001 <= timeout <= 3600.0:
                timeout = min(max(timeout, 0.001), 3600.0)
            if reader.since is not None:
                elapsed = min(max(self._clock.now - reader.since, 0.0), 1e18)
        face.send(
            Interest(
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
                self.held,
                self.request,
                elapsed,
            )
        )

    def expect(self, face: Face, id_: int, holder: str) -> None:
        """In place of `send`, for data that comes unasked."""
        self.face, self.id, self.target = face, id_, holder
        self._limit = WINDOW  # what the sender takes for granted, whatever this node's own window
        face.transfers[id_] = self

    # The way down

    def take_head(self, head: Head, version: int, face: Face) -> bool:
        """Return whether it was the first: a later one changes the server or the charge."""
        first = self.head is None
        self.head = head = face.arrived(head)
        if not first:
            self._cap_charge(head)
            return False
        self.produced = face.link is None
        self.info, self.version, self._born = head.info, version, self._clock.now - head.age
        if self._store.expire and head.info.lifetime is not None:
            # While the clock is held, crossing a link takes none of the workload's time.
            link = face.link
            crossing = link.set_round_trip / 2 if link and self._clock.running else 0.0
            self._expires, self._born = True, self._clock.time - head.age - crossing
        segments = head.info.segments
        self.stop = segments if self.stop is None else min(self.stop, segments)
        if self.steps is not None:
            self.steps.extend(head.trace)
        if self.stale is not None:
            self._store.stale.discard(self.name)
            self.stale = None
        if self.copy is not None:  # reserved before the size was certain
            if self.copy.size == head.info.size and self._storable():
                self._describe(self.copy, head)
            else:
                self._store.release(self.copy)
        return True

    def take_unchanged(self, head: Head, face: Face) -> bool:
        """End with the stale copy's segments, or else with none. Return whether it was due."""
        held, stale = self.held, self.stale
        if held is None or self.head is not None or head.info.size != held.info.size:
            return False
        if stale is None:
            self.whole, self.stop = False, 0
            if self.copy is not None:
                self._store.release(self.copy)
        self.take_head(head, held.version, face)
        assert self.head is not None
        self.head = replace(self.head, unshared=0.0, original=False)  # no bytes to pay for
        self.revalidated = True
        self._cap_charge(self.head)
        if stale is not None:
            stale.revalidated = True
            self._segments += stale.segments
            self.next = self._read = len(self._segments)
            self.explain("its stale copy is still current")
        return True

    def take_segment(self, data: Data) -> bool:
        """Return whether it was the one that was due, and intact."""
        if self.head is None:
            return False
        if self.stop == 0:  # only the head was asked for
            self.next = 0
            return True
        payload = data.payload
        if (
            data.index != self.next
            or data.version != self.version
            or len(payload) != self.info.length(data.index)
            or not intact(data.checksum, payload)
        ):
            return False
        self._segments.append((data.checksum, payload))
        if not self.fill:
            self.unpaid[self.next] = self.head
        self.next += 1
        self.deadline = self._clock.now + TIMEOUT
        return True

    def segment(self, index: int) -> Segment | None:
        return self._segments[index - self._base] if index < self.next else None

    def age(self, now: float) -> float:
        """Only HTTP objects have one, and those that expire."""
        if self._expires:
            return max(self._clock.time - self._born, 0.0)
        return 0.0 if self.info.headers is None else max(now - self._born, 0.0)

    def head_for(self, reader: Reader, note: bytes) -> Head:
        head, now = self.head, self._clock.now
        assert head is not None
        alone = reader is self.opener is self.payer and not (reader.joined or reader.waited)
        ageless = self.info.headers is None and not self._expires
        if alone and note == head.note and ageless and not self.produced:
            return head
        # The data may have been on its way before this reader began to wait for it.
        waiting = max(now - reader.arrived - reader.waited, 0.0)
        opened = reader is self.opener and not reader.waited
        round_trip = head.round_trip if opened else min(head.round_trip, waiting)
        pays = reader is self.payer
        if self.fill or self.produced:
            path = self._store.node_name, 0, 0.0, 0.0
        else:
            path = head.server, head.hops, head.distance, head.unshared * pays
        status = "joined" if reader.joined else head.status
        rest = note, self.age(now), (), round_trip, None, pays and head.original
        return Head(self.info, path[0], status, *path[1:], *rest)

    def charge(self, reader: Reader, head: Head | None) -> Head | None:
        """The head for the reader's next segment: `head`, unless that would misstate its charge."""
        if reader.recovers:
            due = self.head
        else:
            due = self.unpaid.pop(reader.next, None) if reader is self.payer else None
        stated = reader.head if head is None else head
        if due is stated or stated is None:
            return head
        unshared, original = (0.0, False) if due is None else (due.unshared, due.original)
        if stated.unshared == unshared and stated.original == original:
            return head
        return replace(stated, unshared=unshared, original=original)

    def give_credit(self) -> list[Reader]:
        """Keep a window ahead of the fastest reader. Return those that are a window behind it."""
        if self.face is None or self.head is None or self.stop is None:
            return []
        window = self._window
        ahead = self.next if self.copy else max((r.next for r in self.readers), default=self.next)
        if self._limit < self.stop and 2 * (ahead + window - self._limit) >= window:
            self._limit = ahead + window
            self.face.send(Credit(self.id, self._limit))
        return [r for r in self.readers if r.next < ahead - window] if self._streams() else []

    def free_segments(self) -> None:
        """Let go of those that every reader has sent."""
        behind = min((r.next for r in self.readers), default=self.next) if self._streams() else 0
        if behind > self._base:
            del self._segments[: behind - self._base]
            self._base = behind

    def remove(self, reader: Reader, broken: bool) -> bool:
        """Return whether it was still among the readers, as it is not once the transfer fails."""
        reader.transfer = None
        if reader not in self.readers:
            return False
        self.readers.remove(reader)
        if reader.next > self._read:
            self._read = reader.next
        if reader is self.payer:
            if broken:  # its next attempt may pay, so no other reader must
                self.payer, self.broken = None, True
            elif self.readers:
                self.payer = min(self.readers, key=lambda reader: reader.in_vain)
        return True

    @property
    def unread(self) -> int:
        """The bytes that came, and that no reader sent."""
        return sum(len(payload) for _, payload in self._segments[max(self._read - self._base, 0) :])

    def _streams(self) -> bool:
        """Whether it is under way, and too large to keep whole without a reservation."""
        running = self.face is not None and self.head is not None
        return running and self.copy is None and (self.stop or 0) > self._window

    def _storable(self) -> bool:
        """A stalled reader can keep a transfer open for longer than its object stays fresh."""
        info = self.info
        limit = info.lifetime if self._expires else info.max_age
        return info.shared and (limit is None or self.age(self._clock.now) < limit)

    def _cap_charge(self, head: Head) -> None:
        """A copy has one charge for all segments, and a retry must not pay too much for any."""
        if (copy := self.copy) is not None:
            copy.unshared = min(copy.unshared, head.unshared)
            copy.original = copy.original and bool(head.original)

    def _describe(self, copy: Copy, head: Head) -> None:
        copy.info, copy.version, copy.segments = self.info, self.version, self._segments
        copy.born, copy.cause_status = self._born, head.status
        if self._expires:
            copy.ageing = self._clock
        copy.arrived = self._clock.now
        if self.request:
            copy.request, copy.unshared = self.request, head.unshared
            copy.original = bool(head.original)
        copy.cost = copy.size / MB * head.distance if self.info.cost is None else self.info.cost
