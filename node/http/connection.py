"""The gateway's connections. Plain hits are answered here, and aiohttp is handed the rest."""

import asyncio
import functools
import re
from typing import Any, Literal, Protocol

from aiohttp import web

from ...protocol.stream import Stream
from .app_server import SERVER_OPTIONS

# Far stricter than HTTP, so that whatever matches means the same to aiohttp's parser.
_REQUEST = re.compile(rb"(GET|HEAD) (/[\w!$%&'()*+,./:;=?@~-]*) HTTP/1\.1\r\n(.*)\r\n", re.DOTALL)
_FIELD = re.compile(rb"([a-z0-9-]+): ([ -~]*)")
_LONGEST = 4096  # bytes in a request
_MOST_FIELDS = 64
_FRAMING = b"content-", b"transfer-", b"upgrade:", b"expect:", b"proxy-", b"sec-websocket-"
_SELECTING = b"range:", b"if-"
_FULL = b"HTTP/1.1 503 Too Many Connections\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


class Asker(Protocol):
    def ask(self, path: str) -> Stream | None: ...

    def plain_hit(self, stream: Stream) -> bytes | None: ...

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse: ...


class Server(web.Server):
    """aiohttp's low-level server, with a limit on connections."""

    def __init__(self, gateway: Asker, limit: int) -> None:
        # A client that leaves becomes a negative request.
        super().__init__(gateway.handle, handler_cancellation=True)
        self._gateway = gateway
        self._limit = limit
        self._transports: dict[Any, asyncio.Transport] = {}

    def __call__(self) -> "Connection":
        return Connection(self, self._gateway, auto_decompress=False, **SERVER_OPTIONS)

    def connection_made(self, handler: Any, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        if len(self._transports) < self._limit:
            self._transports[handler] = transport
        else:
            transport.write(_FULL)
            transport.close()

    def connection_lost(self, handler: Any, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._transports.pop(handler, None)

    async def stop(self) -> None:
        for transport in list(self._transports.values()):
            transport.abort()
        await self.shutdown(1.0)


class Connection(web.RequestHandler):
    """aiohttp's work on a request costs several times as much as the core's on a hit.

    A request is taken up here only if it is all of one read, and every earlier one has its reply.
    After any read that is not one whole request, only aiohttp knows where the next one starts.
    """

    def __init__(self, server: web.Server, gateway: Asker, **options: Any) -> None:
        super().__init__(server, loop=asyncio.get_running_loop(), **options)
        self._gateway = gateway
        self._in_step = True
        self._owed = 0  # replies that aiohttp has yet to write
        self._asked: Stream | None = None

    def data_received(self, data: bytes) -> None:
        if self._in_step and data:  # aiohttp calls this with no data, to go on with its own
            match = _REQUEST.fullmatch(data) if len(data) <= _LONGEST else None
            if match is None or (kind := _kind(match[3])) == "odd":
                self._in_step = False
            elif kind == "plain" and match[1] == b"GET" and self._answer(match[2].decode()):
                return
            else:
                self._owed += 1
        super().data_received(data)

    def take_asked(self) -> Stream | None:
        """The download that was begun for the present request. Asking again would count twice."""
        stream, self._asked = self._asked, None
        return stream

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        resp, reset = await super().finish_response(request, resp, start_time)
        self._owed -= 1
        if reset or not resp.keep_alive:
            self._in_step = False  # a hit must not pass for the rest of a reply that was cut
        return resp, reset

    def connection_lost(self, exc: BaseException | None) -> None:
        if (stream := self.take_asked()) is not None:
            stream.cancel()
        super().connection_lost(exc)

    def _answer(self, path: str) -> bool:
        transport = self.transport
        # aiohttp waits for a slow reader, and stops reading its requests.
        if self._owed or transport is None or transport.get_write_buffer_size():
            return False
        stream = self._gateway.ask(path)
        if stream is None or (reply := self._gateway.plain_hit(stream)) is None:
            self._asked = stream
            return False
        transport.write(reply)
        # aiohttp has no public way to hear that a connection is not idle.
        self._next_keepalive_close_time = self._loop.time() + self._keepalive_timeout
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
