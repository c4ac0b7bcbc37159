"""The one request walk: look up, join or forward, deliver. Strategies only steer it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...protocol.errors import ProtocolError
from ...protocol.messages import (
    MAX_HOPS,
    MAX_NAME,
    Credit,
    Data,
    Head,
    Info,
    Interest,
    Nack,
    Negative,
    Reason,
    Steer,
    Wanted,
)
from ...protocol.names import prefix_of
from ..store.store import Copy
from .deadlines import Deadlines
from .face import Face
from .fill import FillTransfer
from .reader import Reader
from .transfer import Key, Transfer

if TYPE_CHECKING:
    from .node import Node

_STRATEGY_ATTEMPTS = 2  # after these, a request goes to the origin without its strategy


class Walk:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.pending: dict[Key, Transfer] = {}  # the transfers that may be joined
        self.readers = 0
        self.transfers = 0
        self.behind = False  # the driver sets this while what it hands over has waited too long
        self._deadlines = Deadlines(node)

    # Up: from an interest to a source

    def interest(self, face: Face, interest: Interest) -> None:
        node = self.node
        if interest.id in face.readers:
            raise ProtocolError(f"interest {interest.id} is already pending")
        node.counters["interests"] += 1
        if refusal := self._refusal(face, interest):
            node.counters["refused"] += 1
            if face.link is None or not interest.note:
                # To catch up, a refusal must cost far less than an answer.
                node.counters["nacks"] += 1
                node.access.requests["failed"] += face.link is None
                node.emit(face, Nack(interest.id, *refusal))
                return
        reader = self.admit(face, interest)
        node.strategy.interest(reader)
        if refusal:
            reader.give_up(*refusal)  # only now, since the node below counts on its note being read
            return
        self.start(reader)
        if not reader.done:
            self._watch(reader.deadline)

    def _watch(self, deadline: float) -> None:
        if deadline < self._deadlines.soonest:
            self._deadlines.watch(deadline)
        if self.node.keepalives.asleep:
            self.node.keepalives.wake()

    def _refusal(self, face: Face, interest: Interest) -> tuple[str, str] | None:
        node, backlog = self.node, face.backlog
        limits = node.config.limits
        if self.behind:
            return Reason.OVERLOADED, f"{node.name} is behind with its input (limits.lag)"
        if self.readers >= limits.pending:
            return Reason.OVERLOADED, f"{node.name} has too many pending interests (limits.pending)"
        if len(backlog) > limits.backlog and node.clock.now - backlog[0].queued_at > limits.lag:
            return Reason.OVERLOADED, f"{node.name} is behind with its output (limits.lag)"
        if 4 * len(interest.name) > MAX_NAME and len(interest.name.encode()) > MAX_NAME:
            return Reason.BAD_NAME, f"a name has at most {MAX_NAME} bytes"
        return None

    def admit(self, face: Face, interest: Interest) -> Reader:
        reader = face.readers[interest.id] = Reader(self.node, face, interest)
        self.readers += 1
        return reader

    def start(self, reader: Reader) -> None:
        node = self.node
        if reader.steer is not None and reader.steer.target != node.name:
            self.forward(reader)
        elif node.origins and prefix_of(reader.name) in node.origins:
            self._from_origin(reader)
        elif not node.store.capacity:
            self._missed(reader)
        elif node.config.lookup:
            reader.failure = None
            reader.search = node.clock.later(node.config.lookup, self._searched, reader)
            if node.strategy.parallel:
                # The search only takes its time. Its result is read early for the books alone.
                reader.covered = self._usable_copy(reader) is not None
                self._missed(reader)
        elif not self._look_up(reader):
            self._missed(reader)

    def proceed(self, reader: Reader) -> None:
        """Go on after a strategy's detour, during which a copy may have come."""
        copy = None if reader.search else self._usable_copy(reader)
        if copy is not None:
            self._from_copy(reader, copy)
        elif not self._join_copy(reader):
            if reader.steer is not None and reader.steer.target == self.node.name:
                self.node.strategy.reached(reader)
            else:
                self.forward(reader)

    def forward(self, reader: Reader) -> None:
        """Join a transfer that goes the same way, or start one.

        Fills and requests travel apart. Otherwise a request could join a fill that it caused,
        and its status and cost would hang on a race even at the sequential pace.
        """
        steer = reader.steer
        key = (reader.name, steer.target, steer.fill) if steer else (reader.name, None, False)
        shares = reader.whole and not reader.solo
        transfer = self.pending.get(key) if shares else None
        if transfer is not None and transfer.joinable_by(reader) and not transfer.races(reader):
            self._join(reader, transfer)
            return
        transfer = Transfer(self.node, reader.name, reader)
        transfer.attach(reader, False)
        if shares:
            transfer.key, self.pending[key] = key, transfer
        node = self.node
        produced_here = node.producers and prefix_of(reader.name) in node.producers
        if not produced_here or key[1] not in (None, node.name):
            node.strategy.forward(transfer, reader)
        self.send(transfer, reader)

    def under_way(self, name: str) -> bool:
        """Whether a transfer of this object is on the route to its origin, for others to join."""
        return (name, None, False) in self.pending

    def fill(
        self,
        name: str,
        size: int,
        source: str,
        hold: float | None = None,
        cause: int = 0,
        evict: bool = False,
    ) -> bool:
        """Fetch a copy for this node, if there is room for it or `evict` may make some.

        If the source is itself being filled, `cause` must be larger than that fill's.
        """
        transfer = FillTransfer(self.node, name, steer=Steer(source, cause, fill=True))
        if not transfer.keep(size, hold, evict):
            return False
        assert transfer.copy is not None
        transfer.copy.cause = cause
        self.send(transfer, None)
        return True

    def describe(self, name: str, then: Callable[[Info | None], None]) -> None:
        """Find out about an object whose origin is this node. `then` may be called later."""
        origin = self.node.origins.get(prefix_of(name))
        if origin is not None:
            original = origin.open(name)
            then(original.info if original else None)
        elif prefix_of(name) in self.node.producers:
            self.send(Transfer(self.node, name, whole=False, stop=0, described=then), None)
        else:
            then(None)

    def _look_up(self, reader: Reader) -> bool:
        store, service_class = self.node.store, reader.interest.service_class
        self.node.counters["searches"] += not (reader.steer and reader.steer.fill)
        # A copy that was made during a parallel search is of the very data that it is reading.
        copy = self._usable_copy(reader) if reader.source is None or reader.covered else None
        if copy is None:
            reader.explain("no copy here")
            if not reader.spare:
                store.missed(reader.name, service_class)
            return False
        if not reader.spare:
            store.hit(copy, service_class)
        self._from_copy(reader, copy)
        return True

    def _searched(self, reader: Reader) -> None:
        reader.search = None
        if self._look_up(reader):
            return
        reader.covered = False
        if not self.node.strategy.parallel:
            self._missed(reader)
        elif reader.failure is not None:
            reader.refuse(*reader.failure)
        elif reader.transfer is not None and not reader.spare:
            reader.transfer.want(reader)  # the copy may have left during the search

    def _usable_copy(self, reader: Reader) -> Copy | None:
        copy = self.node.store.get(reader.name)
        return copy if copy is not None and reader.version in (None, copy.version) else None

    def _missed(self, reader: Reader) -> None:
        node = self.node
        if self._join_copy(reader):
            return
        if reader.steer is not None:
            node.strategy.reached(reader)
        elif reader.at_access and (
            reader.attempt < _STRATEGY_ATTEMPTS or node.origin_of(reader.name) not in node.routes
        ):
            reader.asked_at = node.clock.now
            node.strategy.request(reader)
        else:
            self.forward(reader)

    def _join_copy(self, reader: Reader) -> bool:
        """Join the transfer that is making a copy here, if there is one."""
        copy = self.node.store.reserved.get(reader.name)
        if copy is None or copy.transfer is None or reader.solo or not reader.whole:
            return False
        if not copy.transfer.joinable_by(reader):
            return False
        if copy.cause and reader.steer is not None and reader.steer.cause == copy.cause:
            copy.transfer.attach(reader, joined=False)
        else:
            self._join(reader, copy.transfer)
        return True

    def _join(self, reader: Reader, transfer: Transfer) -> None:
        if transfer.spare and not reader.in_vain:
            transfer.attach(reader, joined=False)
            transfer.want(reader)
            return
        self.node.counters["joins"] += not reader.in_vain
        reader.explain("joins a transfer under way")
        self.node.strategy.joined(transfer, reader)
        transfer.attach(reader, joined=True)

    def _from_copy(self, reader: Reader, copy: Copy) -> None:
        node = self.node
        node.counters["hits"] += not reader.spare
        reader.explain("serves its copy")
        if reader.transfer is not None:
            reader.leave()  # under parallel look-up, this sends the negative request
        caused = copy.cause and reader.steer is not None and reader.steer.cause == copy.cause
        status = copy.cause_status if caused else "hit"
        note = b"" if reader.spare else node.strategy.serve(reader, copy.info)
        age = 0.0 if copy.info.headers is None else node.clock.now - copy.born
        reader.read(copy, Head(copy.info, node.name, status, 0, 0.0, 0.0, note, age))

    def _from_origin(self, reader: Reader) -> None:
        node = self.node
        origin = node.origins[prefix_of(reader.name)]
        if origin is None:
            self.forward(reader)
        elif (original := origin.open(reader.name)) is None:
            reader.refuse(Reason.NOT_FOUND, f"{node.name} has no such object")
        else:
            node.counters["originals"] += not reader.spare
            reader.explain("serves it as its origin")
            note = b"" if reader.spare else node.strategy.serve(reader, original.info)
            reader.read(original, Head(original.info, node.name, "miss", note=note))

    def send(self, transfer: Transfer, reader: Reader | None) -> None:
        """Choose the face that its interest leaves on, or fail it."""
        node, prefix = self.node, prefix_of(transfer.name)
        target = transfer.steer.target if transfer.steer else node.routing.origin(prefix)
        if target is None:
            sure = node.routing.informed and (reader is None or reader.at_access)
            reason = Reason.UNKNOWN_PREFIX if sure else Reason.NO_ROUTE
            transfer.fail(reason, f"{node.name} knows no origin for the prefix {prefix[:100]!r}")
            return
        transfer.target = target
        solo = reader is not None and reader.solo
        face = node.producers.get(prefix) if target == node.name else node.routing.face_to(target)
        if face is None and transfer.steer is None:
            # Routes that are out of date may loop, and a loop of joins would never end.
            face, solo = node.routing.last_face_to(target), True
        if face is None or (solo and reader is not None and face is reader.face):
            transfer.fail(Reason.NO_ROUTE, f"{node.name} has no route to {target}")
        elif reader is not None and reader.interest.hops >= MAX_HOPS:
            transfer.fail(Reason.LOOP, f"it reached {node.name} after {MAX_HOPS} hops")
        else:
            if transfer.steps is not None:
                transfer.explain(f"forwards it to {face.name}, towards {target}")
            transfer.send(face, reader, solo)
            if reader is None:
                self._watch(transfer.deadline)

    # What may follow an interest

    def data(self, face: Face, data: Data) -> None:
        transfer = face.transfers.get(data.id)
        if transfer is None:
            self.node.counters["bytes_in_vain"] += len(data.payload)
        else:
            transfer.receive(data)

    def nack(self, face: Face, nack: Nack) -> None:
        if transfer := face.transfers.get(nack.id):
            transfer.fail(nack.reason, nack.detail)

    def credit(self, face: Face, credit: Credit) -> None:
        if reader := face.readers.get(credit.id):
            reader.grant(credit.limit)

    def negative(self, face: Face, negative: Negative) -> None:
        if reader := face.readers.get(negative.id):
            reader.end()

    def wanted(self, face: Face, wanted: Wanted) -> None:
        if reader := face.readers.get(wanted.id):
            reader.spare = False
            if reader.transfer is not None and not reader.covered:
                reader.transfer.want(reader)

    def drained(self, face: Face) -> None:
        while face.backlog and face.room > 0:
            reader = face.backlog.popleft()
            reader.queued = False
            reader.pump()

    # Faults

    def face_closed(self, face: Face) -> None:
        face.backlog.clear()
        while face.readers:
            next(iter(face.readers.values())).end()
        while face.transfers:
            detail = f"{self.node.name} lost its link to {face.name}"
            next(iter(face.transfers.values())).fail(Reason.LINK_DOWN, detail)

    def routes_changed(self) -> None:
        """An interest that is still unanswered on a former route may be lost, or in a loop."""
        node = self.node
        for face in [link.face for link in node.links.values() if link.face is not None]:
            for transfer in [t for t in face.transfers.values() if t.head is None]:
                if transfer.face is face and node.routing.face_to(transfer.target) is not face:
                    detail = f"{node.name} lost its route to {transfer.target}"
                    transfer.abort(Reason.NO_ROUTE, detail)
