"""The headers of the gateway's replies, from those that the origin gave the object."""

from multidict import CIMultiDict

from ...protocol.stream import Stream
from ..core.node import Node
from .fetch import Fetch
from .freshness import TARGETED
from .selection import Selection

_OF_THESE_BYTES = "Content-Digest", "Content-MD5"
_OF_THE_BODY = *_OF_THESE_BYTES, "Content-Type", "Content-Encoding"
# So that a cache below does not keep a refusal.
_OF_THE_OBJECT = *_OF_THE_BODY, "Cache-Control", TARGETED, "Expires"
_LEFT_OUT = {206: _OF_THESE_BYTES, 304: _OF_THE_BODY, 412: _OF_THE_OBJECT, 416: _OF_THE_OBJECT}


def stored_headers(stream: Stream) -> dict[str, str]:
    """Those of a synthetic object are made up."""
    if headers := stream.first_head.info.headers:
        return headers
    tag = f'"{stream.version:x}-{stream.first_head.info.size:x}"'
    return {"Content-Type": "application/octet-stream", "ETag": tag}


def reply_headers(stream: Fetch, chosen: Selection, node: Node) -> CIMultiDict[str]:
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
    above, ours = headers.get("Cache-Status"), stream.cache_status(node)
    headers["Cache-Status"] = f"{above}, {ours}" if above else ours
    return headers
