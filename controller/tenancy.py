"""What a tenant may do with its slices. Each call asks the nodes afresh what they hold."""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any, NamedTuple, cast

from msgspec.structs import asdict, astuple, replace

from ..node.config import CONTROLLER
from ..node.daemon.daemon import Daemon
from ..node.strategies import PATIENCE
from ..node.strategies.slices.messages import Reading, SliceOrder, SliceReply, Usage
from ..node.strategies.slices.options import SLICES_A_TENANT, SliceTable, Tenant
from .strategies.slices import SlicesController


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, problem: str) -> None:
        super().__init__(problem)
        self.status = status


class Held(NamedTuple):
    node: str
    reading: Reading

    @property
    def migrating(self) -> bool:
        return bool(self.reading.source or self.reading.heir)

    def shown(self) -> dict[str, Any]:
        reading = self.reading
        return {
            "id": reading.id,
            "node": self.node,
            "prefix": reading.prefix,
            "capacity": reading.capacity,
            "state": "migrating" if self.migrating else "ready",
            "from": reading.source,
            "used": reading.used,
            "objects": reading.objects,
            "usage": asdict(reading.usage),
        }


class Account:
    """One tenant's view. Its caller holds `lock`, so that two calls cannot both pass the quota."""

    def __init__(self, daemon: Daemon, name: str, tenant: Tenant, serials: Iterator[int]) -> None:
        self.lock = asyncio.Lock()
        self.calls = 0
        self.name = name
        self.tenant = tenant
        self._daemon = daemon
        self._serials = serials
        self._slices: dict[str, Held] = {}
        self._rooms: dict[str, int] = {}
        self._unreachable: list[str] = []

    async def refresh(self) -> None:
        node = self._daemon.node
        if len(node.routes) == 1:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the controller has no link to the nodes")
        caches = sorted(name for name, advert in node.adverts.items() if advert.capacity)
        self._unreachable = [name for name in caches if name not in node.routes]
        asked = (self._ask(name, "read") for name in caches if name in node.routes)
        replies = await asyncio.gather(*asked)
        self._rooms = {reply.sender: reply.room for reply in replies}
        by_id: defaultdict[str, list[Held]] = defaultdict(list)
        for reply in replies:
            for reading in reply.readings:
                by_id[reading.id].append(Held(reply.sender, reading))
        self._slices = {id: _merged(ends) for id, ends in sorted(by_id.items())}

    def overview(self) -> dict[str, Any]:
        return {
            "tenant": self.name,
            "prefixes": self.tenant.prefixes,
            "quota": self.tenant.quota,
            "reserved": self._reserved,
            "room": self._rooms,
            "unreachable": self._unreachable,
            "slices": [held.shown() for held in self._slices.values()],
        }

    def find(self, id: str) -> Held:
        """Another tenant's slice is as unknown as one that does not exist."""
        if id not in self._slices:
            raise Refusal(HTTPStatus.NOT_FOUND, "no node that can be reached has such a slice")
        return self._slices[id]

    async def create(self, wanted: SliceTable) -> Held:
        if not self.tenant.owns(wanted.prefix):
            raise Refusal(HTTPStatus.FORBIDDEN, f"{wanted.prefix} is not a prefix of {self.name}")
        if len(self._slices) >= SLICES_A_TENANT:
            raise Refusal(HTTPStatus.CONFLICT, f"a tenant has at most {SLICES_A_TENANT} slices")
        self._check_node(wanted.node, wanted.prefix)
        self._check_quota(wanted.capacity)
        id = secrets.token_hex(8)
        return await self._change(wanted.node, "create", id, wanted.prefix, wanted.capacity)

    async def resize(self, id: str, capacity: int) -> Held:
        node, reading = self._settled(id)
        self._check_quota(capacity - reading.capacity)
        return await self._change(node, "resize", id, reading.prefix, capacity)

    async def migrate(self, id: str, to: str) -> Held:
        held = node, reading = self._settled(id)
        self._check_node(to, reading.prefix)
        heir = await self._change(to, "create", id, reading.prefix, reading.capacity, node)
        return _merged([held, heir])

    async def release(self, id: str) -> Held:
        return await self._change(self._settled(id).node, "release", id)

    @property
    def _reserved(self) -> int:
        return sum(held.reading.capacity for held in self._slices.values())

    def _settled(self, id: str) -> Held:
        held = self.find(id)
        # One whose source is gone would otherwise stay locked for good.
        if held.migrating and held.reading.source not in self._unreachable:
            raise Refusal(HTTPStatus.CONFLICT, "the slice is migrating; wait until it is ready")
        return held

    def _check_quota(self, more: int) -> None:
        if more > 0 and self._reserved + more > self.tenant.quota:
            problem = f"{self._reserved} bytes of the quota of {self.tenant.quota} are taken"
            raise Refusal(HTTPStatus.CONFLICT, f"{problem}, and this needs {more} more")

    def _check_node(self, name: str, prefix: str) -> None:
        if name in self._unreachable:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{name} cannot be reached")
        if name not in self._rooms:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"no node with a cache is called {name!r:.60}")
        if self._daemon.node.origin_of(prefix) == name:
            raise Refusal(HTTPStatus.CONFLICT, f"{name} is the origin of {prefix}")

    async def _change(self, node: str, *fields: Any) -> Held:
        reply = await self._ask(node, *fields)
        if reply.error or not reply.readings:
            raise Refusal(HTTPStatus.CONFLICT, reply.error)
        return Held(node, reply.readings[0])

    async def _ask(self, name: str, *fields: Any) -> SliceReply:
        node, serial = self._daemon.node, next(self._serials)
        waiting = cast(SlicesController, node.strategy).waiting
        answer: asyncio.Queue[SliceReply] = asyncio.Queue()
        waiting[serial] = answer.put_nowait
        try:
            node.tick(self._daemon.now())
            node.route(SliceOrder(name, CONTROLLER, 0, serial, self.name, *fields))
            self._daemon.flush_soon()
            return await asyncio.wait_for(answer.get(), self._daemon.timebase.real(PATIENCE))
        except TimeoutError:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{name} did not answer") from None
        finally:
            waiting.pop(serial, None)


def _merged(ends: list[Held]) -> Held:
    """A migrating slice is shown at its heir, with the use that both ends have metered."""
    node, reading = min(ends, key=lambda end: (not end.reading.source, bool(end.reading.heir)))
    for end in ends:
        if end.node == reading.source:
            sums = map(sum, zip(astuple(reading.usage), astuple(end.reading.usage), strict=True))
            reading = replace(reading, usage=Usage(*sums))
    return Held(node, reading)
