"""What a reply's headers allow a shared cache to do (RFC 9111)."""

import re
import time
from datetime import UTC
from email.utils import parsedate_to_datetime

_DIRECTIVE = re.compile(r'([^\s,;="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,;]*)))?')
_LONGEST = 2**31


def parse_date(text: str | None) -> float | None:
    try:
        date = parsedate_to_datetime(text or "")
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def seconds(text: str) -> int:
    """A count that cannot be read is 0, which for a lifetime means stale."""
    if not (text.isascii() and text.isdecimal()):
        return 0
    return _LONGEST if len(text) > 20 else min(int(text), _LONGEST)


def shared_lifetime(headers: dict[str, str], default: float) -> float:
    """For how long after it was made a reply may go to other clients; 0 if never."""
    directives: dict[str, str] = {}
    for name, quoted, token in _DIRECTIVE.findall(headers.get("Cache-Control", "")):
        directives.setdefault(name.lower(), quoted or token)
    # `no-cache` allows a copy that is revalidated on each use, and nothing here revalidates.
    if directives.keys() & {"no-store", "private", "no-cache"}:
        return 0
    if "Set-Cookie" in headers or headers.get("Vary"):
        return 0
    for name in ("s-maxage", "max-age"):
        if name in directives:
            return seconds(directives[name])
    if "Expires" in headers:
        expires, date = parse_date(headers["Expires"]), parse_date(headers.get("Date"))
        left = 0 if expires is None else expires - (time.time() if date is None else date)
        return min(max(left, 0), _LONGEST)
    return default


def strong_validator(headers: dict[str, str]) -> tuple[str, str] | None:
    """What proves that two replies have the same bytes, if anything does (RFC 9110, 8.8)."""
    tag, modified = headers.get("ETag", ""), headers.get("Last-Modified", "")
    if tag:
        return (tag, modified) if tag.startswith('"') else None
    then, now = parse_date(modified), parse_date(headers.get("Date"))
    return (tag, modified) if then is not None and now is not None and now > then + 1 else None
