"""When a frame would reach the far end of a link that has a delay, jitter and a bandwidth."""

import math

from ...scenario.config.seeds import stream
from ..config import Neighbour, NodeConfig

_TCP_SHARE = 1448 / 1514  # of a real link's bandwidth, after Ethernet, IP and TCP headers


class Shaper:
    """On a link that is `paced` and not emulated, only `idle_at` and `room` matter."""

    def __init__(self, sender: NodeConfig, link: Neighbour) -> None:
        self._delay, self._jitter = link.delay, link.jitter
        self._draws = stream(sender.seed, "jitter", sender.name, link.name) if link.jitter else None
        self._arrived_at = -math.inf
        rate = (link.bandwidth or math.inf) * (1 if link.emulate else _TCP_SHARE)
        self._seconds_a_byte = 8 / rate
        self.idle_at = -math.inf  # when the last frame will have been put on the link
        # The core hands a limited link one segment at a time, or a millisecond's worth if that
        # is more, so that no other message waits for longer.
        self.room = rate / 8000

    def arrival(self, now: float, size: int) -> float:
        self.idle_at = (now if now > self.idle_at else self.idle_at) + size * self._seconds_a_byte
        if self._draws is None:
            return self.idle_at + self._delay
        drawn = self.idle_at + self._delay + self._draws.uniform(-self._jitter, self._jitter)
        self._arrived_at = max(drawn, self._arrived_at)  # no frame overtakes another
        return self._arrived_at
