"""Sending an object to a node that sent no interest for it.

A `Push` goes ahead of the data, and sets up at each node what an interest would have.
"""

from msgspec.structs import replace

from ....protocol.errors import ProtocolError
from ....protocol.messages import (
    MAX_HOPS,
    Count,
    Hops,
    Interest,
    Message,
    Name,
    Negative,
    NodeName,
    Steer,
)
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer

_FIRST_ID = 2**31  # far above the ids that the neighbour gives its own interests


class Push(Message, frozen=True):
    id: Count  # of the data that follows
    name: Name
    holder: NodeName
    searcher: NodeName  # where it goes
    number: Count  # that node's own, for the request
    hops: Hops


class Pusher:
    """A subclass says what becomes of a push that has arrived."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._last_id = _FIRST_ID

    def push(self, name: str, to: str, number: int, service_class: int = 1) -> None:
        """At a holder, or the origin."""
        node = self._node
        if face := node.next_hop(to):
            interest = self._announce(face, Push(0, name, node.name, to, number, 0))
            node.forwarder.interest(face, replace(interest, service_class=service_class))

    def receive(self, face: Face, push: Push) -> None:
        node = self._node
        if push.id <= _FIRST_ID or push.id in face.transfers:
            raise ProtocolError(f"the id {push.id} is not free for a push")
        if push.searcher == node.name:
            self._arrive(face, push)
        elif reader := self._pass_on(push):
            self._hand_over(self._expect(face, push), reader)
        else:
            node.emit(face, Negative(push.id))

    def _arrive(self, face: Face, push: Push) -> None:
        raise NotImplementedError

    def _is_fill(self, push: Push) -> bool:
        """Whether it is only to create a copy where it arrives."""
        return False

    def _expect(self, face: Face, push: Push) -> Transfer:
        fill = push.searcher == self._node.name and self._is_fill(push)
        return self._node.forwarder.expect(face, push.id, push.name, push.holder, fill)

    def _pass_on(self, push: Push) -> Reader | None:
        """Announce it to the next node, if possible, and return the reader for that node."""
        node = self._node
        onward = node.next_hop(push.searcher)
        overloaded = node.forwarder.readers >= node.config.limits.pending
        if onward is None or push.hops >= MAX_HOPS or overloaded:
            return None
        return node.forwarder.admit(onward, self._announce(onward, push))

    def _announce(self, face: Face, push: Push) -> Interest:
        """Tell the next node, and return the interest that it is taken to have sent."""
        self._last_id += 1
        self._node.emit(face, replace(push, id=self._last_id, hops=push.hops + 1))
        return Interest(
            self._last_id, push.name, steer=Steer(push.holder, fill=self._is_fill(push))
        )

    def _hand_over(self, transfer: Transfer, reader: Reader) -> None:
        """Give a push the reader that would have opened it."""
        transfer.opener = transfer.payer = reader
        self._node.forwarder.attach(transfer, reader, joined=False)
