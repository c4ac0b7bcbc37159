"""Times and checks one request, in the driver or in an agent on the access node's machine."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from ..node.core import origin
from ..protocol.consumer import Consumer, Download
from ..protocol.messages import Interest
from ..protocol.segments import Blank
from ..scenario.config.units import MB
from ..scenario.workload.workload import Request

NODE_DOWN = "node-down"
WRONG_BYTES = "wrong-bytes"


class Outcome(NamedTuple):
    request: Request
    due: float  # on the network's clock
    lateness: float  # seconds from then until it was sent
    latency: float  # seconds from then until its last byte, or its failure
    status: str
    served_by: str
    hops: int
    retrieval: float
    reason: str
    strategy_wait: float = 0.0  # seconds of the latency, for a probe, a search or a query
    path_round_trip: float = 0.0  # and those that the links on its path are set to
    origin_bytes: int = 0  # that an origin sent for it


Done = Callable[[Outcome], None]


@functools.lru_cache(maxsize=256)  # at most 16 MB, and popular objects are most of a workload
def _expected(name: str, index: int, length: int) -> bytes:
    return origin.payload(name, index, length)


class Measurement(Download):
    """Times one request, and compares each byte with what its origin should have made."""

    def __init__(
        self, request: Request, name: str, due: float, now: Callable[[], float], done: Done
    ) -> None:
        self._request, self._name, self._due, self._now, self._done = request, name, due, now, done
        self._sent = now()
        self._wrong = False

    def start(self, consumer: Consumer, timeout: float) -> None:
        service_class = self._request.service_class
        interest = Interest(consumer.new_id(), self._name, 0, timeout, b"", None, service_class)
        consumer.send(self, interest)

    def segment(self, index: int, payload: bytes) -> bool:
        if type(payload) is not Blank and payload != _expected(self._name, index, len(payload)):
            self._wrong = True
        return True

    def ended(self) -> None:
        request, head, reason, due = self._request, self.head, self.reason, self._due
        late = self._sent - due if self._sent > due else 0.0
        latency, cost = self._now() - due, self.retrieval / MB
        if self._wrong or (head is not None and head.info.size != request.size):
            reason = WRONG_BYTES
        if reason or head is None:
            why = f"{reason}: {self.detail}" if self.detail else reason
            result = "failed", "", 0, cost, why, 0.0, 0.0
        else:
            wait = head.waited or 0.0
            result = self.status, head.server, head.hops, cost, "", wait, head.round_trip
        self._done(Outcome(request, due, late, latency, *result, self.origin_bytes))
