"""The gateway's connections. Plain hits are answered here, and aiohttp is handed the rest."""

import functools
import re
from typing import Literal, Protocol

from aiohttp import web

from .app_server import Connection
from .fetch import Fetch

# Far stricter than HTTP, so that whatever matches means the same to aiohttp's parser.
_REQUEST = re.compile(rb"(GET|HEAD) (/[\w!$%&'()*+,./:;=?@~-]*) HTTP/1\.1\r\n(.*)\r\n", re.DOTALL)
_FIELD = re.compile(rb"([a-z0-9-]+): ([ -~]*)")
_LONGEST = 4096  # bytes in a request
_MOST_FIELDS = 64
_FRAMING = b"content-", b"transfer-", b"upgrade:", b"expect:", b"proxy-", b"sec-websocket-"
_SELECTING = b"range:", b"if-"


class Asker(Protocol):
    def ask(self, path: str) -> Fetch | None: ...

    def plain_hit(self, stream: Fetch) -> bytes | None: ...


class GatewayConnection(Connection):
    """aiohttp's work on a request costs several times as much as the core's on a hit.

    A request is taken up here only if it is all of one read, and every earlier one has its reply.
    After any read that is not one whole request, only aiohttp knows where the next one starts.
    """

    def __init__(
        self, gateway: Asker, server: web.Server, others: set[Connection], limit: int
    ) -> None:
        super().__init__(server, others, limit)
        self._gateway = gateway
        self._in_step = True
        self._owed = 0  # replies that aiohttp has yet to write
        self._asked: Fetch | None = None

    def data_received(self, data: bytes) -> None:
        if self._in_step:
            match = _REQUEST.fullmatch(data) if len(data) <= _LONGEST else None
            if match is None or (kind := _kind(match[3])) == "odd":
                self._in_step = False
            elif kind == "plain" and match[1] == b"GET" and self._answer(match[2].decode()):
                return
            else:
                self._owed += 1
        self._aiohttp.data_received(data)

    def take_asked(self) -> Fetch | None:
        """The download that was begun for the present request. Asking again would count twice."""
        stream, self._asked = self._asked, None
        return stream

    async def finish(self, request: web.BaseRequest, response: web.StreamResponse) -> None:
        """Write the rest of a reply. aiohttp would too, but without saying when it has."""
        try:
            await response.prepare(request)
            await response.write_eof()
        except ConnectionError:
            response.force_close()
        self._owed -= 1
        if not response.keep_alive:
            self._in_step = False  # a hit must not be read as the rest of a truncated reply

    def connection_lost(self, exc: Exception | None) -> None:
        if (stream := self.take_asked()) is not None:
            stream.cancel()
        super().connection_lost(exc)

    def _answer(self, path: str) -> bool:
        transport = self.transport
        # aiohttp waits for a slow reader, and stops reading its requests.
        if self._owed or transport.get_write_buffer_size():
            return False
        stream = self._gateway.ask(path)
        if stream is None or (reply := self._gateway.plain_hit(stream)) is None:
            self._asked = stream
            return False
        transport.write(reply)
        self._idle_since = self._loop.time()
        return True


@functools.lru_cache(256)  # a client sends much the same fields each time
def _kind(fields: bytes) -> Literal["plain", "selecting", "odd"]:
    """Odd ones may announce a body, end the connection or be refused."""
    *lines, rest = fields.lower().split(b"\r\n")
    values = {match[1]: match[2] for line in lines if (match := _FIELD.fullmatch(line))}
    if (
        rest
        or not len(values) == len(lines) <= _MOST_FIELDS
        or not values.get(b"host")
        or values.get(b"connection", b"keep-alive") != b"keep-alive"
        or any(line.startswith(_FRAMING) for line in lines)
    ):
        return "odd"
    return "selecting" if any(line.startswith(_SELECTING) for line in lines) else "plain"
