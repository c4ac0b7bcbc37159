"""What a tenant may do with its slices. Each call asks the nodes afresh what they hold."""

import asyncio
import secrets
from http import HTTPStatus
from typing import Any, cast

from msgspec.structs import asdict

from ..node.daemon.daemon import Daemon
from ..node.strategies import PATIENCE
from ..node.strategies.slices.messages import SliceReply, Terms
from ..node.strategies.slices.options import SLICES_PER_TENANT, Follow, SliceTable, Tenant
from .strategies._holdings import Held, holdings, merged
from .strategies.slices import SlicesController


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, problem: str) -> None:
        super().__init__(problem)
        self.status = status


class Account:
    """One tenant's view.

    Its caller holds `lock`, so that two calls cannot together exceed the quota.
    """

    def __init__(self, daemon: Daemon, name: str, tenant: Tenant) -> None:
        self.lock = asyncio.Lock()
        self.calls = 0
        self.name = name
        self.tenant = tenant
        self._daemon = daemon
        self._controller = cast(SlicesController, daemon.node.strategy)
        self.follower = self._controller.followers[name]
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
        self._slices = holdings(replies)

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
        """Another tenant's slice is treated as if it did not exist."""
        if id not in self._slices:
            raise Refusal(HTTPStatus.NOT_FOUND, "no node that can be reached has such a slice")
        return self._slices[id]

    async def create(self, wanted: SliceTable) -> Held:
        if not self.tenant.owns(wanted.prefix):
            raise Refusal(HTTPStatus.FORBIDDEN, f"{wanted.prefix} is not a prefix of {self.name}")
        if len(self._slices) >= SLICES_PER_TENANT:
            raise Refusal(HTTPStatus.CONFLICT, f"a tenant has at most {SLICES_PER_TENANT} slices")
        self._check_node(wanted.node, wanted.prefix)
        self._check_quota(wanted.capacity)
        fields = {"id": secrets.token_hex(8), "prefix": wanted.prefix, "capacity": wanted.capacity}
        return await self._change(wanted.node, "create", terms=self._terms(wanted), **fields)

    async def change(self, id: str, changes: dict[str, Any]) -> Held:
        """Any of its `capacity`, `eviction` and `follow`."""
        node, reading = self._settled(id)
        bounds, capacity = reading.terms.follow, reading.capacity
        follow = changes.get("follow", bounds and Follow(**asdict(bounds)))
        if follow is not None:
            capacity = min(max(capacity, follow.min), follow.max)
        present = {"capacity": capacity, "eviction": reading.terms.eviction, "follow": follow}
        wanted = SliceTable(node=node, prefix=reading.prefix, **(present | changes))
        self._check_quota(wanted.capacity - reading.capacity)
        terms = self._terms(wanted)
        return await self._change(node, "resize", id=id, capacity=wanted.capacity, terms=terms)

    async def migrate(self, id: str, to: str) -> Held:
        held = self._settled(id)
        self._check_node(to, held.reading.prefix)
        return merged([held, await self._change(to, "create", **held.migration())])

    async def release(self, id: str) -> Held:
        return await self._change(self._settled(id).node, "release", id=id)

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

    def _terms(self, wanted: SliceTable) -> Terms:
        if wanted.follow is not None:
            for name in wanted.follow.nodes or ():
                if name not in self._unreachable:
                    self._check_node(name, wanted.prefix)
            self._controller.follow(self.name)
        return wanted.terms

    async def _change(self, node: str, action: str, **fields: Any) -> Held:
        reply = await self._ask(node, action, **fields)
        if reply.error or not reply.readings:
            raise Refusal(HTTPStatus.CONFLICT, reply.error)
        return Held(node, reply.readings[0])

    async def _ask(self, name: str, action: str, **fields: Any) -> SliceReply:
        answer: asyncio.Queue[SliceReply] = asyncio.Queue()
        self._daemon.node.tick(self._daemon.now())
        serial = self._controller.orders.send(name, self.name, action, answer.put_nowait, **fields)
        self._daemon.flush_soon()
        try:
            return await asyncio.wait_for(answer.get(), self._daemon.timebase.real(PATIENCE))
        except TimeoutError:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{name} did not answer") from None
        finally:
            self._controller.orders.forget(serial)
