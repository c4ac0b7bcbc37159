"""Which part of an object a request gets: conditions and ranges (RFC 9110, 13 and 14)."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...protocol.messages import SEGMENT
from .freshness import parse_date

_RANGE = re.compile(r"bytes=(\d{0,18})-(\d{0,18})", re.ASCII | re.IGNORECASE)
_TAG = re.compile(r'(?:W/)?"[^"]*"')

Span = tuple[int, int | None]  # an interest's `first` and `stop`
WHOLE: Span = 0, None
HEAD: Span = 0, 0


class Range(NamedTuple):
    """As it is written: `last` is included, and with no `first` it counts from the end."""

    first: int | None
    last: int | None


class Selection(NamedTuple):
    status: int
    start: int = 0
    stop: int = 0

    def span(self, size: int) -> Span:
        return self.start // SEGMENT, None if self.stop == size else -(-self.stop // SEGMENT)


def parse_range(text: str) -> Range | None:
    """None for several ranges, or for one that cannot be read. Those get the whole object."""
    match = _RANGE.fullmatch(text)
    if match is None or not any(match.groups()):
        return None
    first, last = (int(number) if number else None for number in match.groups())
    return None if first is not None and last is not None and last < first else Range(first, last)


def select(
    asked: Mapping[str, str], wanted: Range | None, headers: Mapping[str, str], size: int
) -> Selection:
    """`asked` are the request's headers, and `headers` the object's."""
    if ":status" in headers:
        return Selection(int(headers[":status"]), 0, size)
    tag, modified = headers.get("ETag", ""), headers.get("Last-Modified")
    if "If-Match" in asked:
        if not _matches(asked["If-Match"], tag, weakly=False):
            return Selection(412)
    elif "If-Unmodified-Since" in asked and _later(modified, asked["If-Unmodified-Since"]):
        return Selection(412)
    if "If-None-Match" in asked:
        if _matches(asked["If-None-Match"], tag, weakly=True):
            return Selection(304)
    elif "If-Modified-Since" in asked and _later(modified, asked["If-Modified-Since"]) is False:
        return Selection(304)
    if (
        wanted is None
        or not size
        or ("If-Range" in asked and not _same(asked["If-Range"], headers))
    ):
        return Selection(200, 0, size)
    if wanted.first is None:
        start, stop = max(size - (wanted.last or 0), 0), size
    else:
        start, stop = wanted.first, size if wanted.last is None else min(wanted.last + 1, size)
    return Selection(206, start, stop) if start < size else Selection(416)


def likely_span(wanted: Range) -> Span:
    """The segments that a range will need, as far as can be told without the size."""
    if wanted.first is None:
        return HEAD
    return wanted.first // SEGMENT, None if wanted.last is None else wanted.last // SEGMENT + 1


def covers(span: Span, chosen: Selection) -> bool:
    first, stop = span
    return chosen.start == chosen.stop or (
        first * SEGMENT <= chosen.start and (stop is None or chosen.stop <= stop * SEGMENT)
    )


def _matches(listed: str, tag: str, weakly: bool) -> bool:
    tags = _TAG.findall(listed)
    if weakly:
        tags, tag = [t.removeprefix("W/") for t in tags], tag.removeprefix("W/")
    return listed == "*" or (tag in tags and not tag.startswith("W/"))


def _later(date: str | None, than: str | None) -> bool | None:
    """None unless both are dates."""
    a, b = parse_date(date), parse_date(than)
    return None if a is None or b is None else a > b


def _same(validator: str, headers: Mapping[str, str]) -> bool:
    """Whether the part that a client has is surely of this version."""
    if validator.startswith('"'):
        return validator == headers.get("ETag")
    return validator == headers.get("Last-Modified") and bool(
        _later(headers.get("Date"), validator)
    )
