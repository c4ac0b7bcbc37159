"""The heads of plain hits as bytes, just as aiohttp would write them."""

import time
from email.utils import formatdate

from aiohttp.http import SERVER_SOFTWARE
from multidict import CIMultiDict

from ...protocol.messages import Info
from ..core.node import Node
from .fetch import Fetch
from .headers import reply_headers
from .selection import Selection

_ROOM = 1_000_000  # bytes of heads and their names
_FRAMING = "Connection", "Content-Length", "Transfer-Encoding"


class Heads:
    """A copy's head is used again until its `Age` or the `Date` moves on."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._kept: dict[str, tuple[Info, int, bytes]] = {}
        self._room = _ROOM
        self._second = 0
        self._date = ""

    def of(self, stream: Fetch) -> bytes | None:
        """None if the headers are such that aiohttp should judge them."""
        head, second = stream.first_head, int(time.time())
        if second != self._second or self._room < 0:
            self._kept.clear()
            self._room, self._second, self._date = _ROOM, second, formatdate(second, usegmt=True)
        info, age, kept = head.info, int(head.age), self._kept.get(stream.name)
        if kept is not None and kept[0] is info and kept[1] == age:
            return kept[2]
        if info.headers is not None and ":status" in info.headers:
            return None
        headers = reply_headers(stream, Selection(200, 0, info.size), self._node)
        written = self._write(headers, info.size)
        if written is not None:
            self._kept[stream.name] = info, age, written
            self._room -= len(stream.name) + len(written)
        return written

    def _write(self, headers: CIMultiDict[str], size: int) -> bytes | None:
        if any(name in headers for name in _FRAMING):
            return None
        headers["Content-Length"] = str(size)
        if size:
            headers.setdefault("Content-Type", "application/octet-stream")
        headers.setdefault("Date", self._date)
        headers.setdefault("Server", SERVER_SOFTWARE)
        lines = [f"{name}: {value}" for name, value in headers.items()]
        if not "".join(lines).isprintable():
            return None
        return "\r\n".join(["HTTP/1.1 200 OK", *lines, "", ""]).encode()
