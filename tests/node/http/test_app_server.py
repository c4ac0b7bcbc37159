"""The server of `/metrics`, the live page and the tenant API."""

import asyncio

from aiohttp import web
from yarl import URL

from cachemesh.node.http import app_server

REQUEST = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"


async def test_connections_are_limited_and_only_idle_ones_are_closed(monkeypatch):
    async def handler(request):
        await go.wait()
        return web.Response()

    monkeypatch.setattr(app_server, "CONNECTIONS", 2)
    monkeypatch.setattr(app_server, "IDLE", 1.0)
    app, go = web.Application(), asyncio.Event()
    app.router.add_get("/", handler)
    async with app_server.serving(app, "127.0.0.1:0", "key") as url, asyncio.timeout(30):
        place = URL(url).host, URL(url).port
        busy = await asyncio.open_connection(*place)
        busy[1].write(REQUEST)
        silent, refused = [await asyncio.open_connection(*place) for _ in range(2)]
        assert (await refused[0].read()).startswith(b"HTTP/1.1 503")
        assert await silent[0].read() == b""
        later = await asyncio.open_connection(*place)
        later[1].write(REQUEST)
        go.set()
        for reader, _ in (busy, later):
            assert await reader.readline() == b"HTTP/1.1 200 OK\r\n"
        for _, writer in (busy, silent, refused, later):
            writer.close()
