"""The nodes own the slices and tell each other of them, so requests never need the controller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ....protocol.framing import MAX_FRAME, encode
from ....protocol.messages import Head, Info, Routed, Steer
from ....protocol.names import node_prefix, prefix_of
from ....scenario.config.errors import InputError
from ...config import CONTROLLER
from ...core.bounded_table import BoundedTable
from ...core.node import Node
from ...core.reader import Reader
from ...core.transfer import Transfer
from ...store.store import Copy
from .. import Strategy
from .ledger import ENDINGS, Ledger
from .messages import (
    MESSAGES,
    Ending,
    Handed,
    Homes,
    Inventory,
    Lease,
    Pull,
    Reading,
    Reminder,
    SliceOrder,
    SliceReply,
    Usage,
    later_epoch,
)
from .meter import combined
from .options import SlicesOptions, check_prefix
from .slice import Arrival, Slice

if TYPE_CHECKING:
    from ....scenario.loading import Scenario

_SLICES_PER_NODE = 2000  # their prefixes must fit one frame
_SAVE_AFTER = 1.0  # seconds from a change in a meter until the neighbours are told


class Slices(Strategy):
    Options = SlicesOptions
    messages = MESSAGES
    controlled = True

    def __init__(self, node: Node, options: SlicesOptions) -> None:
        super().__init__(node, options)
        self.slices: dict[str, Slice] = {}  # by prefix
        self.ledger = Ledger(node)
        self._requests: Counter[tuple[str, str]] = Counter()  # of its clients, by prefix and slice
        self._handed = BoundedTable[str, Usage](ENDINGS)  # the meters of slices that moved away
        self._saving = False
        for name, tenant in options.tenants.items():
            for index, table in enumerate(tenant.slices):
                if table.node == node.name:
                    place = f"{name}-{index + 1}", table.prefix, table.capacity
                    self._create(name, Lease(*place, None, None, table.terms, 0))

    @classmethod
    def provision(cls, options: SlicesOptions, scenario: Scenario) -> dict[str, Any]:
        taken: Counter[str] = Counter()
        for name, tenant in options.tenants.items():
            for index, table in enumerate(tenant.slices):
                key = f"tenants.{name}.slices[{index}]"
                scenario.topology.check_node(table.node, f"{key}.node")
                for other in (table.follow and table.follow.nodes) or ():
                    scenario.topology.check_node(other, f"{key}.follow.nodes")
                if prefix_of(table.prefix) in _served_by(table.node, scenario):
                    raise InputError(f"{table.node} is the origin of {table.prefix}", f"{key}.node")
                taken[table.node] += table.capacity
                if taken[table.node] > scenario.nodes[table.node].capacity:
                    raise InputError(f"{table.node} has no room for it", f"{key}.capacity")
        return {}

    def start(self) -> None:
        self.routes_changed()

    def interest(self, reader: Reader) -> None:
        followers = self.ledger.followers
        if followers and reader.at_access:
            prefix = self.ledger.prefix_of(reader.name)
            if prefix in followers:
                self._requests[prefix, followers[prefix]] += 1

    def request(self, reader: Reader) -> None:
        home, reader.state = self.ledger.home_of(reader.name), None
        if home == self.node.name and (own := self._slice(reader.name)):
            own.missed(reader)
        elif home is None or home == self.node.name:
            reader.proceed()
        else:
            reader.explain(f"its slice is at {home}")
            reader.proceed(Steer(home))

    def reached(self, reader: Reader) -> None:
        if own := self._slice(reader.name):
            own.missed(reader)
        else:
            super().reached(reader)

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        transfer.state, reader.state = reader.state, None
        if transfer.state is not None:
            transfer.state.fetching[transfer] = None

    def serve(self, reader: Reader, info: Info) -> bytes:
        filling = reader.steer is not None and reader.steer.fill
        own = self._slice(reader.name)
        if own is not None and not filling and not self.node.is_origin(reader.name):
            length = _length(info, reader.next, reader.interest.stop)
            own.count(reader.name, info, hits=1, hit_bytes=length)
            self._save_soon()
        return b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        own, fetcher = self._slice(transfer.name), transfer.state
        if fetcher is not None:
            del fetcher.fetching[transfer]
            stop = 0 if transfer.revalidated else transfer.stop
            length = _length(head.info, transfer.first, stop)
            fetcher.count(transfer.name, head.info, fetches=1, fetched_bytes=length)
            self._save_soon()
        if own is None:
            if self.ledger.home_of(transfer.name) is None:
                transfer.keep()
        elif own is fetcher:
            transfer.keep(evict=own.heir is None)  # the heir counts on what it was told is here
        elif own.arrival is not None and transfer.target == own.arrival.source:
            transfer.keep()
        return b""

    def failed(self, transfer: Transfer) -> None:
        if transfer.state is not None:
            transfer.state.fetching.pop(transfer, None)

    def stored(self, copy: Copy) -> None:
        if (own := self._slice(copy.name)) and own.arrival is not None:
            own.arrival.filling.ended(copy.name)

    def dropped(self, copy: Copy) -> None:
        self.stored(copy)

    def routes_changed(self) -> None:
        for own in self.slices.values():
            if own.heir is not None and not self.ledger.alive(own.heir, own.heir_boot):
                own.heir, own.lost_heir = None, True
        if self.slices or self.ledger.serial:
            self._announce()
        self.ledger.routes_changed()

    def delivered(self, message: Routed) -> None:
        match message:
            case SliceOrder() if message.sender == CONTROLLER:
                try:
                    readings, error = self._obey(message), ""
                except InputError as refusal:
                    readings, error = [], refusal.problem
                fields = message.serial, readings, self.node.store.unsliced, error
                requests = self._take_requests(message.tenant) if message.survey else {}
                self.node.route(SliceReply(CONTROLLER, self.node.name, 0, *fields, requests))
            case Homes() if message.sender in self.node.adverts:
                self.ledger.hear(message)
                self._drop_void(message.endings)
            case Reminder() if not self.ledger.alive(self.node.name, message.boot):
                self._reminded(message)
            case Pull() if message.sender != self.node.name and message.sender in self.node.routes:
                self._pulled(message)
            case Inventory() | Handed():
                own = self._by_id(message.id)
                if own is None or own.arrival is None or own.arrival.source != message.sender:
                    return
                if isinstance(message, Inventory):
                    own.arrival.listed(message)
                else:
                    own.meter.add(message.usage)
                    self._end_arrival(own)
                    self._announce()

    def status(self) -> dict[str, Any]:
        return {"slices": {prefix: own.part.capacity for prefix, own in self.slices.items()}}

    def _obey(self, order: SliceOrder) -> list[Reading]:
        node, own = self.node, self._by_id(order.id)
        if order.action == "read":
            slices = [s for s in self.slices.values() if s.tenant == order.tenant]
            readings = [s.reading(order.survey) for s in slices]
            if readings and not order.survey:
                self._save()  # so that no restart takes a meter below what its tenant has seen
            return readings
        follow = order.terms.follow
        if follow and follow.nodes and len(encode(self._news())) > MAX_FRAME // 2:
            raise InputError(f"{node.name} has no space for another `follow.nodes` list")
        if order.action == "create":
            if order.source == node.name:
                raise InputError(f"{node.name} already has a slice for {order.prefix}")
            place, epoch = (order.id, order.prefix, order.capacity), order.epoch
            lease = Lease(*place, None, None, order.terms, epoch if order.source else 0)
            own = self._create(order.tenant, lease)
            own.inherits = False
            if order.source is not None:
                own.arrival = Arrival(own, order.source, self._resume)
                own.arrival.poll()
        elif own is None or own.tenant != order.tenant:
            raise InputError(f"{node.name} has no such slice")
        elif order.action == "resize":
            own.change(order.capacity, order.terms)
            if own.lost_heir:  # which must not come back and take over on the former terms
                self._end(own.id, later_epoch(own.epoch), node.name)
                own.epoch, own.lost_heir = later_epoch(own.epoch, 2), False
        own.ordered, reading = True, own.reading()
        if order.action == "release":
            self._end(own.id, own.epoch, None)
            self._release(own)
        else:
            self._announce()
        return [reading]

    def _take_requests(self, name: str) -> dict[str, int]:
        tenant = self.options.tenants.get(name)
        keys = [key for key in self._requests if tenant and tenant.owns(key[0])]
        return {key[1]: self._requests.pop(key) for key in keys}

    def _create(self, tenant: str, lease: Lease) -> Slice:
        node, prefix = self.node, lease.prefix
        check_prefix(prefix, "prefix")
        if self._by_id(lease.id) is not None or prefix in self.slices:
            raise InputError(f"{node.name} already has a slice for {prefix}")
        if len(self.slices) >= _SLICES_PER_NODE:
            raise InputError(f"{node.name} has {_SLICES_PER_NODE} slices, which is the maximum")
        own = self.slices[prefix] = Slice(node, tenant, lease)
        return own

    def _reminded(self, reminder: Reminder) -> None:
        if latest := self.ledger.recall(reminder):
            self._restore(reminder.leases)
        by_id = {own.id: own for own in self.slices.values()}
        for lease, usage in zip(reminder.leases, reminder.meters, strict=False):
            if (own := by_id.get(lease.id)) is not None and own.inherits:
                own.meter.inherit(usage)
            elif lease.heir is not None:
                self._handed.put(lease.id, combined(max, usage, self._handed.get(lease.id, usage)))
        if latest:
            self._announce()
            self._drop_void(self.ledger.heard_endings())
        else:
            self._save_soon()

    def _restore(self, leases: list[Lease]) -> None:
        """Recreate the slices from before the restart.

        A migrating one is left to the other node.
        """
        settled = {lease for lease in leases if not lease.source and not lease.heir}
        for own in list(self.slices.values()):
            if not own.ordered and own.lease() not in settled:
                self._release(own, announce=False)
        for lease in leases:
            if lease in settled and self._by_id(lease.id) is None:
                try:
                    self._create(self._owner(lease.prefix), lease)
                except InputError:  # its config has changed
                    self.node.counters["lost_slices"] += 1

    def _owner(self, prefix: str) -> str:
        for name, tenant in self.options.tenants.items():
            if tenant.owns(prefix):
                return name
        raise InputError(f"no tenant owns {prefix}")

    def _pulled(self, pull: Pull) -> None:
        node, own = self.node, self._by_id(pull.id)
        if own is not None and own.has_given_up(pull):
            return
        if own is None or pull.done:
            usage = self._handed.put(own.id, own.usage()) if own else self._handed.get(pull.id)
            node.route(Handed(pull.sender, node.name, 0, pull.id, usage or Usage()))
            if own is not None:
                self._end(own.id, own.epoch, pull.sender)
                self._release(own)
            return
        if own.heir != pull.sender:
            own.heir, own.heir_boot = pull.sender, node.adverts[pull.sender].boot
            self._announce()  # ahead of any refusal, so that a second try goes to the heir
        own.list_for(pull.sender)

    def _end(self, id: str, epoch: int | None, heir: str | None) -> None:
        if epoch is not None:
            self.ledger.endings.put(id, Ending(id, epoch, heir))

    def _drop_void(self, endings: Iterable[Ending]) -> None:
        """Give up the slices that were released or moved on while this node was cut off."""
        by_id = {own.id: own for own in self.slices.values()}
        for ending in list(endings):
            own = by_id.get(ending.id)
            if own and own.epoch is not None and ending.voids(own.epoch, self.node.name):
                self._release(by_id.pop(ending.id))

    def _release(self, own: Slice, announce: bool = True) -> None:
        del self.slices[own.prefix]
        self.node.store.release_slice(own.prefix)
        if announce:
            self._announce()
        self._end_arrival(own)

    def _end_arrival(self, own: Slice) -> None:
        arrival, own.arrival = own.arrival, None
        if arrival is not None:
            arrival.filling.waiting.clear()
            arrival.expect(set())

    def _resume(self, reader: Reader) -> None:
        reader.proceed(Steer(self.node.name))

    def _announce(self) -> None:
        self.ledger.announce(*self._news())

    def _save_soon(self) -> None:
        if not self._saving and self.options.api is not None:  # only the API shows usage
            self._saving = True
            self.node.clock.watch(_SAVE_AFTER, self._save)

    def _save(self) -> None:
        self._saving = False
        self.ledger.save(*self._news())

    def _news(self) -> tuple[list[Lease], tuple[Usage, ...]]:
        slices = self.slices.values()
        return [own.lease() for own in slices], tuple(own.usage() for own in slices)

    def _slice(self, name: str) -> Slice | None:
        part = self.node.store.slice_of(name) if self.slices else None
        return None if part is None else self.slices.get(part.name)

    def _by_id(self, id: str) -> Slice | None:
        return next((own for own in self.slices.values() if own.id == id), None)


def _served_by(node: str, scenario: Scenario) -> list[str]:
    own = [origin.prefix for origin in scenario.nodes[node].origins]
    return [*own, node_prefix(node)] if scenario.workload.count else own


def _length(info: Info, first: int, stop: int | None) -> int:
    """The bytes in these segments."""
    end = info.size if stop is None else min(info.size, stop * info.step)
    return max(end - first * info.step, 0)
