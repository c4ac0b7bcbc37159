"""Copies that have left the cache as stale, and whose bytes a revalidation could use again."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .store import Copy


class StaleCopies(dict[str, "Copy"]):
    """By name, oldest first. No strategy or policy sees them, so they get only free room."""

    _bytes = 0

    def add(self, copy: Copy) -> None:
        self.discard(copy.name)
        self[copy.name] = copy
        self._bytes += copy.size + copy.header_bytes

    def discard(self, name: str) -> None:
        if (copy := self.pop(name, None)) is not None:
            self._bytes -= copy.size + copy.header_bytes

    def shrink(self, room: int) -> None:
        while self and self._bytes > room:
            self.discard(next(iter(self)))
