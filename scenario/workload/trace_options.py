"""The keys of `[workload]` that only a trace has."""

from typing import Annotated, Literal

from msgspec import Meta, field

from ..config.errors import InputError, unknown
from ..config.schema import Table
from ..config.units import Natural, Positive, Seconds, Span, parse_size_unit

Format = Literal[
    "csv",
    "time-id-size",
    "ids",
    "oracle-general",
    "clf",
    "squid",
    "jsonl",
    "w3c",
    "wikimedia",
    "meta-cdn",
    "meta-kv",
    "twitter",
    "tencent",
    "tragen",
]
COLUMNS = (
    *("time", "node", "client", "name", "size", "class", "method", "status"),
    *("date", "site", "query", "count"),
)


class TraceOptions(Table, frozen=True, kw_only=True):
    format: Format | None = None
    columns: dict[str, str | int] = field(default_factory=dict)
    statuses: list[Annotated[int, Meta(ge=100, le=599)]] = field(default_factory=lambda: [200])
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    speedup: Positive = 1.0
    max_gap: Span | None = None
    limit: Natural | None = None
    until: Span | None = None
    size_unit: str | None = None
    time_resolution: Seconds | None = None
    sample: Annotated[float, Meta(gt=0, le=1)] = 1.0

    def __post_init__(self) -> None:
        for column in self.columns:
            if column not in COLUMNS:
                raise unknown("column", column, COLUMNS, f"columns.{column}")
        if not self.statuses:
            raise InputError("name at least one", "statuses")
        try:
            parse_size_unit("B" if self.size_unit is None else self.size_unit)
        except ValueError as error:
            raise InputError(str(error), "size_unit") from None
