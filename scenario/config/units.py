"""Sizes, times and bandwidths as people write them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta

MB = 1_000_000
MAX_DILATION = 10_000

# The units of every file and format, in lower case.
BYTES = {"b": 1, "byte": 1, "bytes": 1}
BITS = {"bit": 1, "bits": 1, "bps": 1, "bit/s": 1}
for _power, _letter in enumerate("kmgt", start=1):
    BYTES |= {f"{_letter}b": 1000**_power, f"{_letter}ib": 1024**_power}
    for _prefix, _scale in ((_letter, 1000**_power), (f"{_letter}i", 1024**_power)):
        BITS |= {_prefix + unit: _scale for unit in ("bit", "bits", "bps", "bit/s")}
SECONDS = {
    name: scale
    for scale, names in (
        (1e-9, "ns nsec nanos nanosec nanosecond nanoseconds"),
        (1e-6, "us µs μs usec micros microsec microsecond microseconds"),
        (1e-3, "ms msec millis millisec millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min minute minutes"),
        (3600.0, "h hours"),
        (86400.0, "d days"),
    )
    for name in names.split()
}
KILOMETRES = {"km": 1.0, "m": 0.001, "meters": 0.001, "metres": 0.001}
KILOMETRES |= {"mi": 1.609344, "miles": 1.609344}
SHARES = ("%", "percent", "pct")
PACKETS = {"p": 1, "pkts": 1, "packets": 1}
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
    size = _quantity(value, {"": 1, **BYTES}, "a size", '1500, "16KB" or "8MiB"')
    # Rounded, a capacity of 0.05 that was meant as a share would make every node a router.
    if size % 1 and not re.search("(?i)[kmgt]i?b", str(value)):
        raise ValueError(f"{value!r} is not a whole number of bytes; give its unit")
    return round(size)


def parse_time(value: object) -> float:
    return _quantity(value, {"": 1, **SECONDS}, "a time", '2.5, "300ms" or "1h"')


def parse_delay(value: object) -> float:
    """A time that must have a unit, since a bare 5 could mean seconds or milliseconds."""
    return _quantity(value, SECONDS, "a time", '"5ms" or "250us"')


def parse_bandwidth(value: object) -> float:
    """In bits a second."""
    if str(value).endswith("Bps"):
        raise ValueError(f'{value!r} looks like bytes per second; write bits, such as "100Mbit"')
    return _quantity(value, BITS, "a bandwidth", '"100Mbit" or "1Gbit"')


def parse_link_speed(text: str) -> float:
    """A bandwidth as other tools write it. To ns-3 and FNSS, `Mb` is bits and `MBps` bytes."""
    in_bytes = re.search("B(ps|/s)?$", text) and not text.endswith("BPS")
    return (8 if in_bytes else 1) * parse_bandwidth(re.sub("[bB](ps|/s)?$", "bps", text))


def parse_length(text: str) -> float:
    """In km."""
    return _quantity(text, KILOMETRES, "a length", '"120km", "500m" or "75mi"')


def parse_share(text: str) -> float:
    percent = _quantity(text, {"": 100} | dict.fromkeys(SHARES, 1), "a share", '0.02 or "2%"')
    return percent / 100 if text.lower().endswith(SHARES) else float(text)


def parse_packets(text: str) -> int:
    packets = _quantity(text, {"": 1, **PACKETS}, "a number of packets", '100 or "100p"')
    if packets % 1:
        raise ValueError(f"{text!r} is not a whole number of packets")
    return int(packets)


def parse_size_unit(unit: str) -> int:
    """The bytes in a unit such as `KB`, or in a block such as `512B`."""
    if not (size := BYTES.get(unit.lower()) or (unit[:1].isdecimal() and parse_size(unit))):
        raise ValueError(f'{unit!r} is not a unit of size; write "B", "KB", "KiB" or "512B"')
    return size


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
