"""Fetching from the nearest holder, on-path or off-path, which a ring search finds."""

from collections.abc import Callable

from ....protocol.messages import Count, Message, NodeName, Steer
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from .ring_search import Bid, Feedback, Holder, Key, Ring, Search


class SearchOver(Message, frozen=True):
    """Goes down the last round's tree, so that nodes can forget the search."""

    searcher: NodeName
    number: Count


NEAREST_MESSAGES = (Search, Feedback, SearchOver)


class Nearest:
    """A strategy hands it the hooks of the same names. `then` sends a reader on its way."""

    def __init__(self, node: Node, then: Callable[[Reader, Steer | None], None]) -> None:
        self._node = node
        self._then = then
        self.ring = Ring(node, self._found)

    def interest(self, reader: Reader) -> None:
        if reader.at_access:
            return
        node, name, steer = self._node, reader.name, reader.steer
        origin = node.origin_of(name)
        if node.is_origin(name) or node.store.get(name):
            reader.steer = Steer(node.name)
        elif origin in node.routes and (
            steer is None or (steer.target == node.name and not self._sure_to_come(name, origin))
        ):
            reader.steer = Steer(origin)

    def request(self, reader: Reader) -> None:
        if self._node.origin_of(reader.name) is None:
            reader.proceed()
        else:
            self.ring.search(reader, 1)

    def reached(self, reader: Reader) -> None:
        """The holder has lost its copy."""
        origin = self._node.origin_of(reader.name)
        reader.proceed(None if origin is None else Steer(origin), reader.note)

    def receive(self, face: Face, message: Search | Feedback | SearchOver) -> None:
        if isinstance(message, SearchOver):
            self._end(message)
        else:
            self.ring.receive(face, message)

    def _sure_to_come(self, name: str, origin: str) -> bool:
        """Two reservations that each found the other would wait for ever."""
        copy = self._node.store.reserved.get(name)
        transfer = copy.transfer if copy else None
        return transfer is not None and (transfer.head is not None or transfer.target == origin)

    def _found(
        self, reader: Reader, key: Key, holder: Holder | None, bids: tuple[Bid, ...]
    ) -> None:
        self._end(SearchOver(*key))
        if holder is not None:
            reader.explain(f"the nearest holder is {holder.node}, at a distance of {holder.own:g}")
        self._then(reader, None if holder is None else Steer(holder.node))

    def _end(self, message: SearchOver) -> None:
        if visit := self.ring.leave((message.searcher, message.number)):
            for child in visit.children:
                self._node.emit(child, message)
