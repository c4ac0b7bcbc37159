"""Hits that are answered below aiohttp, against the same requests answered by it."""

import asyncio
import contextlib
import re
import time

import pytest
from aiohttp import web
from web_support import always, behind, elapsed, line

from cachemesh.node.http import app_server, gateway
from cachemesh.node.http.app_server import Connection
from cachemesh.node.http.connection import GatewayConnection
from support import until


def get(path="/site/a", fields="", method="GET"):
    return f"{method} {path} HTTP/1.1\r\nHost: x\r\n{fields}\r\n".encode()


class Wire:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def reply(self, bodiless=False):
        async with asyncio.timeout(30):
            head = await self.reader.readuntil(b"\r\n\r\n")
            length = None if bodiless else re.search(rb"Content-Length: (\d+)", head)
            return head + await self.reader.readexactly(int(length[1]) if length else 0)

    async def ask(self, request):
        self.writer.write(request)
        return await self.reply(request.startswith(b"HEAD"))


@contextlib.asynccontextmanager
async def wire(net):
    reader, writer = await asyncio.open_connection(net.url.host, net.url.port)
    try:
        yield Wire(reader, writer)
    finally:
        writer.transport.abort()


@pytest.fixture
def handled(monkeypatch):
    """The connection of each request that reached aiohttp's handler."""
    seen, handle = [], gateway.Gateway.handle

    def recorded(self, request):
        seen.append(Connection.of(request))
        return handle(self, request)

    monkeypatch.setattr(gateway.Gateway, "handle", recorded)
    return seen


async def echo(request):
    extra = {"X-Name": "é", "Cache-Status": "above; hit", "ETag": '"1"'}
    if request.path == "/empty":
        return web.Response(headers=extra)
    body = request.raw_path.encode() * (20_000 if request.path == "/large" else 1)
    return web.Response(body=body, headers=extra, status=404 if request.path == "/no" else 200)


PATHS = "a", "b", "a", "c", "a", "b", "empty", "large", "no", "a?x=%41&y", "/a", "%zz", "a#b"
FIELDS = (
    *("Connection: Keep-Alive", "Accept: */*", "rAnGe: bytes=1-", 'If-None-Match: "1"'),
    *("Connection: close", "Host: y", "Content-Length: 0", "Bad Name: 1", "A: 1\nB: 2"),
    *("A: 1\r\n folded", "Proxy-Connection: close", "Expect: nothing", "A: " + "x" * 9000),
)
REQUESTS = [
    *(get(f"/site/{path}") for path in PATHS),
    *(get(fields=field + "\r\n") for field in FIELDS),
    *(get(method="HEAD"), get(method="POST"), get("/other/a"), get("/site/" + "x" * 3000)),
    *(b"GET /site/a HTTP/1.1\r\n\r\n", get().replace(b"1.1", b"1.0")),
]


@pytest.mark.parametrize("kind", ["server", "folder", "synthetic"])
async def test_both_paths_give_the_same_replies_and_counts(kind, tmp_path, handled, monkeypatch):
    for name, size in {"a": 9, "b": 9, "c": 9, "empty": 0, "large": 120_000}.items():
        (tmp_path / name).write_bytes(name[0].encode() * size)
    origin = {"folder": str(tmp_path)} if kind == "folder" else {"size": 9}

    async def run():
        keys, replies = {"limits": {"silence": 60, "copies": 2}}, []
        async with behind(echo, **keys) if kind == "server" else line(origin, **keys) as net:
            for request in REQUESTS:
                for _ in range(2):
                    async with wire(net) as client:
                        reply = await client.ask(request)
                    replies.append(re.sub(rb"(Date: |Age: |ttl=)[^\r]+", rb"\1", reply))
            node = net.edge.node
            counts = [node.counters[k] for k in ("interests", "searches", "hits", "evictions")]
            return replies, counts, node.accounts.requests, list(node.store.copies)

    short = await run()
    by_aiohttp = len(handled)
    monkeypatch.setattr(GatewayConnection, "data_received", Connection.data_received)
    assert await run() == short
    assert len(handled) - by_aiohttp >= by_aiohttp + 12


