"""Windows: an object's copies all expire at one slot, which its origin fixes."""

import math

from ....protocol.messages import Amount, Count, Info, Record
from ....scenario.config.units import Span
from ...core.node import Node
from ...core.transfer import Transfer
from ...store.store import Copy
from .. import StrategyOptions


class WindowOptions(StrategyOptions, frozen=True, kw_only=True):
    slot: Span = 1.0
    lifetime: Span = 86_400.0  # of objects that state none
    parallel: bool = False


class Window(Record, frozen=True):
    end: Count  # the origin's number for the first slot after it, which tells windows apart
    left: Amount  # seconds until then, because nodes share no clock


class Windows:
    """The windows that this node opened as an origin, or was told of."""

    def __init__(self, node: Node, options: WindowOptions, error: float = 0.0) -> None:
        """An origin misjudges each lifetime by up to the fraction `error`, in either direction."""
        self._clock = node.clock
        self._store = node.store
        self.slot = options.slot
        self._default_lifetime = options.lifetime
        self._error = error
        self._draws = node.random("lifetime")
        self._known = node.table()  # the origin's end slot and ours, by object

    @property
    def now(self) -> int:
        return math.floor(self._clock.time / self.slot + 1e-9)

    def time_of(self, slot: int) -> float:
        """When a slot begins, allowing for rounding as `now` does."""
        return (slot - 1e-9) * self.slot

    def end(self, name: str) -> int | None:
        """The slot of this node's clock at which the open window ends, if one is open."""
        known = self._known.get(name)
        if known is None or known[1] <= self._clock.time / self.slot + 1e-9:  # as `now` has it
            return None
        return known[1]

    def get(self, name: str) -> Window | None:
        end = self.end(name)
        if end is None:
            return None
        return Window(self._known[name][0], max(end * self.slot - self._clock.time, 0.0))

    def open(self, name: str, info: Info) -> None:
        """At the origin: open a window unless one is open. An object with no lifetime gets none."""
        if self.end(name) is None:
            stated = info.lifetime if info.lifetime is not None else info.max_age
            lifetime = self._default_lifetime if stated is None else stated
            if self._error:
                lifetime *= self._draws.uniform(1 - self._error, 1 + self._error)
            end = self.now + math.ceil(min(lifetime / self.slot, 2**53) - 1e-9)
            self._known.put(name, (end, end))

    def keep(self, transfer: Transfer, size: int) -> Copy | None:
        """Reserve free room, for a copy that expires as the open window ends."""
        end = self.end(transfer.name)
        if end is None or not transfer.keep(size, evict=False) or (copy := transfer.copy) is None:
            return None
        copy.expiry = self._clock.at(self.time_of(end), self._store.drop, copy)
        return copy

    def learn(self, name: str, window: Window) -> bool:
        """Take note of a window, and return whether it is the open one."""
        known, now = self._known.get(name), self.now
        if known is None or known[0] < window.end or known[1] <= now:
            end = round(min((self._clock.time + window.left) / self.slot, 2**53))
            known = self._known.put(name, (window.end, end))
        return known[0] == window.end and known[1] > now
