"""What a reply's headers allow a shared cache to do (RFC 9111 and RFC 9213)."""

import re
import time
from datetime import UTC
from email.utils import parsedate_to_datetime

from ...protocol.messages import Info

TARGETED = "Cdn-Cache-Control"  # as an origin spells it once it has read a reply
MAX_HASHED = 64_000_000  # a larger reply with no validator is passed on, and not shared

_DIRECTIVE = re.compile(r'([^\s,;="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,;]*)))?')
_LONGEST = 2**31

# The three forms of RFC 9110, 5.6.7. A cache should match them in any case (RFC 9111, 4.2).
_DAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)"
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_TIME = r"\d\d:\d\d:\d\d"
_HTTP_DATE = re.compile(
    rf"{_DAY}, \d\d {_MONTH} [1-9]\d{{3}} {_TIME} GMT"
    rf"|(?:Mon|Tues|Wednes|Thurs|Fri|Satur|Sun)day, \d\d-{_MONTH}-\d\d {_TIME} GMT"
    rf"|{_DAY} {_MONTH} [ \d]\d {_TIME} [1-9]\d{{3}}",
    re.ASCII | re.IGNORECASE,
)

# A member of a structured field's dictionary (RFC 8941, 3.2), with the comma after it.
_KEY = r"[a-z*][a-z0-9_.*-]*+"
_VALUE = (
    r'(?:-?\d{1,12}\.\d{1,3}|-?\d{1,15}|"(?:[ !#-\[\]-~]|\\["\\])*+"'
    r"|[A-Za-z*][\w!#$%&'*+.^`|~:/-]*+|:[A-Za-z0-9+/=]*+:|\?[01])"
)
_PARAMETERS = rf"(?:; *{_KEY}(?:={_VALUE})?)*+"
_LIST = rf"\( *+(?:{_VALUE}{_PARAMETERS}(?: ++|(?=\))))*+\)"
_MEMBER = re.compile(
    rf"({_KEY})(?:=({_VALUE}|{_LIST}))?{_PARAMETERS}(?:[ \t]*+,[ \t]*+(?!$)|$)", re.ASCII
)


def parse_date(text: str | None) -> float | None:
    """It takes more than HTTP's own forms, as RFC 9110 encourages."""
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
    return _judge(headers, default)[0]


def why_unshared(info: Info) -> str:
    """One word, for an object that its origin marked as not to be stored."""
    headers = info.headers or {}
    if ":status" in headers:
        return "status"
    lifetime, word = _judge(headers, info.max_age or 0)
    if lifetime and info.max_age:
        return "expired"
    unproven = info.size > MAX_HASHED and not strong_validator(headers)
    return "no-validator" if unproven and (lifetime or word == "max-age") else word


def _judge(headers: dict[str, str], default: float) -> tuple[float, str]:
    """The lifetime, and a word for what decided it."""
    targeted = _dictionary(headers.get(TARGETED, ""))
    directives = targeted or _directives(headers.get("Cache-Control", ""))
    # `no-cache` allows a copy that is revalidated on each use, but only fresh ones are stored here.
    for name in ("no-store", "private", "no-cache"):
        if name in directives:
            return 0, name
    if "Set-Cookie" in headers:
        return 0, "set-cookie"
    # Every request to a server asks for the same encoding, so that makes no second variant.
    if set(headers.get("Vary", "").lower().replace(",", " ").split()) - {"accept-encoding"}:
        return 0, "vary"
    for name in ("s-maxage", "max-age"):
        if name in directives:
            return seconds(directives[name]), name
    if targeted or "Expires" not in headers:
        return default, "max-age"
    text, date = headers["Expires"], parse_date(headers.get("Date"))
    if not _HTTP_DATE.fullmatch(text) or (expires := parse_date(text)) is None:
        return 0, "invalid-expires"
    return min(max(expires - (time.time() if date is None else date), 0), _LONGEST), "expires"


def _directives(text: str) -> dict[str, str]:
    directives: dict[str, str] = {}
    for name, quoted, token in _DIRECTIVE.findall(text):
        directives.setdefault(name.lower(), quoted or token)
    return directives


def _dictionary(text: str) -> dict[str, str]:
    """Its values as they are written. It is empty if any part of the text is malformed."""
    members, position = {}, 0
    while position < len(text):
        if (match := _MEMBER.match(text, position)) is None:
            return {}
        members[match[1]], position = match[2] or "", match.end()
    return members


def strong_validator(headers: dict[str, str]) -> tuple[str, str] | None:
    """What proves that two replies have the same bytes, if anything does (RFC 9110, 8.8)."""
    tag, modified = headers.get("ETag", ""), headers.get("Last-Modified", "")
    if tag:
        return (tag, modified) if tag.startswith('"') else None
    then, now = parse_date(modified), parse_date(headers.get("Date"))
    return (tag, modified) if then is not None and now is not None and now > then + 1 else None
