"""Parallel look-up (Sun, Zhu and Fan): forward an interest at once, and search the cache meanwhile.

A hit then sends a negative request up, and whatever came from above was sent in vain. Such bytes
must change no status, cost or placement. The search time is emulated, so a node can tell at once
that its search will hit: the reader is then **covered**, and its interest leaves marked **spare**.
The nodes above treat a spare interest like any other, but it leaves no mark on them. If another
request joins a spare transfer, a `wanted` message clears the mark above.

A node uses this class in place of `Forwarder` only if its strategy asks for it.
"""

from ...protocol.messages import Head, Info, Wanted
from ..store.store import Copy
from .face import Face
from .forwarding import Forwarder
from .reader import Reader
from .transfer import Transfer


class ParallelForwarder(Forwarder):
    def _start_search(self, reader: Reader) -> None:
        super()._start_search(reader)
        reader.covered = self._store.get(reader.name, reader.version) is not None
        self._missed(reader)

    def _end_search(self, reader: Reader) -> None:
        reader.search = None
        if self._search(reader):
            return
        reader.covered = False
        if reader.failure is not None:
            self.refuse(reader, *reader.failure)
        elif reader.transfer is not None and not reader.spare:
            self._want(reader.transfer, reader)  # the copy may have left during the search

    def _search(self, reader: Reader) -> bool:
        self._counters["searches"] += not (reader.steer and reader.steer.fill)
        # A copy that was made during the search is of the very data that the reader is sending.
        stale = reader.source is not None and not reader.covered
        copy = None if stale else self._store.get(reader.name, reader.version)
        if copy is None:
            reader.explain("no copy here")
            if not reader.spare:
                self._store.missed(reader.name, reader.interest.service_class)
            return False
        if not reader.spare:
            self._store.hit(copy, reader.interest.service_class)
        self._serve_copy(reader, copy)
        return True

    def _serve_copy(self, reader: Reader, copy: Copy) -> None:
        if reader.transfer is not None:
            self._leave(reader)  # this sends the negative request
        super()._serve_copy(reader, copy)

    def _serving(self, reader: Reader, info: Info, counter: str) -> bytes:
        return b"" if reader.spare else super()._serving(reader, info, counter)

    def _may_join(self, transfer: Transfer, reader: Reader) -> bool:
        # Once its data has begun, the strategies above have missed a spare transfer for good.
        missed = transfer.spare and transfer.head is not None and not reader.in_vain
        return not missed and super()._may_join(transfer, reader)

    def _join(self, transfer: Transfer, reader: Reader) -> None:
        if transfer.spare and not reader.in_vain:
            self.attach(transfer, reader, joined=False)
            self._want(transfer, reader)
        else:
            super()._join(transfer, reader)
            self._counters["joins"] -= reader.in_vain

    def _send(self, transfer: Transfer, reader: Reader | None = None) -> None:
        transfer.spare = reader is not None and reader.in_vain
        super()._send(transfer, reader)

    def _data_began(self, transfer: Transfer) -> None:
        if not transfer.spare:
            super()._data_began(transfer)

    def _head_for(self, transfer: Transfer, reader: Reader) -> Head:
        if reader.spare:
            return transfer.head_for(reader, b"")
        if reader.covered:  # as far as its strategy goes, this node is the server
            note = self._strategy.serve(reader, transfer.info) if reader.source is None else b""
            return transfer.head_for(reader, note)
        return super()._head_for(transfer, reader)

    def wanted(self, face: Face, wanted: Wanted) -> None:
        if reader := face.readers.get(wanted.id):
            reader.spare = False
            # It now serves another request, whose number this node does not know.
            if reader.transfer is not None and reader.transfer.spare:
                reader.transfer.request = 0
            if reader.transfer is not None and not reader.covered:
                self._want(reader.transfer, reader)

    def _want(self, transfer: Transfer, reader: Reader) -> None:
        """The reader needs what was to come in vain, and takes the transfer over as its own."""
        if transfer.spare and transfer.head is None and transfer.face is not None:
            if reader is not transfer.opener:
                transfer.request = reader.request
            transfer.spare, transfer.payer, transfer.broken = False, reader, False
            for other in transfer.readers:
                other.joined = other is not reader
            if transfer.face.link is not None:
                transfer.face.send(Wanted(transfer.id))
