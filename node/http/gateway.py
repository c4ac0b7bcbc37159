"""The HTTP gateway: a client of its own node, so that every strategy sees its requests."""

import contextlib
import logging
import math
import socket
from collections.abc import AsyncIterator, Iterable
from functools import partial
from urllib.parse import quote

from aiohttp import web

from ...protocol.consumer import Consumer
from ...protocol.errors import FetchError
from ...protocol.messages import SEGMENT, Data, Interest, Message, Nack, Reason
from ...scenario.config.errors import InputError
from ...scenario.config.origins import GatewayConfig
from ..daemon.daemon import Daemon
from ..daemon.listeners import address_of, listen
from .app_server import SERVER_OPTIONS, accepting
from .connection import GatewayConnection
from .fetch import Fetch, failure_status
from .headers import reply_headers, stored_headers
from .hit_heads import Heads
from .selection import HEAD, WHOLE, Selection, Span, covers, likely_span, parse_range, select

log = logging.getLogger(__name__)

_CREDIT = 16  # segments that wait here for one slow client

_STATUS: dict[str, int] = {
    Reason.NOT_FOUND: 404,
    Reason.UNKNOWN_PREFIX: 404,
    Reason.BAD_NAME: 414,
    Reason.OVERLOADED: 503,
    Reason.TIMEOUT: 504,
    Reason.NO_ROUTE: 504,
    Reason.LINK_DOWN: 504,
}
_PRINTABLE = "".join(map(chr, range(0x21, 0x7F)))


@contextlib.asynccontextmanager
async def serve(daemon: Daemon) -> AsyncIterator[str]:
    config = daemon.node.config.gateway
    if not isinstance(config, GatewayConfig):
        config = GatewayConfig(listen=config or "")
    try:
        sock = listen(config.listen, config.public)
    except InputError as error:
        raise InputError(error.problem, "gateway") from None
    place = address_of(sock) if sock.family == socket.AF_UNIX else f"http://{address_of(sock)}/"
    gateway = Gateway(daemon, config)
    # A client that leaves becomes a negative request.
    server = web.Server(
        gateway.handle, handler_cancellation=True, auto_decompress=False, **SERVER_OPTIONS
    )
    async with accepting(sock, server, config.connections, partial(GatewayConnection, gateway)):
        log.info("the gateway is at %s%s", place, ", open to all who reach it" * config.public)
        yield place


class Gateway:
    def __init__(self, daemon: Daemon, config: GatewayConfig) -> None:
        self._daemon = daemon
        self._node = daemon.node
        self._root = f"/{config.prefix}" if config.prefix else ""
        self._timeout = config.timeout
        self._consumer = Consumer(self._send)
        self._heads = Heads(self._node)
        # The credit already limits the queue.
        self._face = daemon.node.connect_client(self, math.inf)

    def queue(self, messages: Iterable[Message], now: float) -> None:
        for message in messages:
            if type(message) is Data or type(message) is Nack:
                self._consumer.receive(message)

    def write_due(self, now: float) -> float:
        return math.inf

    def _send(self, message: Message) -> None:
        if type(message) is Interest:
            self._daemon.scheduler.receive(self._face, message)
            self._daemon.flush()  # so a hit is here before its handler would wait for it
        else:
            self._node.receive(self._face, [message], self._daemon.now())
            self._daemon.flush_soon()  # this may be called from within a flush

    def _stream(self, name: str, span: Span) -> Fetch:
        stream = Fetch(
            self._consumer,
            name,
            any_status=True,
            credit=_CREDIT,
            timeout=self._timeout,
            first=span[0],
            stop=span[1],
        )
        store = self._node.store
        stream.former = store.copies.get(name) or store.stale.get(name)
        return stream

    def ask(self, path: str) -> Fetch | None:
        """Begin the download that `handle` would, for a GET of a whole object."""
        stream = self._stream(self._root + path, WHOLE)
        try:
            stream.start()
        except FetchError:
            return None
        return stream

    def plain_hit(self, stream: Fetch) -> bytes | None:
        """The whole reply, if a copy here has answered already, in one segment."""
        body, head = stream.only_segment, stream.head
        if body is None or head is None or head.status != "hit" or head.server != self._node.name:
            return None
        written = self._heads.of(stream)
        return None if written is None else written + body

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        with GatewayConnection.of(request) as connection:
            response = await self._respond(request, connection.take_asked())
            await connection.finish(request, response)
        return response

    async def _respond(self, request: web.BaseRequest, begun: Fetch | None) -> web.StreamResponse:
        method, path = request.method, request.raw_path
        if method != "GET" and method != "HEAD":
            return self._error(405, "only GET and HEAD are served", Allow="GET, HEAD")
        if not path.startswith("/"):
            path = request.rel_url.raw_path_qs  # this is no forward proxy: a host is ignored
        if not path.isascii():
            path = quote(path, _PRINTABLE, errors="surrogateescape")
        asked, name = request.headers, self._root + path
        wanted = parse_range(asked["Range"]) if "Range" in asked and method == "GET" else None
        span = HEAD if method == "HEAD" else likely_span(wanted) if wanted else WHOLE
        # The head may show that other segments are needed. Each reply is made from one download
        # alone, so it has one version. The third attempt fetches the whole object.
        for attempt in range(3):
            stream, begun = begun or self._stream(name, span), None
            try:
                async with stream:
                    size = stream.first_head.info.size
                    chosen = select(asked, wanted, stored_headers(stream), size)
                    if method == "HEAD" or covers(span, chosen):
                        return await self._reply(request, stream, span[0], chosen)
                    span = WHOLE if attempt else chosen.span(size)
            except FetchError as error:
                if error.reason != Reason.BAD_RANGE:
                    return self._failure(error, path)
                span = WHOLE if attempt else HEAD
        return self._error(502, "the origin refused the whole object as a bad range")

    async def _reply(
        self, request: web.BaseRequest, stream: Fetch, first: int, chosen: Selection
    ) -> web.StreamResponse:
        status, start, stop = chosen
        headers = reply_headers(stream, chosen, self._node)
        if request.method == "HEAD" or start == stop:
            if status != 304 and status != 204:
                headers["Content-Length"] = str(stop - start)
            return web.Response(status=status, headers=headers)
        offset = first * SEGMENT
        if stop - offset <= SEGMENT:
            body = (await anext(stream))[start - offset : stop - offset]
            return web.Response(body=body, status=status, headers=headers)
        headers["Content-Length"] = str(stop - start)
        response = web.StreamResponse(status=status, headers=headers)
        try:
            await response.prepare(request)
            while offset < stop:
                payload = await anext(stream)
                await response.write(payload[max(start - offset, 0) : stop - offset])
                offset += len(payload)
        except FetchError as error:
            # The status is already sent, so only a truncated body can signal the failure.
            log.warning("cut a reply short: %r", str(error))
            self._node.counters["cut_replies"] += 1
            response.force_close()
        except ConnectionError:
            response.force_close()
        return response

    def _failure(self, error: FetchError, path: str) -> web.Response:
        if error.reason == Reason.UNKNOWN_PREFIX and self._node.routing.origin(path[1:]):
            return web.Response(status=301, headers={"Location": f"./{quote(path[1:], '%')}/"})
        status = _STATUS.get(error.reason, 502)
        return self._error(status, f"{error.reason}: {error.detail}", error.reason)

    def _error(self, status: int, text: str, reason: str = "", **more: str) -> web.Response:
        headers = more | {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
        if reason:
            headers["Cache-Status"] = failure_status(self._node.name, reason)
        return web.Response(status=status, text=text + "\n", headers=headers)
