"""Asks a server whether a stale copy is still good, and applies its 304 (RFC 9111, 4.3)."""

from ...protocol.messages import Held
from .freshness import strong_validator

_OF_THE_STORED_BYTES = "ETag", "Content-Encoding", "Content-Digest", "Content-Md5"


def own_tag(version: int) -> str:
    """The `ETag` of an object that came with none."""
    return f'"{version:x}"'


def conditions(held: Held) -> dict[str, str]:
    """The headers of the conditional request; none if the server gave no validator."""
    stored, asked = dict(held.info.headers or {}), {}
    if stored.get("ETag") == own_tag(held.version):
        del stored["ETag"]
    if stored.get("ETag"):
        asked["If-None-Match"] = stored["ETag"]
    # A date that is not strong would hide a second change within the same second, for good.
    if stored.get("Last-Modified") and strong_validator(stored):
        asked["If-Modified-Since"] = stored["Last-Modified"]
    return asked


def freshened(held: Held, new: dict[str, str]) -> dict[str, str] | None:
    """The stored headers with those of a 304, or None if the 304 is for another version."""
    stored = dict(held.info.headers or {})
    for name in ("ETag", "Last-Modified"):
        if name in new and new[name].removeprefix("W/") != stored.get(name, "").removeprefix("W/"):
            return None
    stored.pop("Cache-Status", None)  # it described the earlier request
    return stored | {name: value for name, value in new.items() if name not in _OF_THE_STORED_BYTES}
