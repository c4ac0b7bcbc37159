"""An access node's evidence of how fast popularity changes."""

from collections import deque

from .messages import TOP_RECENCY, Recency


class History:
    """The requests of this node's own clients, over the longest memory.

    If popularity is steady, an object's earlier requests lie evenly over this window, however
    popular it is. The faster objects fade, the more they crowd towards its recent end. A holder
    could not measure this, since the requests that it sees change whenever a copy moves.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._window: deque[tuple[float, str]] = deque()
        self._first = 0  # the number of the oldest request in it
        self._objects: dict[str, tuple[int, int]] = {}  # how many, and the sum of their numbers

    def add(self, name: str, now: float) -> Recency | None:
        """Return the mean place of the object's earlier requests. `now` is in longest memories."""
        window = self._window
        while window and (window[0][0] < now - 1 or len(window) >= self._most):
            self._drop_oldest()
        count, total = self._objects.get(name, (0, 0))
        length = len(window)
        window.append((now, name))
        self._objects[name] = count + 1, total + self._first + length
        return round(TOP_RECENCY * (total / count - self._first + 0.5) / length) if count else None

    def _drop_oldest(self) -> None:
        _, name = self._window.popleft()
        count, total = self._objects.pop(name)
        if count > 1:
            self._objects[name] = count - 1, total - self._first
        self._first += 1
