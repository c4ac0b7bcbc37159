"""One slice on one node, and its part in a migration."""

from collections.abc import Callable

from ....protocol.messages import Info, Reason, Steer
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...eviction import POLICIES
from .._shared.fill_queue import FillQueue
from .._shared.planned import in_parts
from .messages import Inventory, Lease, Period, Pull, Reading, Terms, Usage
from .meter import Demand, Meter
from .options import check_policy

_POLL = 0.05
_ASK_AGAIN = 1.0  # if a pull or its answer was lost


class Slice:
    def __init__(self, node: Node, tenant: str, lease: Lease) -> None:
        if lease.terms.eviction is not None:
            check_policy(lease.terms.eviction)
        self.node = node
        self.id = lease.id
        self.tenant = tenant
        self.prefix = lease.prefix
        self.epoch = lease.epoch
        self.part = node.store.set_slice(lease.prefix, lease.capacity)
        self.fetching: dict[Transfer, None] = {}  # sent to the origin, and not yet answered
        self.ordered = False  # by its tenant, since this node started
        # The usage from before this node's restart, unless an order created the slice.
        self.inherits = True
        self.heir: str | None = None
        self.heir_boot = 0
        self.lost_heir = False
        self.arrival: Arrival | None = None
        self.meter = Meter(node.clock.now)
        self.terms = Terms()
        self._demand = Demand(node.config.limits.objects)
        self._default_policy = type(self.part.policy), self.part.policy.options
        self.change(lease.capacity, lease.terms)

    def count(self, name: str, info: Info, **amounts: int) -> None:
        """One hit or one fetch."""
        self.meter.add(Usage(**amounts))
        for key, amount in amounts.items():
            self.node.counters[f"tenant_{self.tenant}_{key}"] += amount
        if self.terms.follow is not None:
            self._demand.fetches += amounts.get("fetches", 0)
            if info.shared:
                self._demand.asked(name, info.size, self.terms.follow.max)

    def usage(self) -> Usage:
        return self.meter.read(self.node.clock.now, self.part.capacity)

    def change(self, capacity: int, terms: Terms) -> None:
        """On `InputError`, nothing changed."""
        kind = terms.eviction
        if kind is not None:
            check_policy(kind)
        self.usage()  # the time so far is charged at the old capacity
        self.node.store.set_slice(self.prefix, capacity)
        if kind != self.terms.eviction:
            policy, options = self._default_policy if kind is None else POLICIES.choose(kind)
            self.part.change_policy(policy(self.node, options))
        self.terms = terms

    def lease(self) -> Lease:
        ends = self.arrival.source if self.arrival else None, self.heir
        return Lease(self.id, self.prefix, self.part.capacity, *ends, self.terms, self.epoch)

    def reading(self, survey: bool = False) -> Reading:
        part, period = self.part, self._demand.end_period() if survey else Period()
        contents = part.capacity, part.used, len(part.copies), self.usage()
        ends = self.lease().source, self.heir
        return Reading(self.id, self.prefix, *contents, *ends, self.terms, self.epoch, period)

    def missed(self, reader: Reader) -> None:
        """At any moment only one end of a migration goes to the origin for a name."""
        node, arrival = self.node, self.arrival
        if reader.steer is not None and reader.steer.fill:
            reader.refuse(Reason.NOT_HELD, f"{node.name} has no copy")
        elif self.heir and not any(transfer.name == reader.name for transfer in self.fetching):
            reader.refuse(Reason.NOT_HELD, f"the slice has moved to {self.heir}")
        elif arrival is not None and arrival.awaited is None:
            arrival.parked.append(reader)
        elif arrival is not None and reader.name in (arrival.awaited or ()):
            reader.explain(f"the slice is still arriving from {arrival.source}")
            reader.proceed(Steer(arrival.source))
        else:
            origin = node.origin_of(reader.name)
            reader.state = self
            reader.proceed(None if origin in (None, node.name) else Steer(origin or ""))

    def has_given_up(self, pull: Pull) -> bool:
        """Whether that heir was cut off, and the tenant has since changed or moved the slice."""
        outdated = self.epoch is not None and pull.epoch is not None and pull.epoch <= self.epoch
        return outdated or self.heir not in (None, pull.sender)

    def list_for(self, heir: str) -> None:
        sizes: dict[str, int | None] = {transfer.name: None for transfer in self.fetching}
        sizes |= {name: c.size for name, c in (self.part.copies | self.part.reserved).items()}
        parts = in_parts(list(sizes.items()))
        for index, part in enumerate(parts):
            fields = self.id, index, len(parts), dict(part)
            self.node.route(Inventory(heir, self.node.name, 0, *fields))


class Arrival:
    """The heir's side of a migration. It repeats its requests, so a lost message cannot stop it."""

    def __init__(self, own: Slice, source: str, resume: Callable[[Reader], None]) -> None:
        self._slice = own
        self._node = own.node
        self._resume = resume
        self.source = source
        self.awaited: set[str] | None = None  # what the source has; none until it has said
        self.parked: list[Reader] = []
        self.filling = FillQueue(own.node)
        self._parts: list[Inventory] = []
        self._tried: set[str] = set()
        self._complete = False  # the source will get nothing more
        self._ask_at = 0.0

    def listed(self, inventory: Inventory) -> None:
        self._parts[inventory.part :] = [inventory]
        if len(self._parts) != inventory.parts or self._complete:
            return
        sizes = {name: size for part in self._parts for name, size in part.sizes.items()}
        self._parts, self._ask_at, self._complete = [], 0.0, None not in sizes.values()
        for name, size in sizes.items():
            if size is not None and name not in self._tried and name.startswith(self._slice.prefix):
                self._tried.add(name)
                self.filling.add(name, size, self.source)
        self.filling.go()
        self.expect(set(sizes))

    def expect(self, names: set[str]) -> None:
        self.awaited, parked, self.parked = names, self.parked, []
        for reader in parked:
            if not reader.done:
                self._resume(reader)

    def poll(self) -> None:
        node = self._node
        if self._slice.arrival is not self:
            return
        reachable = self.source in node.routes
        node.clock.watch(_POLL if reachable else _ASK_AGAIN, self.poll)
        if not reachable:
            # Serve without it. If it comes back, it is told to give the slice up.
            self._complete = True
            self.filling.waiting.clear()
            self.expect(set())
        elif not self.filling.running and not self.filling.waiting:
            if node.clock.now >= self._ask_at:
                self._ask_at = node.clock.now + _ASK_AGAIN
                own = self._slice
                node.route(Pull(self.source, node.name, 0, own.id, self._complete, own.epoch))
            if self._complete:
                self.expect(set())
