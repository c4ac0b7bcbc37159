"""The controller's orders about slices, and who waits for each reply."""

import itertools
from collections.abc import Callable
from typing import Any

from ...node.config import CONTROLLER
from ...node.core.node import Node
from ...node.strategies.slices.messages import SliceOrder, SliceReply


class Orders:
    def __init__(self, node: Node) -> None:
        self._node = node
        # A reply to an order from before a restart must not be mistaken for a current one.
        self._serials = itertools.count(node.boot << 30)
        self._waiting: dict[int, Callable[[SliceReply], None]] = {}

    def send(
        self, to: str, tenant: str, action: Any, then: Callable[[SliceReply], None], **fields: Any
    ) -> int:
        """Return its serial, which the caller must `forget` if no reply comes."""
        serial = next(self._serials)
        self._waiting[serial] = then
        self._node.route(SliceOrder(to, CONTROLLER, 0, serial, tenant, action, **fields))
        return serial

    def forget(self, serial: int) -> None:
        self._waiting.pop(serial, None)

    def replied(self, reply: SliceReply) -> None:
        if then := self._waiting.pop(reply.serial, None):
            then(reply)
