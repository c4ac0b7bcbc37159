"""What a node keeps for each neighbour in its config."""

import math

from ...protocol.messages import SEGMENT
from ..config import Neighbour
from .face import Face
from .ledger import Account
from .meter import Meter


class Link:
    """Outlives its connections, and so do its counters."""

    def __init__(self, config: Neighbour) -> None:
        self.config = config
        self.name = config.name
        self.cost = config.cost
        self.face: Face | None = None
        self.meter = Meter()
        self.account = Account()
        self.cut = False
        self.round_trip: float | None = None  # the least so far
        self.asked = -math.inf  # when the latest keep-alive was sent
        self.echoed = -math.inf  # when the latest keep-alive that came back was sent
        self.set_round_trip = 2 * config.delay if config.emulate or config.paced else 0.0
        self.missed = 0  # rounds of keep-alives since anything was heard
        # The longest that a healthy link takes to answer, behind a segment each way.
        segment = SEGMENT * 8 / (config.bandwidth or math.inf)
        self.transit = 2 * (config.delay + config.jitter + segment)
