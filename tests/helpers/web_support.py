"""A line of daemons with a gateway at its end, and an HTTP server to stand behind it."""

import asyncio
import contextlib
import time
from dataclasses import dataclass
from typing import NamedTuple

import aiohttp
from aiohttp import web
from yarl import URL

from cachemesh.controller import ControllerDaemon
from cachemesh.node import NodeConfig
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.scenario.config.schema import convert
from support import until


class Fetched(NamedTuple):
    status: int
    headers: dict
    body: bytes


@dataclass
class Line:
    origin: Daemon
    middle: Daemon
    edge: Daemon
    session: aiohttp.ClientSession

    @property
    def url(self):
        return URL(self.edge.node.commands.services["gateway"])

    def open(self, path, method="GET", **headers):
        url = URL(str(self.url).removesuffix("/") + path, encoded=True)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        return self.session.request(method, url, headers=headers, allow_redirects=False)

    async def get(self, path, method="GET", **headers):
        async with self.open(path, method, **headers) as reply:
            return Fetched(reply.status, reply.headers, await reply.read())

    async def raw(self, request):
        """The bytes that answer these, for requests that no client library would send."""
        reader, writer = await asyncio.open_connection(self.url.host, self.url.port)
        with contextlib.closing(writer):
            writer.write(request + b"\r\nHost: x\r\nConnection: close\r\n\r\n")
            return await reader.read()

    @property
    def idle(self):
        return not any(d.node.forwarder.readers or d.node.forwarder.transfers for d in self.daemons)

    @property
    def daemons(self):
        return self.origin, self.middle, self.edge


@contextlib.asynccontextmanager
async def line(origin, *, strategy="lce", gateway=None, edge="edge", edge_capacity=None, **keys):
    """origin – middle – edge. `origin` is the table of the prefix `site`."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(name, above, below, kind=Daemon, **own):
            links = [{"name": d.node.name, "address": d.addresses[0]} for d in above]
            links += [{"name": other} for other in below]
            table = {"name": name, "listen": "127.0.0.1:0", "key": "", "strategy": strategy}
            table |= {"neighbours": links, "limits": {"silence": 60}} | keys | own
            return await stack.enter_async_context(kind(convert(table, NodeConfig)))

        controller = ["@controller"] if strategy == "occ" else []
        top = await start("origin", [], ["middle"], origins=[{"prefix": "site"} | origin])
        middle = await start("middle", [top], [edge, *controller])
        own = {} if edge_capacity is None else {"capacity": edge_capacity}
        own["gateway"] = {"listen": "127.0.0.1:0"} | (gateway or {})
        daemons = [top, middle, await start(edge, [middle], [], **own)]
        for name in controller:
            daemons.append(await start(name, [middle], [], ControllerDaemon, capacity=0))
        await until(
            lambda: all(len(d.node.routes) == len(daemons) and not d.node.busy for d in daemons)
        )
        session = aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar(), auto_decompress=False)
        yield Line(*daemons[:3], await stack.enter_async_context(session))


@contextlib.asynccontextmanager
async def behind(handler, base="/", origin=None, **keys):
    """A line in front of a server. Its `seen` lists the requests that reached the server."""
    seen = []

    async def recorded(request):
        seen.append(request)
        return await handler(request)

    runner = web.ServerRunner(web.Server(recorded, handler_cancellation=True), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        url = f"http://127.0.0.1:{runner.addresses[0][1]}{base}"
        async with line({"url": url} | (origin or {}), **keys) as network:
            network.seen, network.server, network.base = seen, runner, url
            yield network
    finally:
        await runner.cleanup()


def always(body=b"hello", status=200, **headers):
    async def handler(request):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return web.Response(body=body, status=status, headers=named)

    return handler


async def elapsed(since, seconds):
    await until(lambda: time.monotonic() > since + seconds)


def expire(*daemons):
    """Make their copies stale now."""
    for daemon in daemons:
        for copy in daemon.node.store.copies.values():
            copy.stale_at = 0.0


def payload_bytes(net):
    """On all the links of a line together."""
    links = [link for daemon in net.daemons for link in daemon.node.links.values()]
    return sum(link.meter.totals()["payload_bytes"] for link in links)
