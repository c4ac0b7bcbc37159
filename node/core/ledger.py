"""A node's side of the audit: what it was charged for, and what it did with each charge.

Every segment carries a **charge**, which its head states: the link cost that nobody has paid yet
(`unshared`), and whether its bytes are still those that an origin sent (`original`). A node passes
each charge on to one reader, bills it to a fill, or writes it off here. Each of those is counted
where it happens, so `lab/metrics/audit.py` can check that they add up.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ...protocol.messages import Data, Head

if TYPE_CHECKING:
    from .face import Face
    from .link import Link
    from .transfer import Transfer

_ABANDONED = 4096  # for each face. One is needed only for a round trip


class Charges:
    __slots__ = ("cost", "origin")

    def __init__(self, *parts: Charges) -> None:
        self.cost: float = sum(part.cost for part in parts)  # bytes × link cost
        self.origin: int = sum(part.origin for part in parts)  # bytes

    def add(self, size: int, head: Head) -> None:
        self.cost += size * head.unshared
        if head.original:
            self.origin += size

    def add_unpaid(self, transfer: Transfer, sign: int = 1) -> None:
        for index, head in transfer.unpaid.items():
            self.add(sign * transfer.info.length(index), head)

    def totals(self) -> dict[str, float]:
        return {"cost": self.cost, "origin": self.origin}


class Account:
    """Of one link or one client, or the sum of some."""

    def __init__(self, *parts: Account) -> None:
        self.sent = Charges(*(part.sent for part in parts))
        self.received = Charges(*(part.received for part in parts))  # with this link's own cost
        self.recovered = Charges(*(part.recovered for part in parts))  # of `sent`; see `retries`
        self.requests = defaultdict[str, int](int)  # of a client, by how they ended
        for part in parts:
            for status, count in part.requests.items():
                self.requests[status] += count
        self.closed = 0  # connections


class Ledger:
    def __init__(self) -> None:
        self._in_vain, self._lost = Charges(), Charges()
        self._former_clients = Account()
        self.producers = Account()

    def write_off(self, transfer: Transfer) -> None:
        """The transfer is over, and no reader took these of its charges."""
        self._remainder(transfer.broken).add_unpaid(transfer)
        transfer.written_off, transfer.unpaid = transfer.unpaid, {}

    def reopen(self, transfer: Transfer) -> None:
        """Data that came unasked has found a reader after all."""
        transfer.unpaid, transfer.written_off = transfer.written_off or {}, None
        self._remainder(transfer.broken).add_unpaid(transfer, -1)

    def abandon(self, face: Face, id_: int, head: Head | None, broken: bool) -> None:
        """More segments may be on their way, and only the first says what they are charged."""
        if broken or head is not None:
            face.abandoned[id_] = head, broken
            if len(face.abandoned) > _ABANDONED:
                face.abandoned.popitem(last=False)

    def unwanted(self, face: Face, data: Data) -> None:
        """A segment of a transfer that has ended."""
        head, broken = face.abandoned.pop(data.id, (None, False))
        if data.head is not None:
            head = face.arrived(data.head)
        if head is not None:
            self.drop(face, head, data, broken)
            if data.index + 1 < head.info.segments:
                self.abandon(face, data.id, head, broken)

    def drop(self, face: Face, head: Head, data: Data, broken: bool) -> None:
        face.account.received.add(len(data.payload), head)
        self._remainder(broken).add(len(data.payload), head)

    def closed(self, face: Face) -> None:
        face.account.closed += 1
        if face.role == "client":
            self._former_clients = Account(self._former_clients, face.account)

    def reading(
        self, faces: Iterable[Face], links: dict[str, Link], made: int, asker: Face | None
    ) -> dict[str, Any]:
        """`made` is what made-up origins sent. With no `asker`, every client counts as it."""
        own, others, held = [], [self._former_clients], Charges()
        transfers: dict[Transfer | None, None] = {}
        for face in faces:
            transfers |= dict.fromkeys(face.transfers.values())
            transfers |= dict.fromkeys(reader.transfer for reader in face.readers.values())
            if face.role == "client":
                (own if asker in (None, face) else others).append(face.account)
        for transfer in filter(None, transfers):
            held.add_unpaid(transfer)
        driver, strangers = Account(*own), Account(*others)
        everyone = driver, strangers, *(link.account for link in links.values())
        return {
            "origin_bytes": made + self.producers.received.origin,
            "in_vain": self._in_vain.totals(),
            "lost": self._lost.totals(),
            "recovered": Charges(*(account.recovered for account in everyone)).totals(),
            "held": held.totals(),
            "driver": driver.sent.totals(),
            "requests": dict(driver.requests),
            "others": strangers.sent.totals() | {"requests": sum(strangers.requests.values())},
            "links": {
                name: {
                    "sent": link.account.sent.totals(),
                    "received": link.account.received.totals(),
                    "closed": link.account.closed,
                }
                for name, link in links.items()
            },
        }

    def _remainder(self, broken: bool) -> Charges:
        return self._lost if broken else self._in_vain
