"""What a scenario, or a node's own config, may say about one node."""

import bisect
import itertools
import re
from typing import Any

from msgspec import field

from .errors import InputError
from .origins import GatewayConfig, OriginConfig
from .schema import Table
from .units import Delay, Natural, Number, Seconds, Size, Span

CONTROLLER = "@controller"  # the controller's name, on the link-state map and in faults


def _check_address(address: str, key: str, least_port: int) -> None:
    match = re.fullmatch(r"unix:.+|.+:(\d{1,5})", address)
    if match is None or not least_port <= int(match[1] or 1) < 65536:
        raise InputError(f"{address!r} is not an address: write HOST:PORT or unix:PATH", key)


class MqttSettings(Table, frozen=True, kw_only=True, omit_defaults=True):
    broker: str
    topic: str = "cachemesh"
    interval: Span = 1.0
    username: str | None = None

    def __post_init__(self) -> None:
        _check_address(self.broker, "broker", 1)
        if not re.fullmatch(r"[^+#$]{1,200}", self.topic) or not self.topic.isprintable():
            raise InputError("a topic is up to 200 printable characters, without + # or $", "topic")
        if self.interval < 0.05:
            raise InputError("it must be at least 50ms", "interval")


class GreenStep(Table, frozen=True, kw_only=True):
    at: Seconds
    energy: Number


class Limits(Table, frozen=True, kw_only=True):
    """`docs/limits.md` says what happens at each."""

    pending: Natural = 50_000  # interests being answered
    objects: Natural = 200_000  # rows of each table that a strategy keeps by object
    copies: Natural = 1_000_000  # in the cache, however small they are
    headers: Size = 256_000_000  # the memory of all copies' HTTP headers
    window: Natural = 32  # segments
    keepalive: Span = 0.35
    silence: Span = 1.4  # after which a neighbour counts as gone
    idle: Span = 10.0  # between keep-alives on a link that carries nothing
    connections: Natural = 4096  # of clients, and as many again that have yet to say hello
    patience: Span = 10.0  # for a hello, or for the rest of a frame
    # A node is behind once an interest must wait both this long and for this many others.
    lag: Span = 0.5
    backlog: Natural = 1000

    def __post_init__(self) -> None:
        if self.silence < 2 * self.keepalive:
            raise InputError(
                f"it must be at least twice `keepalive`, {self.keepalive:g} s", "silence"
            )


class NodeSettings(Table, frozen=True, kw_only=True):
    capacity: Size = 8_000_000
    price: Number = 0.0
    eviction: str | dict[str, Any] = "lru"  # a kind, or a table of `kind` and its options
    lookup: Delay = 0.0
    green: Number | list[GreenStep] = 0.0
    users: Natural = 50  # behind this node, for `random-1` and `random-2`
    origins: list[OriginConfig] = field(default_factory=list)
    gateway: str | GatewayConfig | None = None  # an address, or a table with `listen`
    mqtt: MqttSettings | None = None
    metrics: str | None = None  # where to serve /metrics and /healthz
    limits: Limits = field(default_factory=Limits)

    def green_at(self, time: float) -> float:
        """The green energy at hand for an object that is sent then."""
        if not isinstance(self.green, list):
            return self.green
        steps = bisect.bisect_right(self.green, time, key=lambda step: step.at)
        return self.green[steps - 1].energy if steps else 0.0

    def __post_init__(self) -> None:
        steps = self.green if isinstance(self.green, list) else []
        if any(a.at >= b.at for a, b in itertools.pairwise(steps)):
            raise InputError("each step's `at` must be later than the one before", "green")
        prefixes = [origin.prefix for origin in self.origins]
        for index, prefix in enumerate(prefixes):
            if prefix in prefixes[:index]:
                raise InputError(f"{prefix!r} is served twice", f"origins[{index}].prefix")
        try:
            if isinstance(self.gateway, str):
                GatewayConfig(listen=self.gateway)
        except InputError as error:
            raise error.within(key="gateway") from None
        if self.metrics is not None:
            _check_address(self.metrics, "metrics", 0)
