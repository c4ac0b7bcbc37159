"""What a node has heard of every node's slices. It steers requests, and outlives a restart."""

from ...config import CONTROLLER
from ...core.node import Node
from .messages import Homes, Lease, Reminder


class Ledger:
    """Serials go on rising through a node's lives, so the highest is the latest word."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.homes: dict[str, str] = {}  # the nearest node with a slice, by prefix
        self.serial = 0  # of this node's last announcement
        self._heard: dict[str, Homes] = {}
        self._recalled = 0

    def home_of(self, name: str) -> str | None:
        """By the longest prefix."""
        end = len(name)
        while self.homes and (end := name.rfind("/", 0, end)) > 0:
            if home := self.homes.get(name[: end + 1]):
                return home
        return None

    def alive(self, name: str, boot: int) -> bool:
        return name in self._node.routes and self._node.adverts[name].boot == boot

    def announce(self, leases: list[Lease]) -> None:
        node = self._node
        self.serial += 1
        fields = node.boot, self.serial, self._recalled, leases
        for name in [name for name in node.routes if name != CONTROLLER]:
            node.route(Homes(name, node.name, 0, *fields))

    def hear(self, new: Homes) -> None:
        """A former life's word is kept until the present one shows that it has had it back."""
        old = self._heard.get(new.sender)
        if old is not None and old.boot != new.boot and old.serial > new.recalled:
            self._remind(old)
        elif old is None or old.serial < new.serial:
            self._heard[new.sender] = new
            self._find_homes()

    def recall(self, reminder: Reminder) -> bool:
        """Whether it is the latest word yet on this node's former lives."""
        if self.alive(self._node.name, reminder.boot) or reminder.serial <= self._recalled:
            return False
        self._recalled, self.serial = reminder.serial, max(self.serial, reminder.serial)
        return True

    def routes_changed(self) -> None:
        for sender, heard in self._heard.items():
            if sender in self._node.routes and not self.alive(sender, heard.boot):
                self._remind(heard)
        self._find_homes()

    def _remind(self, old: Homes) -> None:
        self._node.route(Reminder(old.sender, self._node.name, 0, old.boot, old.serial, old.leases))

    def _find_homes(self) -> None:
        routes = self._node.routes
        offers = [
            (routes[home][:2], home, lease.prefix)
            for sender, heard in self._heard.items()
            if self.alive(sender, heard.boot)
            for lease in heard.leases
            if (home := lease.heir or sender) in routes
        ]
        self.homes = {prefix: home for _, home, prefix in sorted(offers, reverse=True)}
