"""The headers of the gateway's replies, from those that the origin gave the object."""

import functools
from urllib.parse import quote

from multidict import CIMultiDict

from ...protocol.messages import Head
from ...protocol.stream import Stream
from .selection import Selection

_OF_THESE_BYTES = "Content-Digest", "Content-MD5"
_OF_THE_BODY = *_OF_THESE_BYTES, "Content-Type", "Content-Encoding"
_OF_THE_OBJECT = *_OF_THE_BODY, "Cache-Control", "Expires"  # lest a cache below keep a refusal
_LEFT_OUT = {206: _OF_THESE_BYTES, 304: _OF_THE_BODY, 412: _OF_THE_OBJECT, 416: _OF_THE_OBJECT}


def stored_headers(stream: Stream) -> dict[str, str]:
    """Those of a synthetic object are made up."""
    if headers := stream.first_head.info.headers:
        return headers
    tag = f'"{stream.version:x}-{stream.first_head.info.size:x}"'
    return {"Content-Type": "application/octet-stream", "ETag": tag}


def reply_headers(stream: Stream, chosen: Selection, node: str) -> CIMultiDict[str]:
    head, headers = stream.first_head, CIMultiDict(stored_headers(stream))
    if headers.pop(":status", None) is None:
        headers["Accept-Ranges"] = "bytes"
        for name in _LEFT_OUT.get(chosen.status, ()):
            headers.pop(name, None)
        if chosen.status == 206:
            headers["Content-Range"] = f"bytes {chosen.start}-{chosen.stop - 1}/{head.info.size}"
        elif chosen.status == 416:
            headers["Content-Range"] = f"bytes */{head.info.size}"
    if cookies := headers.pop("Set-Cookie", None):
        headers.extend(("Set-Cookie", cookie) for cookie in cookies.split("\n"))
    if head.info.headers is not None and (head.status != "miss" or head.age >= 1):
        headers["Age"] = str(int(head.age))
    above, ours = headers.get("Cache-Status"), _cache_status(head, node)
    headers["Cache-Status"] = f"{above}, {ours}" if above else ours
    return headers


def failure_status(node: str, reason: str) -> str:
    """The `Cache-Status` of a request that got a nack."""
    return f"{_label(node)}; fwd=uri-miss; detail={_label(reason)}"


def _cache_status(head: Head, node: str) -> str:
    forwarded = f"{_label(node)}; fwd=uri-miss"
    if head.status != "hit":
        return forwarded + "; collapsed" * (head.status == "joined")
    hit = f"{_label(head.server)}; hit"
    if head.info.max_age is not None:
        hit += f"; ttl={int(head.info.max_age) - int(head.age)}"
    return hit if head.server == node else f"{hit}, {forwarded}"


@functools.lru_cache(1024)
def _label(text: str) -> str:
    """A string of a structured field (RFC 8941), which is ASCII. Nothing in it can end it."""
    return f'"{quote(text, safe=" @:/")}"'
