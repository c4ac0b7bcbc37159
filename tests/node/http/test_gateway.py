"""The gateway's HTTP, in front of a folder."""

import asyncio
import random

import pytest
from aiohttp import web
from web_support import behind, line

from cachemesh.node.core.origin import content
from cachemesh.node.http.selection import Range, Selection, covers, select
from support import until

SIZE = 200_000
BYTES = random.Random(1).randbytes(SIZE)
NO_ROOM = '; stored=?0; detail="capacity"'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "a.bin").write_bytes(BYTES)
    (tmp_path / "index.html").write_text("<p>hello")
    (tmp_path / "empty").touch()
    return {"folder": str(tmp_path)}


async def test_a_miss_and_then_a_hit(site):
    async with line(site) as net:
        head = await net.get("/site/a.bin", "HEAD")
        miss, hit = await net.get("/site/a.bin"), await net.get("/site/a.bin")
        assert miss.body == hit.body == BYTES
        assert (head.status, head.headers["Content-Length"]) == (200, str(SIZE))
        assert head.headers["ETag"] == miss.headers["ETag"] == hit.headers["ETag"]
        assert miss.headers["Cache-Status"] == '"edge"; fwd=uri-miss'
        assert hit.headers["Cache-Status"] == f'"edge"; hit; ttl={60 - int(hit.headers["Age"])}'
        assert net.origin.node.counters["originals"] == 2
        page, empty = await net.get("/site/"), await net.get("/site/empty")
        assert (page.headers["Content-Type"], page.body) == (
            "text/html; charset=utf-8",
            b"<p>hello",
        )
        assert (empty.status, empty.body) == (200, b"")
        assert (await net.get("/site")).headers["Location"] == "./site/"
        assert (await net.get("/other/x")).status == 404
        assert (await net.get("/site/" + "x" * 3000)).status == 414
        assert (await net.get("/site/a.bin", "POST")).status == 405


@pytest.mark.parametrize(
    "strategy", ["none", "lce", "lcd", "exclusive", "hash", "cache-all", "crc", "oc3n", "occ"]
)
async def test_every_strategy_serves_files_and_comes_to_store_them(site, strategy):
    async with line(site, strategy=strategy) as net, asyncio.timeout(60):
        for reply in await asyncio.gather(*(net.get("/site/a.bin") for _ in range(5))):
            assert reply.body == BYTES
        assert (await net.get("/site/absent")).status == 404
        assert (await net.get("/site/index.html", "HEAD")).status == 200
        assert (await net.get("/site/index.html", Range="bytes=-5")).body == b"hello"
        while strategy != "none" and "; hit" not in reply.headers["Cache-Status"]:
            await asyncio.sleep(0.05)
            reply = await net.get("/site/a.bin")
            assert reply.body == BYTES
        await until(lambda: net.idle)
        assert not any(daemon.node.counters["strategy_timeouts"] for daemon in net.daemons)


RANGES = {
    "0-0": (0, 1),
    "65535-65536": (65535, 65537),
    "65536-131071": (65536, 131072),
    "70000-": (70000, SIZE),
    "199999-999999": (199999, SIZE),
    "-1": (SIZE - 1, SIZE),
    "-150000": (50000, SIZE),
    "-999999": (0, SIZE),
    "0-": (0, SIZE),
}


@pytest.mark.parametrize("capacity", [0, "8MB"])
async def test_ranges(site, capacity):
    async with line(site, capacity=capacity) as net:
        tag = (await net.get("/site/a.bin")).headers["ETag"]
        for text, (start, stop) in RANGES.items():
            reply = await net.get("/site/a.bin", Range=f"bytes={text}", If_Range=tag)
            assert (reply.status, reply.body) == (206, BYTES[start:stop]), text
            assert reply.headers["Content-Range"] == f"bytes {start}-{stop - 1}/{SIZE}"
        for text in ("200000-", "900000-900001", "-0"):
            reply = await net.get("/site/a.bin", Range=f"bytes={text}")
            assert (reply.status, reply.headers["Content-Range"]) == (416, f"bytes */{SIZE}"), text
            assert "Cache-Control" not in reply.headers
        for text in ("5-1", "0-1,5-6", "-", "x", "9" * 30 + "-"):
            assert (await net.get("/site/a.bin", Range=f"bytes={text}"))[::2] == (200, BYTES), text
        for text in ("70000-70001", "70000-", "900000-", "-1"):
            for other in ('"other"', f"W/{tag}", "Mon, 01 Jan 2001 00:00:00 GMT"):
                reply = await net.get("/site/a.bin", Range=f"bytes={text}", If_Range=other)
                assert reply[::2] == (200, BYTES), text
        await until(lambda: net.idle)


