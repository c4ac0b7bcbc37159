"""The forwarding pipeline: every request takes this path, and a strategy only steers it.

In NDN's terms, a `Reader` is a PIT in-record, a `Transfer` is a PIT entry with its one out-record,
and `pending` is the part of the PIT that later interests may join. An interest goes

    1. admit      refuse it if the node is overloaded, or else make a reader
    2. look up    answer it as the origin or from a copy; on a miss, ask the strategy
    3. aggregate  join a transfer that is under way
    4. forward    start a transfer to the next hop

and its data comes back

    5. verify     check each segment's place, length, version and checksum
    6. store      commit the copy, if the strategy reserved room for one
    7. deliver    pass each segment on to the transfer's readers as it arrives

The methods below stand in that order, and failures come last. This file calls readers and
transfers, and they never call it back; only a strategy does, through `Reader.proceed` and `refuse`.

Unlike in NDN, one interest asks for a whole object, and credit paces its segments. A node in the
middle of a path never retries: it sends a nack down, and the access node asks again.
`retries` says how such a request is billed, and `ledger` how every byte is accounted for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from ...protocol.errors import ProtocolError
from ...protocol.messages import (
    MAX_HOPS,
    MAX_NAME,
    SEGMENT,
    TIMEOUT,
    TRANSIENT,
    Credit,
    Data,
    Head,
    Info,
    Interest,
    Nack,
    Negative,
    Reason,
    Status,
    Steer,
    Unchanged,
    Wanted,
)
from ...protocol.names import prefix_of
from ...scenario.config.seeds import stable_hash
from ..clock import Clock
from ..config import NodeConfig
from ..routing.link_state import Routing
from ..store.store import Copy, Store
from ..strategies import Strategy
from . import retries
from .accounting import Accounts
from .deadlines import Deadlines
from .face import Face
from .fill import Fill
from .keepalives import Keepalives
from .ledger import Ledger
from .note_guard import overrides
from .origin import Origins
from .reader import Reader, Source
from .transfer import Key, Transfer

T = TypeVar("T", bound=Transfer)

_STRATEGY_ATTEMPTS = 2
_FREE, _ORIGINAL = (0.0, False), (0.0, True)  # charges: a head's `unshared` and `original`


class Forwarder:
    def __init__(
        self,
        config: NodeConfig,
        clock: Clock,
        counters: defaultdict[str, float],
        accounts: Accounts,
        ledger: Ledger,
        routing: Routing,
        store: Store,
        origins: Origins,
        faces: dict[Face, None],
        keepalives: Keepalives,
        strategy: Strategy,
        boot: int,
    ) -> None:
        self.name, self._limits, self._lookup_time = config.name, config.limits, config.lookup
        self._clock, self._counters, self._accounts = clock, counters, accounts
        self._routing, self._store, self._origins = routing, store, origins
        self._keepalives, self._strategy = keepalives, strategy
        self._ledger, self._faces = ledger, faces
        # Most on-path strategies decide only when the data comes, and need not be asked before.
        self._asks = overrides(strategy, "request") or overrides(strategy, "interest")
        # Far from any other node's or life's, and always of one length on the wire.
        self._last_request = 2**62 + stable_hash(boot, self.name) % 2**61
        self._deadlines = Deadlines(clock, faces, self._time_out)
        self.pending: dict[Key, Transfer] = {}
        self.producers: dict[str, Face] = {}  # by prefix, for origins that need I/O
        self.readers = self.transfers = 0  # how many there are, on all faces
        self.behind = False  # the driver sets this while what it hands over has waited too long

    # 1. Admit

    def interest(self, face: Face, interest: Interest) -> None:
        if interest.id in face.readers:
            raise ProtocolError(f"interest {interest.id} is already pending")
        self._counters["interests"] += 1
        if refusal := self._refusal(face, interest):
            self._turn_away(face, interest, *refusal)
            return
        reader = self.admit(face, interest)
        self._strategy.interest(reader)
        self._look_up(reader)
        if reader.phase != "done":
            self._watch(reader.deadline)

    def admit(self, face: Face, interest: Interest) -> Reader:
        self.readers += 1
        reader = face.readers[interest.id] = Reader.of(self, face, interest, self._clock.now)
        if reader.at_access:
            reader.request = self._last_request = self._last_request + 1
        return reader

    def _refusal(self, face: Face, interest: Interest) -> tuple[str, str] | None:
        limits, backlog, name = self._limits, face.backlog, interest.name
        if self.behind:
            return Reason.OVERLOADED, f"{self.name} is behind with its input (limits.lag)"
        if self.readers >= limits.pending:
            return Reason.OVERLOADED, f"{self.name} has too many pending interests (limits.pending)"
        if len(backlog) > limits.backlog and self._clock.now - backlog[0].queued_at > limits.lag:
            return Reason.OVERLOADED, f"{self.name} is behind with its output (limits.lag)"
        if 4 * len(name) > MAX_NAME and len(name.encode()) > MAX_NAME:
            return Reason.BAD_NAME, f"a name has at most {MAX_NAME} bytes"
        return None

    def _turn_away(self, face: Face, interest: Interest, reason: str, detail: str) -> None:
        self._counters["refused"] += 1
        reader = self.admit(face, interest)
        if reader.note:  # the node below counts on its being read
            self._strategy.interest(reader)
        self._give_up(reader, reason, detail)

    # 2. Look up

    def _look_up(self, reader: Reader) -> None:
        if reader.steer is not None and reader.steer.target != self.name:
            self._aggregate(reader)
        elif self._origins and (prefix := prefix_of(reader.name)) in self._origins:
            self._serve_original(reader, prefix)
        elif not self._store.capacity:
            self._missed(reader)
        elif self._lookup_time:
            self._start_search(reader)
        elif not self._search(reader):
            self._missed(reader)

    def _start_search(self, reader: Reader) -> None:
        reader.phase, reader.failure = "searching", None
        reader.search = self._clock.later(self._lookup_time, self._end_search, reader)

    def _end_search(self, reader: Reader) -> None:
        reader.search = None
        if not self._search(reader):
            self._missed(reader)

    def _search(self, reader: Reader) -> bool:
        """Serve the reader from the cache, and return whether that was possible."""
        self._counters["searches"] += not (reader.steer and reader.steer.fill)
        copy = self._store.get(reader.name, reader.version)
        if copy is None:
            if reader.steps is not None:
                reader.explain("no copy here")
            self._store.missed(reader.name, reader.interest.service_class)
            return False
        self._store.hit(copy, reader.interest.service_class)
        self._serve_copy(reader, copy)
        return True

    def _serve_copy(self, reader: Reader, copy: Copy) -> None:
        if reader.steps is not None:
            reader.explain("serves its copy")
        if copy.cause and reader.caused(copy):
            status, copy.request = copy.cause_status, reader.request or copy.request
        elif reader.since is None:
            status = "hit"
        else:
            status = retries.status_from(copy, reader, reader.since)
        charge = (copy.unshared, copy.original) if reader.recovers else _FREE
        self.serve(reader, copy, status, self._serving(reader, copy.info, "hits"), charge)

    def _serve_original(self, reader: Reader, prefix: str) -> None:
        origin = self._origins[prefix]
        if origin is None:  # a producer answers
            self._aggregate(reader)
        elif (original := origin.open(reader.name)) is None:
            self.refuse(reader, Reason.NOT_FOUND, f"{self.name} has no such object")
        else:
            if reader.steps is not None:
                reader.explain("serves it as its origin")
            note = self._serving(reader, original.info, "originals")
            self.serve(reader, original, "miss", note, _ORIGINAL)

    def _serving(self, reader: Reader, info: Info, counter: str) -> bytes:
        """Count an answer of this node's own, and return its note."""
        self._counters[counter] += 1
        return self._strategy.serve(reader, info)

    def serve(
        self,
        reader: Reader,
        source: Source,
        status: Status,
        note: bytes = b"",
        charge: tuple[float, bool] = _FREE,
    ) -> None:
        """Answer from something that this node holds."""
        info, age, (cost, original) = source.info, source.age(self._clock.now), charge
        head = Head(info, self.name, status, 0, 0.0, cost, note, age, (), 0.0, None, original)
        self._deliver(reader, source, head)

    def _missed(self, reader: Reader) -> None:
        """The strategy has its say at the access node, and at the node that it steered to."""
        if reader.name in self._store.reserved and self._join_reservation(reader):
            return
        if reader.steer is not None:
            reader.ask(self._clock.now)
            self._strategy.reached(reader)
        elif self._asks and reader.at_access and not self._gives_up_on_strategy(reader):
            reader.ask(self._clock.now)
            self._strategy.request(reader)
        else:
            self._aggregate(reader)

    def _gives_up_on_strategy(self, reader: Reader) -> bool:
        """After some attempts a request goes straight to the origin, if it has a route there."""
        if reader.attempt < _STRATEGY_ATTEMPTS:
            return False
        return self._routing.origin(prefix_of(reader.name)) in self._routing.routes

    def proceed(self, reader: Reader) -> None:
        """Go on after a strategy's probe, search or query, during which a copy may have come."""
        reader.stop_asking(self._clock.now)
        store = self._store
        if reader.search is None and (copy := store.get(reader.name, reader.version)):
            self._serve_copy(reader, copy)
        elif reader.name in store.reserved and self._join_reservation(reader):
            return
        elif reader.steer is not None and reader.steer.target == self.name:
            reader.ask(self._clock.now)
            self._strategy.reached(reader)
        else:
            self._aggregate(reader)

    # 3. Aggregate

    def _aggregate(self, reader: Reader) -> None:
        if reader.solo or not reader.whole:
            self._forward(reader, None)
            return
        # Fills and requests travel apart. Otherwise a request could join a fill that it caused,
        # and its status and cost would hang on a race even at the sequential pace.
        steer = reader.steer
        key = (reader.name, steer.target, steer.fill) if steer else (reader.name, None, False)
        transfer = self.pending.get(key)
        if transfer is not None and self._may_join(transfer, reader) and not transfer.races(reader):
            self._join(transfer, reader)
        else:
            self._forward(reader, key)

    def _join_reservation(self, reader: Reader) -> bool:
        """Join the transfer that is making a copy here, and return whether that was possible."""
        copy = self._store.reserved[reader.name]
        transfer = copy.transfer
        if reader.solo or not reader.whole or not transfer or not self._may_join(transfer, reader):
            return False
        if reader.caused(copy):
            copy.request = reader.request or copy.request
            self.attach(transfer, reader, joined=False)
        else:
            self._join(transfer, reader)
        return True

    def _may_join(self, transfer: Transfer, reader: Reader) -> bool:
        return transfer.joinable_by(reader)

    def _join(self, transfer: Transfer, reader: Reader) -> None:
        self._counters["joins"] += 1
        reader.explain("joins a transfer under way")
        self._strategy.joined(transfer, reader)
        self.attach(transfer, reader, joined=True)

    def attach(self, transfer: Transfer, reader: Reader, joined: bool) -> None:
        reader.stop_asking(self._clock.now)
        if joined and reader.since is not None:
            joined = not retries.is_own(transfer, reader, reader.since)
        if transfer.written_off:
            self._ledger.reopen(transfer)
        reader.phase, reader.transfer, reader.joined = "waiting", transfer, joined
        transfer.readers.append(reader)
        if transfer.head is not None:
            self._offer(transfer, reader)

    # 4. Forward

    def _forward(self, reader: Reader, key: Key | None) -> None:
        """Others can join the new transfer under `key`."""
        transfer = Transfer.of(reader, self._store, self._clock, self._limits.window)
        if key is not None:
            transfer.key, self.pending[key] = key, transfer
        if reader.held is not None or self._store.stale:
            transfer.make_conditional(reader.held)
        if not (self.producers and self._produced_here(reader)):
            self._strategy.forward(transfer, reader)
        self._send(transfer, reader)

    def _produced_here(self, reader: Reader) -> bool:
        here = reader.steer is None or reader.steer.target == self.name
        return here and prefix_of(reader.name) in self.producers

    def _send(self, transfer: Transfer, reader: Reader | None = None) -> None:
        """Choose the face that its interest leaves on, or fail it."""
        routing, steer, solo = self._routing, transfer.steer, reader is not None and reader.solo
        target = steer.target if steer else routing.origin(prefix_of(transfer.name))
        if target is None:
            sure = routing.informed and (reader is None or reader.at_access)
            prefix = prefix_of(transfer.name)[:100]
            detail = f"{self.name} knows no origin for the prefix {prefix!r}"
            self._fail(transfer, Reason.UNKNOWN_PREFIX if sure else Reason.NO_ROUTE, detail)
            return
        transfer.target = target
        if target == self.name:
            face = self.producers.get(prefix_of(transfer.name))
        else:
            face = routing.face_to(target)
        if face is None and steer is None:
            # Routes that are out of date may loop, and a loop of joins would never end.
            face, solo = routing.last_face_to(target), True
        if face is None or (solo and reader is not None and face is reader.face):
            self._fail(transfer, Reason.NO_ROUTE, f"{self.name} has no route to {target}")
        elif reader is not None and reader.interest.hops >= MAX_HOPS:
            self._fail(transfer, Reason.LOOP, f"it reached {self.name} after {MAX_HOPS} hops")
        else:
            if transfer.steps is not None:
                transfer.explain(f"forwards it to {face.name}, towards {target}")
            self.transfers += 1
            transfer.send(face, reader, solo)
            if reader is None:
                self._watch(transfer.deadline)

    def fill(
        self, name: str, size: int, source: str, hold: float | None, cause: int, evict: bool
    ) -> bool:
        """See `Node.fill`."""
        fill = self._unasked(Fill, name)
        fill.steer = Steer(source, cause, fill=True)
        if self._store.stale:
            fill.make_conditional(None)
        if not fill.keep(size, hold, evict):
            return False
        assert fill.copy is not None
        fill.copy.cause = cause
        self._send(fill)
        return True

    def describe(self, name: str, then: Callable[[Info | None], None]) -> None:
        """See `Node.describe`."""
        if origin := self._origins.get(prefix_of(name)):
            original = origin.open(name)
            then(original.info if original else None)
        elif prefix_of(name) in self.producers:
            transfer = self._unasked(Transfer, name)
            transfer.whole, transfer.stop, transfer.ended = False, 0, then
            self._send(transfer)
        else:
            then(None)

    def expect(self, face: Face, id_: int, name: str, holder: str, fill: bool = False) -> Transfer:
        """A transfer for data that a neighbour sends unasked, under an id that it chose."""
        transfer = self._unasked(Fill if fill else Transfer, name)
        transfer.expect(face, id_, holder)
        self.transfers += 1
        return transfer

    def _unasked(self, kind: type[T], name: str) -> T:
        window, deadline = self._limits.window, self._clock.now + TIMEOUT
        transfer = kind(self._store, self._clock, name, [], window, window, deadline)
        if isinstance(transfer, Fill):
            transfer.began = self._clock.now
        return transfer

    # 5. Verify, and 6. store

    def data(self, face: Face, data: Data) -> None:
        transfer = face.transfers.get(data.id)
        if transfer is None:
            self._counters["bytes_in_vain"] += len(data.payload)
            self._ledger.unwanted(face, data)
            return
        if data.head is not None and transfer.take_head(data.head, data.version, face):
            self._data_began(transfer)
        head = transfer.head
        if head is None or not transfer.take_segment(data):
            self._counters["corrupt_segments"] += 1
            if head is not None:
                self._ledger.drop(face, head, data, broken=True)
            self._abort(transfer, Reason.CORRUPT, f"{self.name} got a bad segment {data.index}")
            return
        face.account.received.add(len(data.payload), head)
        if transfer.fill:
            self._accounts.filled(head, len(data.payload))
        if transfer.next == transfer.stop:
            self._close(transfer)
            if transfer.copy is not None:
                self._store.commit(transfer.copy)
        self._pass_on(transfer, data)

    def unchanged(self, face: Face, message: Unchanged) -> None:
        """The answer to a conditional interest, if the stale copy's bytes will do."""
        transfer = face.transfers.get(message.id)
        if transfer is None:
            return
        if not transfer.take_unchanged(message.head, face):
            self._abort(transfer, Reason.CORRUPT, f"{self.name} has no such stale copy")
            return
        self._counters["revalidations"] += transfer.whole
        self._data_began(transfer)
        self._close(transfer)
        if transfer.copy is not None:
            self._store.commit(transfer.copy)
        for reader in tuple(transfer.readers):
            if transfer.whole or reader.holds(transfer):
                self._offer(transfer, reader)
            elif reader.transfer is transfer:  # it joined, and this node has no bytes for it
                self._leave(reader)
                self._aggregate(reader)

    def _data_began(self, transfer: Transfer) -> None:
        if not transfer.produced:
            assert transfer.head is not None
            transfer.note_down = self._strategy.data(transfer, transfer.head)

    def _close(self, transfer: Transfer) -> None:
        """Take it out of the PIT. Its readers may still have segments to send."""
        if transfer.face is not None:
            del transfer.face.transfers[transfer.id]
            transfer.face = None
            self.transfers -= 1
        if transfer.key is not None and self.pending.get(transfer.key) is transfer:
            del self.pending[transfer.key]

    # 7. Deliver

    def _pass_on(self, transfer: Transfer, data: Data) -> None:
        for reader in tuple(transfer.readers):
            if data.head is None:
                self._pump(reader)
            elif reader.source is transfer and reader.next < data.index:
                # The server has changed, and it has yet to send and pay for the former's segments.
                reader.heads[data.index] = self._head_for(transfer, reader)
            else:
                self._offer(transfer, reader)
        if transfer.face is not None:
            self._read_on(transfer)
            return
        if transfer.unpaid and not transfer.readers:
            self._ledger.write_off(transfer)
        if transfer.ended is not None:
            transfer.ended(transfer.info)

    def _offer(self, transfer: Transfer, reader: Reader) -> None:
        """A head has come, and the reader can start on the transfer's segments."""
        if reader.transfer is not transfer:
            return
        if reader.joined and not transfer.info.shared:
            self._leave(reader)
            reader.solo = True
            self._aggregate(reader)
            return
        if transfer.produced and not reader.joined and not reader.spare:
            self._counters["originals"] += 1
        self._deliver(reader, transfer, self._head_for(transfer, reader))

    def _head_for(self, transfer: Transfer, reader: Reader) -> Head:
        if transfer.fill or transfer.produced:  # so this node is the server
            note = self._strategy.serve(reader, transfer.info) if reader.source is None else b""
        elif reader is transfer.opener:
            note = transfer.note_down
        else:
            note = self._strategy.share(reader, transfer.note_down)
        return transfer.head_for(reader, note)

    def _deliver(self, reader: Reader, source: Source, head: Head) -> None:
        if reader.held is not None and reader.holds(source):
            reader.send_unchanged(head)
            self._end(reader)
        elif source.info.size <= SEGMENT and reader.send_whole(source, head):
            self._answered(reader)  # most objects need no more than this
        elif problem := reader.objection(source):
            self.refuse(reader, *problem)
        elif reader.interest.stop == 0:
            reader.send_head(source, head)
            self._end(reader)
        else:
            reader.read(source, head)
            self._pump(reader)

    def _pump(self, reader: Reader) -> None:
        if reader.source is None or reader.queued:
            return
        if reader.send_segments(self._clock.now):
            self._answered(reader)
        elif reader.transfer is not None and not reader.queued:
            self._read_on(reader.transfer)

    def _read_on(self, transfer: Transfer) -> None:
        """Give credit for what the fastest reader has taken, and free what all have."""
        for reader in transfer.give_credit():
            # It is a window behind, and would hold up the others or need a buffer without bound.
            self._leave(reader)
            reader.solo, reader.since = True, None  # what it left is now another reader's to pay
            self.proceed(reader)
        transfer.free_segments()

    def credit(self, face: Face, credit: Credit) -> None:
        reader = face.readers.get(credit.id)
        if reader is not None and reader.grant(credit.limit, self._clock.now):
            self._pump(reader)

    def drained(self, face: Face) -> None:
        """The face has room again, and the readers that waited for it take turns."""
        while face.backlog and face.room > 0:
            reader = face.backlog.popleft()
            reader.queued = False
            self._pump(reader)

    def _answered(self, reader: Reader) -> None:
        if reader.at_access:
            self._accounts.answered(reader.status, self._clock.now - reader.arrived)
            reader.face.account.requests[reader.status] += 1
        self._end(reader)

    def _end(self, reader: Reader, broken: bool = False) -> None:
        """`broken` says that a fault ended it, so that its request may come again."""
        face = reader.face
        del face.readers[reader.interest.id]
        self.readers -= 1
        if face.link is not None:
            if reader.sent:
                self._accounts.sent(face.link, reader.sent)
            if (steer := reader.interest.steer) is not None and steer.fill:
                self._accounts.carried_fill(reader.sent)
        if reader.search is not None:
            reader.search.cancel()
            self._counters["cancelled_searches"] += 1
        if reader.pause is not None:
            reader.pause.cancel()
        reader.phase, reader.source = "done", None
        if reader.transfer is not None:
            self._detach(reader.transfer, reader, broken)

    def _leave(self, reader: Reader, broken: bool = False) -> None:
        """Stop reading from the present source, to look for another."""
        reader.phase, reader.source, reader.recovers = "admitted", None, False
        reader.heads.clear()
        if reader.transfer is not None:
            self._detach(reader.transfer, reader, broken)

    def _detach(self, transfer: Transfer, reader: Reader, broken: bool) -> None:
        if not transfer.remove(reader, broken) or transfer.fill or transfer.readers:
            return
        if transfer.face is not None or transfer.spare:
            self._counters["bytes_in_vain"] += transfer.unread
        if transfer.face is not None:
            self._abort(transfer, Reason.TIMEOUT, "nobody waits for it", transfer.broken)
        elif transfer.unpaid:
            self._ledger.write_off(transfer)

    # Failures

    def negative(self, face: Face, negative: Negative) -> None:
        """The node below has cancelled its interest. A nack goes the other way."""
        if reader := face.readers.get(negative.id):
            if reader.at_access:
                face.account.requests["failed"] += 1
            self._end(reader, negative.broken)

    def wanted(self, face: Face, wanted: Wanted) -> None:
        """Only parallel look-up has a use for it."""

    def nack(self, face: Face, nack: Nack) -> None:
        if transfer := face.transfers.get(nack.id):
            self._fail(transfer, nack.reason, nack.detail)

    def face_closed(self, face: Face) -> None:
        face.backlog.clear()
        while face.readers:
            self._end(next(iter(face.readers.values())), broken=face.link is not None)
        while face.transfers:
            detail = f"{self.name} lost its link to {face.name}"
            self._fail(next(iter(face.transfers.values())), Reason.LINK_DOWN, detail)

    def routes_changed(self, links: list[Face]) -> None:
        """An interest that is still unanswered on a former route may be lost, or in a loop."""
        for face in links:
            for transfer in [t for t in face.transfers.values() if t.head is None]:
                if transfer.face is face and self._routing.face_to(transfer.target) is not face:
                    detail = f"{self.name} lost its route to {transfer.target}"
                    self._abort(transfer, Reason.NO_ROUTE, detail)
        # So may a strategy's answer, after it has caused a fill. Asking once more is then a retry.
        for face in self._faces:
            for reader in face.readers.values():
                if reader.at_access and reader.phase == "asking":
                    reader.since = reader.arrived

    def _watch(self, deadline: float) -> None:
        if deadline < self._deadlines.soonest:
            self._deadlines.watch(deadline)
        if self._keepalives.asleep:
            self._keepalives.wake()

    def _time_out(self) -> None:
        waited = Reason.TIMEOUT, f"{self.name} got no data in time"
        for overdue in self._deadlines.overdue():
            if isinstance(overdue, Reader):
                self._give_up(overdue, *(overdue.failure or waited))
            else:
                self._abort(overdue, *waited)

    def _abort(self, transfer: Transfer, reason: str, detail: str, broken: bool = True) -> None:
        """Fail, and tell the node above to stop."""
        if transfer.face is not None:
            transfer.face.send(Negative(transfer.id, broken))
            self._ledger.abandon(transfer.face, transfer.id, transfer.head, broken)
        self._fail(transfer, reason, detail, broken)

    def _fail(self, transfer: Transfer, reason: str, detail: str, broken: bool = True) -> None:
        self._close(transfer)
        transfer.broken = broken
        if transfer.unpaid:
            self._ledger.write_off(transfer)
        if isinstance(transfer, Fill):
            pause = transfer.next_attempt(reason, self._routing.origin(prefix_of(transfer.name)))
            if pause is not None:
                self._clock.later(pause, self._send, transfer)
                return
        if transfer.copy is not None:
            self._store.release(transfer.copy)
        self._strategy.failed(transfer)
        readers, transfer.readers = transfer.readers, []
        for reader in readers:
            self.refuse(reader, reason, detail)
        if transfer.ended is not None:
            transfer.ended(None)

    def refuse(self, reader: Reader, reason: str, detail: str) -> None:
        """Send a nack. If the cause may pass, an access node tries again instead."""
        if reader.phase == "done":
            return
        reader.stop_asking(self._clock.now)
        self._leave(reader, broken=True)
        reader.failure = reason, detail
        if reader.search is not None:
            reader.phase = "searching"  # a parallel look-up may yet find it here
        elif reader.at_access and reason in TRANSIENT:
            self._counters["retries"] += 1
            reader.explain(f"{reason}: {detail}; asking again")
            reader.pause = self._clock.later(reader.back_off(), self._retry, reader)
        else:
            self._give_up(reader, reason, detail)

    def _retry(self, reader: Reader) -> None:
        reader.phase, reader.steer, reader.note, reader.pause = "admitted", None, b"", None
        self._look_up(reader)

    def _give_up(self, reader: Reader, reason: str, detail: str) -> None:
        self._counters["nacks"] += 1
        if reader.at_access:
            self._accounts.requests["failed"] += 1
            reader.face.account.requests["failed"] += 1
        reader.face.send(Nack(reader.interest.id, str(reason), detail[:1000]))
        self._end(reader, broken=True)
