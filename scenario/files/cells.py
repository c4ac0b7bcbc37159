"""Numbers, sizes and dates as they stand in a table's cells. Each raises `ValueError`."""

import contextlib
import functools
import re
from datetime import UTC, datetime

from ..config.units import parse_size

_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LOG_DATE = re.compile(r"\[?(\d\d?)/(\w{3})/(\d{4})[: ](\d\d:\d\d:\d\d[.\d]*) ?([-+][\d:]+)?\]?")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z| ?[-+]\d\d:?\d\d)?")
_COMPACT = re.compile(r"(?:199\d|20[0-3]\d)\d{4}(?:\d\d|\d{4}|\d{6}|\d{9})?")


def is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?(?:\d[\d.,]*|\.\d+)(?:[eE][-+]?\d+)?", text) is not None


def shows_decimal_comma(text: str) -> bool:
    """12,5 and 0,125 do. 1,125 could be a thousand."""
    return bool(re.fullmatch(r"\d+,\d+(?:[eE][-+]?\d+)?", text)) and not _GROUPED.fullmatch(text)


def with_point(text: str) -> str:
    """A number from a file that has decimal commas."""
    if "." in text and is_number(text):
        raise ValueError(f"{text!r} has a point, where other numbers have a decimal comma")
    return text.replace(",", ".")


def parse_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        hint = "; write a decimal point, and no thousands separator" if is_number(text) else ""
        raise ValueError(f"{text!r:.60} is not a number{hint}") from None
    if not 0 <= number <= 1e19:
        raise ValueError(f"{text!r} is not between 0 and 1e19")
    return number


def parse_bytes(text: str) -> int:
    """Stricter than `parse_size`, since a spreadsheet may write sixteen thousand as 16.000."""
    if _GROUPED.fullmatch(text):
        raise ValueError(f"{text!r} is ambiguous; write whole bytes with no separator")
    if is_number(text):
        parse_number(text)  # for its advice on separators
    return parse_size(text)


@functools.lru_cache(256)  # a log has many rows a second
def parse_date(text: str) -> float:
    """ISO 8601 or a web log's date, in seconds. One with no zone is in UTC."""
    iso = re.sub(r" (\d:)", r" 0\1", text.removesuffix(" UTC").replace("/", "-"))
    if (log := _LOG_DATE.fullmatch(text)) and log[2].lower() in _MONTHS:
        month = _MONTHS.index(log[2].lower()) + 1
        iso = f"{log[3]}-{month:02}-{log[1]:0>2}T{log[4]}{log[5] or ''}"
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        raise ValueError(
            f"{text!r:.60} is neither a number nor an unambiguous date such as 2024-02-01 13:00:00"
        ) from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def is_clock(text: str) -> bool:
    """A time of day with no date."""
    return _CLOCK.fullmatch(text) is not None


def parse_clock(text: str) -> float:
    return parse_date(f"1970-01-01 {text}")


@functools.lru_cache(256)
def parse_compact_date(text: str) -> float:
    """YYYYMMDD, and then perhaps hours, minutes, seconds and milliseconds."""
    if _COMPACT.fullmatch(text):
        with contextlib.suppress(ValueError):
            return parse_date(f"{text[:8]}T{text[8:14]:0<6}.{text[14:]:0<3}")
    raise ValueError(f"{text!r:.60} is not a date like 20240201130000, as the first rows have")
