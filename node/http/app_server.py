"""What every HTTP server here has in common, and a way to serve an aiohttp application."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Callable
from typing import Any, Self, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ...scenario.config.errors import InputError
from ..daemon.listeners import BACKLOG, address_of, listen

log = logging.getLogger(__name__)
# A malformed request gets its 400. A traceback for each would let anyone fill the log.
log.addFilter(lambda record: not isinstance((record.exc_info or (0, 0))[1], HttpProcessingError))

IDLE = 75.0  # seconds that a connection may go without a whole request
STALLED = 300  # seconds that a client may go without taking a byte of a reply
CONNECTIONS = 256  # of each server but the gateway, which has a key for it
# `Connection` closes idle ones. aiohttp does not see every request, so its own timer must not.
SERVER_OPTIONS: dict[str, Any] = {"access_log": None, "logger": log, "keepalive_timeout": 1e9}

_FULL = b"HTTP/1.1 503 Too Many Connections\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


class Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp's protocol, to limit connections and close idle ones."""

    transport: asyncio.Transport

    def __init__(self, server: web.Server, others: set["Connection"], limit: int) -> None:
        self._server, self._others, self._limit = server, others, limit
        self._aiohttp = asyncio.Protocol()  # which ignores everything, until this is admitted
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._idle_since = self._loop.time()
        self._handling = False

    @classmethod
    def of(cls, request: web.BaseRequest) -> Self:
        """For a handler, which is cancelled if its client has left already."""
        if request.transport is None:
            raise asyncio.CancelledError
        return cast(Self, request.transport.get_protocol())

    def __enter__(self) -> Self:
        """A request is being handled."""
        self._handling = True
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._handling, self._idle_since = False, self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if len(self._others) >= self._limit:
            self.transport.write(_FULL)
            self.transport.close()
            return
        self._others.add(self)
        self._aiohttp = self._server()
        self._aiohttp.connection_made(transport)
        self._close_if_idle()

    def data_received(self, data: bytes) -> None:
        self._aiohttp.data_received(data)

    def eof_received(self) -> bool | None:
        return self._aiohttp.eof_received()

    def pause_writing(self) -> None:
        self._aiohttp.pause_writing()

    def resume_writing(self) -> None:
        self._aiohttp.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._others.discard(self)
        if self._timer is not None:
            self._timer.cancel()
        self._aiohttp.connection_lost(exc)

    def _close_if_idle(self) -> None:
        left = IDLE if self._handling else self._idle_since + IDLE - self._loop.time()
        if left > 0:
            self._timer = self._loop.call_later(left, self._close_if_idle)
        else:
            self.transport.close()


@contextlib.asynccontextmanager
async def accepting(
    sock: socket.socket,
    server: web.Server,
    limit: int,
    connection: Callable[[web.Server, set[Connection], int], Connection] = Connection,
) -> AsyncIterator[None]:
    loop, connections = asyncio.get_running_loop(), set[Connection]()
    start = loop.create_unix_server if sock.family == socket.AF_UNIX else loop.create_server
    if sock.family != socket.AF_UNIX and hasattr(socket, "TCP_USER_TIMEOUT"):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, STALLED * 1000)
    listener = await start(
        lambda: connection(server, connections, limit), sock=sock, backlog=BACKLOG
    )
    try:
        yield
    finally:
        listener.close()
        for each in list(connections):
            each.transport.abort()
        await server.shutdown(0.5)


@web.middleware
async def _handling(request: web.Request, handler: Handler) -> web.StreamResponse:
    with Connection.of(request):
        return await handler(request)


@contextlib.asynccontextmanager
async def serving(app: web.Application, address: str, key: str) -> AsyncIterator[str]:
    """Yield its URL. `key` names the setting that gave the address, for an error.

    Any address is allowed, so the application must only show things, or check its own callers.
    """
    try:
        sock = listen(address, keyed=True)
    except InputError as error:
        raise InputError(error.problem, key) from None
    app.middlewares.insert(0, _handling)
    runner = web.AppRunner(app, shutdown_timeout=0.5, **SERVER_OPTIONS)
    await runner.setup()
    try:
        async with accepting(sock, cast(web.Server, runner.server), CONNECTIONS):
            yield f"http://{address_of(sock)}"
    finally:
        await runner.cleanup()
