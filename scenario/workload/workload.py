"""The `[workload]` table, and what every kind of workload offers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, field

from ..config.errors import InputError
from ..config.schema import Table
from ..config.seeds import stable_hash, stream
from ..config.units import Natural, Number, Positive, Seconds, Share, Size, Span
from .class_mix import ClassesTable
from .distributions import Distribution, SizeDistribution, TimeDistribution
from .trace_options import TraceOptions

DEFAULT_RATE = 100.0
DEFAULT_SIZE = 16_000
MAX_OBJECT_NAME = 1400  # leaves room on the wire for the longest prefix


class MovingTable(Table, frozen=True, kw_only=True):
    every: Span
    share: Share = 1.0


class ZipfTable(Table, frozen=True, kw_only=True):
    alpha: Number = 0.8
    q: Number = 0.0  # Mandelbrot's shift of the ranks
    contents: Annotated[int, Meta(ge=1, le=50_000_000)] = 1000
    requests: Natural = 10_000
    size: Size | SizeDistribution | None = None
    ranking: Literal["shared", "by-node", "split"] = "shared"
    half_life: Span | None = None
    moving: MovingTable | None = None
    weights: dict[str, Positive] | None = None  # of the access nodes' shares of the requests


class CrowdTable(Table, frozen=True, kw_only=True):
    at: Seconds
    duration: Span
    requests: Natural
    name: str | None = None
    clients: Annotated[list[str], Meta(min_length=1)] | None = None


class WorkloadTable(TraceOptions, frozen=True, kw_only=True):
    zipf: ZipfTable | None = None
    trace: str | dict[str, str] | None = None  # or a file for each access node
    catalog: str | None = None
    size: Size | SizeDistribution = DEFAULT_SIZE  # of objects that have no other
    lifetime: Span | TimeDistribution | None = None
    expire: bool = False  # the lifetime bounds every strategy's copies
    cost: Number | Distribution | None = None
    crowds: list[CrowdTable] = field(default_factory=list)
    classes: ClassesTable | None = None
    origins: list[str] | None = None
    clients: list[str] | None = None
    pace: Literal["open", "closed", "sequential"] = "open"
    rate: Positive | None = None
    arrivals: Literal["even", "poisson"] = "even"
    concurrency: Annotated[int, Meta(ge=1, le=10_000)] = 16
    warmup: Annotated[int, Meta(ge=0)] = 0
    timeout: Annotated[Span, Meta(le=3600)] = 10.0

    def __post_init__(self) -> None:
        if (self.zipf is None) == (self.trace is None):
            raise InputError("give either zipf or trace")
        if isinstance(self.trace, dict) and (not self.trace or "" in self.trace):
            raise InputError("name a node for each file, and at least one", "trace")
        super().__post_init__()
        if self.zipf and self.zipf.size is not None and self.size != DEFAULT_SIZE:
            raise InputError("zipf.size is given too; keep one of them", "size")
        plain = TraceOptions()
        for key in TraceOptions.__struct_fields__:
            if self.zipf is not None and getattr(self, key) != getattr(plain, key):
                raise InputError("this key is for a trace", key)
        for key in ("origins", "clients"):
            if getattr(self, key) == []:
                raise InputError("name at least one node", key)


class Item(NamedTuple):
    """One object of the catalog."""

    size: int
    origin: str
    lifetime: float | None = None
    cost: float | None = None


class Request(NamedTuple):
    number: int  # its place in the workload, from 0
    time: float
    node: str
    name: str
    size: int
    service_class: int = 1


class Workload:
    """A catalog, and requests that can be gone through any number of times."""

    def __init__(
        self, table: WorkloadTable, seed: int, origins: list[str], clients: list[str]
    ) -> None:
        self.table = table
        self.seed = seed
        self.origins = origins
        self.clients = clients
        self.catalog: dict[str, Item] = {}
        self.access_nodes: set[str] = set()
        self.count = 0
        self.start = self.duration = 0.0  # in workload time
        # The keys of the table that some object or request has taken its value from.
        self.consulted = {"clients"}
        self.listed: Mapping[str, tuple[object, ...]] = {}  # the catalog's rows, while it is read

    def requests(self) -> Iterator[Request]:
        raise NotImplementedError

    def rates(self) -> dict[str, dict[str, float]]:
        """Requests a second, averaged over `duration`, by access node and then by object."""
        raise NotImplementedError

    def origin_for(self, name: str) -> str:
        """Where an object lives if the catalog does not say."""
        return self.origins[stable_hash(self.seed, "origin", name) % len(self.origins)]

    def item_for(self, name: str, size: int | None = None) -> Item:
        """An object of which the catalog says nothing."""
        table, row = self.table, self.listed.get(name) or (None,) * len(Item._fields)
        stated = (row[0] if size is None else size, *row[1:])
        self.consulted.update(k for k, v in zip(Item._fields, stated, strict=True) if v is None)
        if size is None:
            own = table.zipf.size if table.zipf else None
            size = round(self._drawn(table.size if own is None else own, "size", name) or 0)
        lifetime = self._drawn(table.lifetime, "lifetime", name)
        return Item(size, self.origin_for(name), lifetime, self._drawn(table.cost, "cost", name))

    def _drawn(self, setting: float | Distribution | None, purpose: str, name: str) -> float | None:
        """By a hash of the name, so that no other object or setting changes it."""
        if not isinstance(setting, Distribution):
            return setting
        return setting.at((stable_hash(self.seed, purpose, name) >> 10) / 2**53)

    def times(self) -> Iterator[float]:
        """Arrival times at the workload's rate, without end."""
        self.consulted.add("rate")
        rate = self.table.rate or DEFAULT_RATE
        draws = stream(self.seed, "arrivals")
        number, time = 0, 0.0
        while True:
            yield time
            number += 1
            even = self.table.arrivals == "even"
            time = number / rate if even else time + draws.expovariate(rate)
