"""Carries the tenant API's orders to the nodes. It keeps no books, so a restart loses nothing."""

from collections.abc import Callable
from contextlib import AsyncExitStack

from ...node.core.node import Node
from ...node.daemon.daemon import Daemon
from ...node.strategies import Strategy
from ...node.strategies.slices.messages import MESSAGES, SliceReply
from ...node.strategies.slices.options import SlicesOptions
from ...protocol.messages import Routed


class SlicesController(Strategy):
    Options = SlicesOptions
    messages = MESSAGES

    def __init__(self, node: Node, options: SlicesOptions) -> None:
        super().__init__(node, options)
        self.waiting: dict[int, Callable[[SliceReply], None]] = {}  # by the order's serial

    async def start_services(self, daemon: Daemon, stack: AsyncExitStack) -> dict[str, str]:
        if self.options.api is None:
            return {}
        from ..api import serve  # only now, since it brings in aiohttp

        return {"api": await stack.enter_async_context(serve(daemon, self.options))}

    def delivered(self, message: Routed) -> None:
        if isinstance(message, SliceReply) and (then := self.waiting.pop(message.serial, None)):
            then(message)
