"""A table that cannot grow without bound."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")

_set = OrderedDict.__setitem__


class BoundedTable(OrderedDict[K, V]):
    """Beyond `limit` rows it forgets the one that was longest unused, and says so."""

    def __init__(self, limit: int, forgot: Callable[[], None] = lambda: None) -> None:
        super().__init__()
        self._limit = limit
        self._forgot = forgot

    def __setitem__(self, key: K, value: V) -> None:
        """A row that is there keeps its place, as in any dictionary."""
        _set(self, key, value)
        if len(self) > self._limit:
            self.popitem(last=False)
            self._forgot()

    def copy(self) -> "BoundedTable[K, V]":
        table = BoundedTable[K, V](self._limit, self._forgot)
        table.update(self)
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        """For the module `copy`. OrderedDict's own would leave out the limit."""
        return BoundedTable, (self._limit, self._forgot), None, None, iter(self.items())

    def __or__(self, other: Any) -> Any:
        return dict(self) | other

    def __ror__(self, other: Any) -> Any:
        return other | dict(self)

    def put(self, key: K, value: V) -> V:
        """Set a row, and count that as a use."""
        if key in self:
            _set(self, key, value)
            self.move_to_end(key)
        else:
            self[key] = value
        return value

    def use(self, key: K, make: Callable[[], V]) -> V:
        """The row for `key`, made if there is none."""
        if key not in self:
            return self.put(key, make())
        self.move_to_end(key)
        return self[key]