async def test_conditions(site):
    async with line(site) as net:
        headers = (await net.get("/site/a.bin")).headers
        tag, then, earlier = headers["ETag"], headers["Last-Modified"], "Mon, 01 Jan 2001 00:00 GMT"
        for status, asked in [
            (304, {"If_None_Match": f'"x", W/{tag}'}),
            (304, {"If_None_Match": "*", "Range": "bytes=0-1"}),
            (304, {"If_Modified_Since": then}),
            (200, {"If_Modified_Since": earlier}),
            (200, {"If_Modified_Since": "soon"}),
            (200, {"If_None_Match": '"x"', "If_Modified_Since": then}),
            (200, {"If_Match": tag, "If_Unmodified_Since": earlier}),
            (200, {"If_Unmodified_Since": then}),
            (412, {"If_Match": f"W/{tag}"}),
            (412, {"If_Unmodified_Since": earlier}),
        ]:
            reply = await net.get("/site/a.bin", **asked)
            assert (reply.status, reply.headers["ETag"]) == (status, tag), asked
            assert reply.body == (BYTES if status == 200 else b"")


def test_a_weak_validator_never_allows_a_part_and_an_empty_object_has_none():
    noon, later = "Mon, 01 Jan 2001 12:00:00 GMT", "Mon, 01 Jan 2001 12:00:01 GMT"
    for date, status in [(noon, 200), (later, 206)]:
        headers = {"Last-Modified": noon, "Date": date}
        assert select({"If-Range": noon}, Range(1, None), headers, 9).status == status
    assert select({"If-Match": 'W/"a"'}, None, {"ETag": 'W/"a"'}, 9).status == 412
    assert select({}, Range(None, 5), {}, 0) == (200, 0, 0)
    assert not covers((1, None), Selection(200, 0, SIZE))


async def test_a_node_that_is_behind_with_its_input_refuses_its_gateway_too():
    async def handler(request):
        await go.wait()
        return web.Response()

    go, limits = asyncio.Event(), {"silence": 60, "backlog": 1, "lag": 0.01}
    async with behind(handler, limits=limits) as net:
        pending = asyncio.gather(net.get("/site/a"), net.get("/site/b"))
        await until(lambda: len(net.seen) == 2)
        scheduler = net.edge.scheduler
        scheduler._left = 0  # its turn is used up, so the neighbour's replies wait
        go.set()
        await until(lambda: scheduler._waiting)
        await asyncio.sleep(0.02)
        refused = asyncio.ensure_future(net.get("/site/c"))
        await until(lambda: net.edge.node.counters["interests"] == 3)
        scheduler._next_turn()
        assert (await refused).status == 503
        assert [reply.status for reply in await pending] == [200, 200]
        assert (await net.get("/site/c")).status == 200
        assert net.edge.node.counters["refused"] == 1


async def test_made_up_objects_and_a_gateway_of_one_prefix():
    async with line({"size": SIZE}, gateway={"prefix": "site"}) as net:
        reply = await net.get("/x")
        assert reply.body == content("/site/x", SIZE)
        assert (await net.get("/x", If_None_Match=reply.headers["ETag"])).status == 304


async def test_names_stay_text(site, tmp_path, caplog):
    (tmp_path / 'a\r\nX-Evil: "é"').mkdir()
    async with line(site, edge='é"; hit\r\nX-Evil: 1', edge_capacity=0) as net:
        await net.get("/site/a.bin")
        reply = await net.get("/site/a.bin")
        above, here = reply.headers["Cache-Status"].split(", ")
        assert above.startswith('"middle"; hit; ttl=')
        assert here == '"%C3%A9%22%3B hit%0D%0AX-Evil: 1"; fwd=uri-miss' + NO_ROOM
        moved = await net.get("/site/a%0D%0AX-Evil:%20%22%C3%A9%22?q=1")
        assert moved.headers["Location"] == "./a%0D%0AX-Evil%3A%20%22%C3%A9%22/?q=1"
        error = await net.raw(b"GET /<script>\xff/x HTTP/1.1")
        assert b" 404 " in error or b" 400 " in error
        assert b"Content-Type: text/plain" in error
        assert b" 400 " in await net.raw(b"GET /a\x01 b c")
        assert b"<p>hello" in await net.raw(f"GET {net.url}site/ HTTP/1.1".encode())
    assert not [record for record in caplog.records if record.exc_info]


async def test_connections_beyond_the_limit_are_refused(site):
    async with line(site, gateway={"connections": 1}) as net:
        assert (await net.get("/site/")).status == 200
        reader, writer = await asyncio.open_connection(net.url.host, net.url.port)
        assert (await reader.read()).startswith(b"HTTP/1.1 503")
        writer.close()
        assert (await net.get("/site/")).status == 200
