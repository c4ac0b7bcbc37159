"""What the policies that choose from a random sample have in common."""

from typing import Annotated, Any, Generic, TypeVar

from msgspec import Meta

from ..core.node import Node
from ..store.store import Copy
from . import Eviction, EvictionOptions

Row = TypeVar("Row")


class SampleOptions(EvictionOptions, frozen=True, kw_only=True):
    sample: Annotated[int, Meta(ge=1, le=10_000)] = 32


class Sampled(Eviction, Generic[Row]):
    """Keeps the copies in a list without gaps, and a row for each at the same place."""

    def __init__(self, node: Node, options: Any) -> None:
        super().__init__(node, options)
        self.copies: list[Copy] = []
        self.rows: list[Row] = []
        self.places: dict[str, int] = {}

    def append(self, copy: Copy, row: Row) -> None:
        self.places[copy.name] = len(self.copies)
        self.copies.append(copy)
        self.rows.append(row)

    def removed(self, copy: Copy) -> None:
        place, last, row = self.places.pop(copy.name), self.copies.pop(), self.rows.pop()
        if last is not copy:
            self.copies[place], self.rows[place], self.places[last.name] = last, row, place

    def sample(self) -> list[int]:
        """Places in a random order: all of them, unless there are more than `sample`."""
        places, size = range(len(self.copies)), self.options.sample
        if len(places) <= size:
            return self.draws.sample(places, len(places))
        return self.draws.choices(places, k=size)
