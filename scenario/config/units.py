"""Sizes, times and bandwidths as people write them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta

MB = 1_000_000
MAX_DILATION = 10_000

_BYTES = {"": 1, "b": 1}
_BITS = {"bit": 1, "bps": 1, "bit/s": 1}
for _power, _letter in enumerate("kmgt", start=1):
    _BYTES |= {f"{_letter}b": 1000**_power, f"{_letter}ib": 1024**_power}
    _BITS |= {_letter + unit: 1000**_power for unit in ("bit", "bps", "bit/s")}
_SECONDS = {
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86400,
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def _quantity(value: object, units: dict[str, Any], what: str, examples: str) -> float:
    match = _QUANTITY.fullmatch(str(value))
    if match is None:
        raise ValueError(f"{value!r} is not {what}; write {examples}")
    number, unit = float(match[1]), match[2].lower()
    if unit not in units and (unit or number):
        problem = f"has the unknown unit {match[2]!r}" if unit else "needs a unit"
        raise ValueError(f"{value!r} {problem}; write {examples}")
    amount = number * units.get(unit, 1)
    if amount < 0:
        raise ValueError(f"{value!r} is negative")
    if not math.isfinite(amount) or amount > 1e18:
        raise ValueError(f"{value!r} is too large")
    return amount


def parse_size(value: object) -> int:
    size = _quantity(value, _BYTES, "a size", '1500, "16KB" or "8MiB"')
    # Rounded, a capacity of 0.05 that was meant as a share would make every node a router.
    if size % 1 and not re.search("(?i)[kmgt]", str(value)):
        raise ValueError(f"{value!r} is not a whole number of bytes; give its unit")
    return round(size)


def parse_time(value: object) -> float:
    return _quantity(value, {"": 1, **_SECONDS}, "a time", '2.5, "300ms" or "1h"')


def parse_delay(value: object) -> float:
    """A time that must have a unit, since a bare 5 could mean seconds or milliseconds."""
    return _quantity(value, _SECONDS, "a time", '"5ms" or "250us"')


def parse_bandwidth(value: object) -> float:
    """In bits a second."""
    if str(value).endswith("Bps"):
        raise ValueError(f'{value!r} looks like bytes a second; write bits, such as "100Mbit"')
    return _quantity(value, _BITS, "a bandwidth", '"100Mbit" or "1Gbit"')


@dataclass(frozen=True)
class Unit:
    """Marks a field that `schema.convert` parses from text."""

    parse: Callable[[object], float]


Size = Annotated[int, Unit(parse_size)]
Seconds = Annotated[float, Unit(parse_time)]
Span = Annotated[float, Unit(parse_time), Meta(gt=0)]
Delay = Annotated[float, Unit(parse_delay)]
Bandwidth = Annotated[float, Unit(parse_bandwidth), Meta(gt=0)]
Number = Annotated[float, Meta(ge=0, le=1e15)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]
Share = Annotated[float, Meta(ge=0, le=1)]
Natural = Annotated[int, Meta(ge=1)]
Dilation = Annotated[float, Meta(ge=1, le=MAX_DILATION)]
