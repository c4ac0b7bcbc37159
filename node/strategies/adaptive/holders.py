"""Which nodes hold each object, as far as this node needs to know, and how that news travels."""

from ...core.face import Face
from ...core.node import Node
from .messages import Load, News

_NAMES_PER_MESSAGE = 200  # so that news always fits a frame


class Holders:
    """A node hears of each copy that is nearer to it than the object's origin. The origin hears of
    all, and so do the nodes on the way there.

    Who hears of a copy thus depends only on the map. So the news of its eviction reaches the same
    nodes, and each of them already knows the next nearest holder.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self.table = node.table()  # by object: the other holders, without the origin
        self.routes_changed()

    def routes_changed(self) -> None:
        self._distances = self._node.distances()
        self._branches: dict[tuple[str, str | None], list[str]] = {}
        self._parents: dict[str, str | None] = {}

    def of(self, name: str) -> tuple[str, ...]:
        return self.table.get(name, ())

    def add(self, name: str, holder: str) -> None:
        self.table.put(name, tuple(sorted({*self.of(name), holder})))

    def remove(self, name: str, holder: str) -> None:
        if rest := tuple(other for other in self.of(name) if other != holder):
            self.table[name] = rest
        else:
            self.table.pop(name, None)

    def sources(self, name: str) -> tuple[str, ...]:
        """The origin, if one is known, and then the other holders."""
        origin = self._node.origin_of(name)
        return self.of(name) if origin is None else (origin, *self.of(name))

    def nearest(self, asker: str, sources: tuple[str, ...]) -> str | None:
        """Of those that it can reach. A tie goes to the first."""
        row = self._distances[asker]
        return min((s for s in sources if s in row), key=row.__getitem__, default=None)

    # News and loads go down their sender's tree of shortest paths.

    def from_parent(self, face: Face, root: str) -> bool:
        """Only such a message is passed on. While maps differ, any other could loop."""
        if root not in self._parents:
            self._parents[root] = self._distances.parent(self._node.name, root)
        return face.name == self._parents[root]

    def spread_load(self, load: Load) -> None:
        for child in self._children(load.holder, None):
            self._send(child, load)

    def spread_news(self, news: News) -> None:
        """Each child gets the part that concerns it."""
        added = self._concerned(news.holder, news.added) if news.added else []
        dropped = [(name, self._concerned(news.holder, name)) for name in news.dropped]
        for child in self._children(news.holder, None):
            new = news.added if child in added else None
            gone = [name for name, children in dropped if child in children]
            while new or gone:
                self._send(child, News(news.holder, news.room, new, gone[:_NAMES_PER_MESSAGE]))
                new, gone = None, gone[_NAMES_PER_MESSAGE:]

    def _concerned(self, holder: str, name: str) -> list[str]:
        return self._children(holder, self._node.origin_of(name))

    def _children(self, holder: str, origin: str | None) -> list[str]:
        """This node's, in the holder's tree: those that hear of that origin's objects, or all."""
        if (holder, origin) not in self._branches:
            node, distances = self._node, self._distances
            children = [n for n in node.links if distances.parent(n, holder) == node.name]
            if origin is not None:
                way, step = set(), origin
                while step is not None:
                    way.add(step)
                    step = distances.parent(step, holder)
                near, far = distances[holder], distances[origin]
                children = [c for c in children if c in way or c not in far or near[c] < far[c]]
            self._branches[holder, origin] = children
        return self._branches[holder, origin]

    def _send(self, child: str, message: News | Load) -> None:
        if face := self._node.links[child].face:
            self._node.emit(face, message)
