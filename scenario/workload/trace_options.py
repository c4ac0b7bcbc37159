"""The keys of `[workload]` that only a trace has."""

from typing import Annotated, Literal

from msgspec import Meta, field

from ..config.errors import InputError, unknown
from ..config.schema import Table
from ..config.units import Natural, Positive, Span

Format = Literal["csv", "time-id-size", "ids", "oracle-general", "clf", "squid"]
COLUMNS = ("time", "node", "client", "name", "size", "class", "method", "status")
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}


class TraceOptions(Table, frozen=True, kw_only=True):
    format: Format | None = None
    columns: dict[str, str | int] = field(default_factory=dict)
    statuses: list[Annotated[int, Meta(ge=100, le=599)]] = field(default_factory=lambda: [200])
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    speedup: Positive = 1.0
    max_gap: Span | None = None
    limit: Natural | None = None
    until: Span | None = None

    def __post_init__(self) -> None:
        for column in self.columns:
            if column not in COLUMNS:
                raise unknown("column", column, COLUMNS, f"columns.{column}")
        if not self.statuses:
            raise InputError("name at least one", "statuses")
