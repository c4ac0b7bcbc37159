"""Finds neighbours that are frozen or cut off, with few keep-alives.

While a node has requests pending, it holds a round every `limits.keepalive`, and sends a keep-alive
on each link that a transfer is using. Other links get one every `limits.idle`. Any message counts
as an answer.

A way round a frozen node is found only once all its neighbours have dropped it, and they must not
find out one after another. So a keep-alive that goes unanswered raises an **alert**, which floods
the network, and for a while every node checks every link. A request that waits long for its
strategy raises one too, since the core cannot tell which link it waits on.

A node counts missed rounds, not elapsed time. So a node that was itself stalled does not declare
its neighbours dead.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

from ...protocol.messages import Keepalive
from ...scenario.config.seeds import stream
from ..clock import Clock
from ..config import NodeConfig
from ..timers import Timer
from .face import Face
from .link import Link


class Keepalives:
    def __init__(
        self,
        config: NodeConfig,
        clock: Clock,
        counters: defaultdict[str, float],
        faces: dict[Face, None],
        links: dict[str, Link],
        close: Callable[[Face, str], None],
    ) -> None:
        self._config, self._limits = config, config.limits
        self._clock, self._counters = clock, counters
        self._faces, self._all_links, self._close = faces, links, close
        self.asleep = False  # `wake` must be called when a request or a fill begins to wait
        self._started = False
        self._timer: Timer | None = None
        self._alert_ends = -math.inf
        self._heard: dict[Face, int] = {}  # how much, when idle links were last checked

    def start(self) -> None:
        """Without this, a node only answers keep-alives, and sends those of `ping`."""
        if not self._started:
            self._started = True
            # Nodes that start together must not all send at the same instant.
            phase = stream(self._config.seed, self._config.name, "keepalive").random()
            self._clock.watch(self._limits.idle * phase, self._check_idle)
            self.wake()

    def wake(self) -> None:
        self.asleep = False
        if self._started and self._timer is None:
            self._timer = self._clock.watch(self._limits.keepalive, self._round)

    def ping(self) -> None:
        """Check every link now."""
        for link in self._links():
            self._ask(link)

    def link_up(self, link: Link) -> None:
        """Measure its round trip, and pass on an alert that the neighbour may have missed."""
        if self._started:
            self._ask(link, alert=max(self._alert_ends - self._clock.now, 0))

    def receive(self, face: Face, message: Keepalive) -> None:
        link, now = face.link, self._clock.now
        assert link is not None
        if not message.echo:
            face.send(Keepalive(message.stamp, echo=True), counted=False)
            self._heard.pop(face, None)  # so that only one end of an idle link asks
            if message.alert:  # it has less time left at each hop, so it cannot circle for ever
                self._alert(message.alert - max(link.transit, link.round_trip or 0) / 2)
        elif message.stamp <= now:
            link.echoed = message.stamp
            if link.round_trip is None or now - message.stamp < link.round_trip:
                link.round_trip = now - message.stamp

    def _links(self) -> list[Link]:
        return [link for link in self._all_links.values() if link.face is not None]

    def _ask(self, link: Link, alert: float = 0) -> None:
        assert link.face is not None
        link.missed, link.asked = link.missed or 1, self._clock.now
        link.face.send(Keepalive(self._clock.now, False, alert), counted=False)
        self.wake()

    def _check_idle(self) -> None:
        before = self._heard
        self._heard = {link.face: link.face.heard for link in self._links() if link.face}
        for face, count in self._heard.items():
            if face.link is not None and before.get(face) == count:
                self._ask(face.link)
        self._clock.watch(self._limits.idle, self._check_idle)

    def _round(self) -> None:
        limits, self._timer = self._limits, None
        overdue, a_round_ago = False, self._clock.now - 0.99 * limits.keepalive
        for link in self._links():
            assert link.face is not None
            if not link.missed or link.asked > a_round_ago:
                continue
            if link.missed >= round((limits.silence + link.transit) / limits.keepalive):
                self._counters["silent_links"] += 1
                self._close(link.face, "nothing was heard for too long")
            else:
                overdue |= link.missed > round(link.transit / limits.keepalive)
                link.missed += 1
        if (overdue or self._strategy_is_slow()) and self._alert(2 * limits.silence):
            return
        alert = self._clock.now < self._alert_ends
        for link in self._links():
            if alert or link.missed or (link.face and (link.face.transfers or link.face.readers)):
                self._ask(link)
        if any(face.readers or face.transfers for face in self._faces):
            self.wake()
        self.asleep = self._timer is None

    def _strategy_is_slow(self) -> bool:
        since = self._clock.now - self._limits.keepalive
        return any(
            reader.transfer is None and reader.source is None
            for face in self._faces
            for reader in itertools.takewhile(lambda r: r.arrived <= since, face.readers.values())
        )

    def _alert(self, seconds: float) -> bool:
        """Return whether it was news."""
        now = self._clock.now
        if now < self._alert_ends or seconds <= 0 or not self._started:
            return False
        self._alert_ends = now + seconds
        self._counters["alerts"] += 1
        if self._timer is not None:  # its next round must come a whole round after these
            self._timer.cancel()
            self._timer = None
        for link in self._links():
            # Whoever raised it has waited for a round already.
            link.missed = max(link.missed, 2)
            self._ask(link, alert=seconds)
        self.wake()
        return True