async def test_age_moves_on_and_a_stale_copy_is_not_served(handled):
    async with behind(always(Cache_Control="max-age=3")) as net, wire(net) as client:
        await client.ask(get())
        born, ages = net.edge.node.store.copies["/site/a"].born, set()
        while True:
            least = int(time.monotonic() - born)
            if b"; hit" not in (reply := await client.ask(get())) or b"fwd" in reply:
                break
            age = int(re.search(rb"Age: (\d+)", reply)[1])
            assert least <= age <= min(time.monotonic() - born, 2)
            assert b"ttl=%d\r" % (3 - age) in reply
            ages.add(age)
            await asyncio.sleep(0.02)
        assert len(ages) > 1
        assert time.monotonic() >= born + 3
        assert len(handled) == 2


async def test_a_new_copy_has_its_own_head():
    async def counting(request):
        return web.Response(body=b"x" * len(net.seen))

    async with behind(counting) as net, wire(net) as client:
        for size in range(1, 5):
            for _ in range(2):
                assert (await client.ask(get())).endswith(b"\n" + b"x" * size)
            for daemon in net.daemons:
                daemon.node.store.clear()


async def test_a_hit_waits_for_the_miss_before_it(handled):
    go = asyncio.Event()

    async def slow(request):
        if request.path == "/slow":
            await go.wait()
        return await echo(request)

    async with behind(slow) as net, wire(net) as client:
        await client.ask(get())
        client.writer.write(get("/site/slow"))
        await until(lambda: len(net.seen) == 2)
        client.writer.write(get())
        await until(lambda: handled[0]._owed == 2)
        go.set()
        assert (await client.reply()).endswith(b"/slow")
        assert (await client.reply()).endswith(b"/a")
        assert (await client.ask(get())).endswith(b"/a")
        assert len(handled) == 3


@pytest.mark.parametrize(
    "before", [get(fields=f"Content-Length: {len(get())}\r\n"), b"GET /site/a HTTP/1.1\r\nX: "]
)
async def test_the_rest_of_a_request_is_not_taken_for_a_new_one(before):
    async with behind(echo) as net, wire(net) as client:
        await net.get("/site/a")
        client.writer.write(before)
        await net.get("/site/b")  # by now the gateway has read that
        client.writer.write(get("/site/b"))
        assert (await client.reply()).endswith(b"/a")
        assert (await client.ask(get("/site/c"))).endswith(b"/c")


async def test_a_client_that_reads_nothing_is_not_buffered_for(handled):
    async with behind(always(bytes(60_000))) as net, wire(net) as client:
        await client.ask(get())
        for _ in range(400):
            client.writer.write(get())
            await asyncio.sleep(0.001)
        assert handled[0].transport.get_write_buffer_size() < 500_000
        for _ in range(400):
            assert (await client.reply()).startswith(b"HTTP/1.1 200")


async def test_hits_keep_a_connection_open_and_silence_closes_it(monkeypatch):
    monkeypatch.setattr(app_server, "IDLE", 1.5)
    async with line({"size": 9}) as net, wire(net) as client, asyncio.timeout(30):
        start = time.monotonic()
        while time.monotonic() < start + 2:
            await client.ask(get())
            await elapsed(time.monotonic(), 0.05)
        assert await client.reader.read() == b""


async def test_a_client_that_leaves_before_its_handler_runs_leaves_nothing(handled):
    async def never(request):
        await (echo(request) if request.path == "/a" else asyncio.Event().wait())
        return web.Response()

    async with behind(never, gateway={"timeout": 600}) as net, wire(net) as client:
        await client.ask(get())
        handled[0].data_received(get("/site/never"))
        assert net.edge.node.forwarder.readers == 1
        handled[0].connection_lost(None)
        assert net.edge.node.forwarder.readers == 0


async def test_no_hit_follows_a_reply_that_was_cut(monkeypatch):
    async def breaking(request):
        if request.path == "/a":
            return await echo(request)
        response = web.StreamResponse(headers={"Content-Length": "200000", "Vary": "*"})
        await response.prepare(request)
        await response.write(bytes(100_000))
        await begun.wait()
        response.force_close()
        return response

    async def then_a_request(self, *args):
        await finish(self, *args)
        self.data_received(get())  # in the moment before aiohttp closes the connection

    begun, finish = asyncio.Event(), GatewayConnection.finish
    async with behind(breaking) as net, wire(net) as client, asyncio.timeout(30):
        await client.ask(get())
        monkeypatch.setattr(GatewayConnection, "finish", then_a_request)
        client.writer.write(get("/site/cut"))
        await client.reader.readuntil(b"\r\n\r\n")
        begun.set()
        assert set(await client.reader.read()) == {0}
