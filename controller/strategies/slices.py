"""Carries the tenant API's orders to the nodes, and makes slices follow their demand.

The nodes keep the slices' state, so a restart loses only the last few periods of that demand.
"""

import functools
import math
from contextlib import AsyncExitStack

from ...node.core.node import Node
from ...node.daemon.daemon import Daemon
from ...node.strategies import Strategy
from ...node.strategies.slices.messages import MESSAGES, SliceReply
from ...node.strategies.slices.options import SlicesOptions
from ...protocol.messages import Routed
from ._follower import Follower
from ._orders import Orders
from ._trend import PERIODS


class SlicesController(Strategy):
    Options = SlicesOptions
    messages = MESSAGES

    def __init__(self, node: Node, options: SlicesOptions) -> None:
        super().__init__(node, options)
        self.orders = Orders(node)
        self._distances = functools.cache(node.distances)
        self.followers = {
            name: Follower(node, self.orders, self._distances, name, tenant.quota)
            for name, tenant in options.tenants.items()
        }
        self._period = 0
        self._ticking = False

    def start(self) -> None:
        for name, tenant in self.options.tenants.items():
            if any(table.follow for table in tenant.slices):
                self.follow(name)

    async def start_services(self, daemon: Daemon, stack: AsyncExitStack) -> dict[str, str]:
        if self.options.api is None:
            return {}
        from ..api import serve  # only now, since it brings in aiohttp

        for name in self.followers:  # any of them may have asked for it before a restart
            self.follow(name)
        daemon.flush_soon()
        return {"api": await stack.enter_async_context(serve(daemon, self.options))}

    def follow(self, tenant: str) -> None:
        """The tenant may have a slice that follows its demand."""
        self.followers[tenant].surveys_left = PERIODS
        if not self._ticking:
            self._begin_period()

    def routes_changed(self) -> None:
        self._distances.cache_clear()

    def delivered(self, message: Routed) -> None:
        if isinstance(message, SliceReply):
            self.orders.replied(message)

    def _begin_period(self) -> None:
        clock, interval = self.node.clock, self.options.interval
        self._period, self._ticking = max(self._period, math.floor(clock.time / interval)) + 1, True
        clock.at(self._period * interval, self._end_period)

    def _end_period(self) -> None:
        active = [follower for follower in self.followers.values() if follower.surveys_left > 0]
        self._ticking = False
        if active:
            self._begin_period()
        for follower in active:
            follower.survey()
