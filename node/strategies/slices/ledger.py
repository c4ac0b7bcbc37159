"""What a node has heard of every node's slices. It steers requests, and outlives a restart."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from ...config import CONTROLLER
from ...core.bounded_table import BoundedTable
from ...core.node import Node
from .messages import Ending, Homes, Lease, Reminder, Usage
from .meter import combined

ENDINGS = 256  # the latest that a node goes on announcing


class Ledger:
    """A node's serials keep rising across its restarts, so the highest is the most recent."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.homes: dict[str, str] = {}  # the nearest node with a slice, by prefix
        self.followers: dict[str, str] = {}  # that slice's id, if it follows its demand
        self.serial = 0  # of this node's last announcement
        self.endings = BoundedTable[str, Ending](ENDINGS)  # this node's own, by slice
        self._heard: dict[str, Homes] = {}
        self._heard_at: dict[str, float] = {}  # of the nodes that have not been lost since
        self._recalled = 0

    def prefix_of(self, name: str) -> str:
        """The longest that has a slice, or else none."""
        end = len(name)
        while self.homes and (end := name.rfind("/", 0, end)) > 0:
            if name[: end + 1] in self.homes:
                return name[: end + 1]
        return ""

    def home_of(self, name: str) -> str | None:
        return self.homes.get(self.prefix_of(name))

    def alive(self, name: str, boot: int) -> bool:
        return name in self._node.routes and self._node.adverts[name].boot == boot

    def heard_endings(self) -> Iterator[Ending]:
        return (ending for heard in self._heard.values() for ending in heard.endings)

    def announce(self, leases: list[Lease], meters: tuple[Usage, ...]) -> None:
        self.serial += 1
        self._tell([name for name in self._node.routes if name != CONTROLLER], leases, meters)

    def save(self, leases: list[Lease], meters: tuple[Usage, ...]) -> None:
        """Only the meters have changed. The neighbours are enough to keep them."""
        self._tell([face.name for face in self._node.neighbours], leases, meters)

    def hear(self, new: Homes) -> None:
        """Keep what a node announced before a restart, until it shows that it has recovered it."""
        old = self._heard.get(new.sender)
        if old is not None and old.boot != new.boot and old.serial > new.recalled:
            self._remind(new.sender)
        elif old is None or old.serial < new.serial:
            self._keep(new)
            self._find_homes()
        elif (old.boot, old.serial) == (new.boot, new.serial):
            self._keep(new)

    def recall(self, reminder: Reminder) -> bool:
        """Whether it is the most recent reminder so far of this node's state before a restart."""
        if reminder.serial <= self._recalled:
            return False
        self._recalled, self.serial = reminder.serial, max(self.serial, reminder.serial)
        for ending in reminder.endings:
            if ending.id not in self.endings:
                self.endings.put(ending.id, ending)
        return True

    def routes_changed(self) -> None:
        for sender in [s for s, heard in self._heard.items() if not self.alive(s, heard.boot)]:
            self._charge(sender)
            if sender in self._node.routes:
                self._remind(sender)
        self._find_homes()

    def _tell(self, names: Iterable[str], leases: list[Lease], meters: tuple[Usage, ...]) -> None:
        node = self._node
        fields = node.boot, self.serial, self._recalled, leases, meters, (*self.endings.values(),)
        for name in names:
            node.route(Homes(name, node.name, 0, *fields))

    def _keep(self, homes: Homes) -> None:
        self._heard[homes.sender], self._heard_at[homes.sender] = homes, self._node.clock.now

    def _charge(self, lost: str) -> None:
        """An idle slice sends no updates, but is charged for its capacity until now."""
        now, heard = self._node.clock.now, self._heard[lost]
        held = max(now - self._heard_at.pop(lost, now), 0.0)
        meters = (
            combined(sum, meter, Usage(byte_seconds=lease.capacity * held))
            for lease, meter in zip(heard.leases, heard.meters, strict=False)
        )
        self._heard[lost] = replace(heard, meters=tuple(meters))

    def _remind(self, name: str) -> None:
        old = self._heard[name]
        fields = old.boot, old.serial, old.leases, old.meters, old.endings
        self._node.route(Reminder(name, self._node.name, 0, *fields))

    def _find_homes(self) -> None:
        routes = self._node.routes
        offers = [
            (routes[home][:2], home, lease.prefix, lease.id if lease.terms.follow else "")
            for sender, heard in self._heard.items()
            if self.alive(sender, heard.boot)
            for lease in heard.leases
            if (home := lease.heir or sender) in routes
        ]
        nearest = {prefix: (home, id) for _, home, prefix, id in sorted(offers, reverse=True)}
        self.homes = {prefix: home for prefix, (home, _) in nearest.items()}
        self.followers = {prefix: id for prefix, (_, id) in nearest.items() if id}
