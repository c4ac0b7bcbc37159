"""An HTTP server as an origin."""

import asyncio
import gzip
import random
import socket
import struct
import time

import aiohttp
import pytest
from aiohttp import web
from web_support import always, behind, elapsed

from cachemesh.node.http import freshness, http_origin
from cachemesh.node.http.freshness import shared_lifetime, strong_validator
from cachemesh.protocol import Client, FetchError
from support import until

BYTES = random.Random(2).randbytes(300_000)
NOON, LATER = "Mon, 01 Jan 2001 12:00:00 GMT", "Mon, 01 Jan 2001 12:01:30 GMT"


@pytest.mark.parametrize(
    ("headers", "lifetime"),
    [
        ({}, 7),
        ({"Cache-Control": "public, Max-Age=5", "Expires": LATER}, 5),
        ({"Cache-Control": 'max-age=5, s-maxage="9"'}, 9),
        ({"Cache-Control": "s-maxage=0, max-age=5"}, 0),
        ({"Cache-Control": "max-age=-1"}, 0),
        ({"Cache-Control": "max-age=5, max-age=99"}, 5),
        ({"Cache-Control": "max-age=" + "9" * 5000}, 2**31),
        ({"Cache-Control": 'x="a, max-age=99", max-age=5'}, 5),
        ({"Cache-Control": 'max-age=5, private="X"'}, 0),
        ({"Cache-Control": "max-age=5,no-cache"}, 0),
        ({"Expires": LATER, "Date": NOON}, 90),
        ({"Expires": "0"}, 0),
        ({"Expires": "Thu, 01 Jan 1970 00:01:00 GMT", "Date": "Thu, 01 Jan 1970 00:00 GMT"}, 60),
    ],
)
def test_lifetimes(headers, lifetime):
    assert shared_lifetime(headers, 7) == lifetime


def test_validators():
    assert strong_validator({"ETag": '"a"'})
    assert strong_validator({"Last-Modified": NOON, "Date": LATER})
    assert not strong_validator({"Last-Modified": NOON, "Date": NOON.replace("00 GMT", "01 GMT")})
    assert not strong_validator({"ETag": 'W/"a"', "Last-Modified": NOON, "Date": LATER})


async def test_a_copy_lives_for_what_is_left_of_its_max_age():
    handler = always(Cache_Control="max-age=9999, s-maxage=102", Age="100", Cache_Status="cdn; hit")
    async with behind(handler) as net:
        await net.get("/site/a")
        fetched = time.monotonic()
        copies = [daemon.node.store.copies["/site/a"] for daemon in (net.middle, net.edge)]
        assert all(copy.stale_at <= fetched + 2 for copy in copies)
        net.edge.node.store.clear()
        await elapsed(fetched, 1)
        reply = await net.get("/site/a")
        if len(net.seen) == 1:  # or else this machine stood still
            assert reply.headers["Age"] == "101"
            expected = 'cdn; hit, "middle"; hit; ttl=1, "edge"; fwd=uri-miss'
            assert reply.headers["Cache-Status"] == expected
            await elapsed(fetched, 2)
            await net.get("/site/a")
        assert len(net.seen) == 2


async def test_the_wait_for_a_body_counts_towards_its_age():
    async def handler(request):
        response = web.StreamResponse(headers={"ETag": '"1"', "Content-Length": "1"})
        await response.prepare(request)
        if len(net.seen) == 1:
            await asyncio.sleep(0.4)
            late.append(asyncio.ensure_future(net.get("/site/a")))
            await until(lambda: net.edge.node.counters["joins"])
        await response.write(b"%d" % len(net.seen))
        return response

    late = []
    async with behind(handler, origin={"max_age": 0.2}) as net:
        assert (await net.get("/site/a")).body == b"1"
        assert (await late[0]).body == b"2"


UNSHARED = {
    "no-store": {"Cache-Control": "no-store"},
    "private": {"Cache-Control": "private, max-age=60"},
    "cookie": {"Cache-Control": "max-age=60", "Set-Cookie": "id=1"},
    "hop": {"Cache-Control": "private", "Connection": "cache-control"},
    "vary": {"Cache-Control": "max-age=60", "Vary": "Cookie"},
}


@pytest.mark.parametrize("strategy", ["lce", "crc", "oc3n", "occ"])
async def test_private_replies_are_never_shared(strategy):
    serials = iter(range(10_000))

    async def handler(request):
        await asyncio.sleep(0.02)
        return web.Response(text=f"{next(serials):04}", headers=UNSHARED[request.path[1:]])

    async with behind(handler, strategy=strategy) as net:
        paths = [f"/site/{kind}" for kind in UNSHARED] * 4
        replies = [r for _ in range(2) for r in await asyncio.gather(*map(net.get, paths))]
        assert {reply.status for reply in replies} == {200}
        assert len({reply.body for reply in replies}) == len(replies)
        assert not any(daemon.node.store.used for daemon in net.daemons)
        assert not any("Cookie" in request.headers for request in net.seen)


async def test_requests_that_meet_share_one_reply():
    async def handler(request):
        await until(lambda: net.edge.node.forwarder.readers == 5)
        return web.Response(body=BYTES)

    async with behind(handler) as net:
        replies = await asyncio.gather(*(net.get("/site/a") for _ in range(5)))
        assert all(reply.body == BYTES for reply in replies)
        assert sum("collapsed" in reply.headers["Cache-Status"] for reply in replies) == 4
        assert len(net.seen) == 1


async def test_errors_come_as_they_are():
    async def handler(request):
        status = int(request.path[1:])
        headers = [("Retry-After", "3"), ("Set-Cookie", "a=1, b"), ("Set-Cookie", "c=2")]
        headers += [
            ("Content-Security-Policy", "x" * 5000),
            ("Connection", "x-hop"),
            ("X-Hop", "1"),
        ]
        return web.Response(status=status, text="" if status == 204 else "why", headers=headers)

    async with behind(handler) as net, Client(net.edge.addresses[0], "") as client:
        for status in (401, 403, 404, 410, 429, 500, 503):
            for asked in ({}, {"Range": "bytes=99999-"}, {"If_None_Match": "*"}):
                reply = await net.get(f"/site/{status}", **asked)
                assert reply[::2] == (status, b"why")
            assert (await net.get(f"/site/{status}", "HEAD")).status == status
        assert reply.headers["Retry-After"] == "3"
        assert reply.headers.getall("Set-Cookie") == ["a=1, b", "c=2"]
        assert "X-Hop" not in reply.headers
        assert (await net.get("/site/204")).status == 204
        with pytest.raises(FetchError, match="not-found"):
            await client.get("/site/404")
        with pytest.raises(FetchError, match=r"origin-error.*500"):
            await client.get("/site/500")
        await net.server.cleanup()
        assert (await net.get("/site/200")).status == 502


async def test_an_error_is_not_stored():
    async with behind(always(status=500, Cache_Control="max-age=60")) as net:
        assert [(await net.get("/site/a")).status for _ in range(2)] == [500, 500]
        assert len(net.seen) == 2


async def test_a_silent_server_is_a_timeout():
    async with behind(lambda request: asyncio.Event().wait(), gateway={"timeout": 0.3}) as net:
        assert (await net.get("/site/a")).status == 504
        await until(lambda: net.idle)


async def test_no_name_leaves_the_url():
    async with behind(always(), "/files") as net:
        for up in ("..", "a/../..", "%2e%2E", "%252e%252e", "..%2f", "..%5c", "..;", "%00"):
            assert (await net.get(f"/site/{up}/secret")).status == 404, up
        assert not net.seen
        for rest in ("a%2Fb?q=../%20", "/a", "@a", "a..b"):
            assert (await net.get(f"/site/{rest}", Authorization="mine")).status == 200
            assert net.seen[-1].raw_path == f"/files/{rest}"
            assert "Authorization" not in net.seen[-1].headers
        async with Client(net.edge.addresses[0], "") as client:
            await client.get("/site/é #?\r\nX: 1")
        assert net.seen[-1].raw_path == "/files/%C3%A9%20%23?%0D%0AX:%201"


async def test_redirects_are_passed_on_and_not_followed():
    async def handler(request):
        return web.Response(status=302, headers={"Location": request.query["to"]})

    async with behind(handler, "/files/") as net:
        for to, location in [(net.base + "c", "../c"), ("/files/a/", "../a/"), ("/out", "/out")]:
            reply = await net.get(f"/site/a/b?to={to}")
            assert (reply.status, reply.headers["Location"]) == (302, location)
        assert len(net.seen) == 3


async def chunked(request):
    response = web.StreamResponse()
    await response.prepare(request)
    if request.method == "GET":
        await response.write(BYTES)
    return response


@pytest.mark.parametrize("kind", ["ranges", "no ranges", "chunked"])
async def test_ranges_and_heads_of_any_server(kind, tmp_path):
    async def file(request):
        return web.FileResponse(tmp_path / "a")

    (tmp_path / "a").write_bytes(BYTES)
    handler = {"ranges": file, "no ranges": always(BYTES, ETag='"a"'), "chunked": chunked}[kind]
    async with behind(handler) as net:
        assert (await net.get("/site/a", "HEAD")).headers["Content-Length"] == str(len(BYTES))
        assert (await net.get("/site/a", Range="bytes=140000-199999")).body == BYTES[140000:200000]
        assert net.seen[-1].headers["Range"] == "bytes=131072-262143"
        assert (await net.get("/site/a", Range="bytes=-7")).body == BYTES[-7:]
        assert (await net.get("/site/a", Range="bytes=999999-")).status == 416
        miss, hit = await net.get("/site/a"), await net.get("/site/a")
        assert miss.body == hit.body == BYTES
        assert "; hit" in hit.headers["Cache-Status"]


async def test_the_spool_is_bounded_and_given_back(monkeypatch):
    async with behind(chunked, capacity=0) as net:
        for limit, status in [(len(BYTES) - 1, 502), (len(BYTES), 200)]:
            monkeypatch.setattr(http_origin, "MAX_SPOOLED", limit)
            assert (await net.get("/site/a")).status == status


@pytest.mark.parametrize("tags", [('"1"', '"1"'), ('"1"', '"2"'), ('W/"1"', 'W/"1"')])
async def test_a_broken_reply_is_finished_only_from_the_same_version(tags):
    async def handler(request):
        first = len(net.seen) == 1
        body = BYTES if first or tags == ('"1"', '"1"') else BYTES[::-1]
        response = web.StreamResponse(headers={"ETag": tags[not first], "Vary": "X"})
        response.content_length = len(body)
        await response.prepare(request)
        await response.write(body[:150_000] if first else body)
        if first:
            await begun.wait()
            request.transport.close()
        return response

    begun = asyncio.Event()
    async with behind(handler) as net, net.open("/site/a") as reply:
        begun.set()
        if tags == ('"1"', '"1"'):
            assert await reply.read() == BYTES
        else:
            with pytest.raises(aiohttp.ClientPayloadError):
                await reply.read()


@pytest.mark.parametrize(
    ("rest", "later", "reset", "status"),
    [
        (b"\r\nab", b"c", False, 200),
        (b"\r\nab", b"c", True, 502),
        (b"\r\nab", None, True, 502),
        (b"Content-Length: 4\r\n\r\nab", b"c", False, 502),
        (b"Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n", b"1\r\nc\r\n", False, 502),
        (b"Transfer-Encoding: gzip, chunked\r\n\r\n2\r\nab\r\n", b"0\r\n\r\n", False, 502),
    ],
)
async def test_only_a_whole_body_is_taken_for_the_object(rest, later, reset, status):
    async def handler(request):
        transport = request.transport
        transport.write(b"HTTP/1.1 200 OK\r\n" + rest)
        if later is not None:
            await asyncio.sleep(0.02)
            transport.write(later)
        if reset:
            linger = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(*linger)
        transport.close()
        await asyncio.Event().wait()

    async with behind(handler) as net:
        reply = await net.get("/site/a")
        assert reply.status == status
        assert (reply.body == b"abc") == bool(net.edge.node.store.copies) == (status == 200)


async def test_a_body_keeps_its_content_encoding():
    packed = gzip.compress(b"hello" * 100)
    async with behind(always(packed, Content_Encoding="gzip")) as net:
        reply = await net.get("/site/a")
        assert (reply.headers["Content-Encoding"], reply.body) == ("gzip", packed)


async def test_a_part_that_was_not_asked_for_is_never_passed_on():
    async def handler(request):
        if "Range" not in request.headers and request.path == "/a":
            return web.Response(body=BYTES)
        headers = {"Content-Range": f"bytes 1-299999/{len(BYTES)}"}
        return web.Response(status=206, body=BYTES[1:], headers=headers)

    async with behind(handler) as net:
        assert (await net.get("/site/a", Range="bytes=70000-70009")).body == BYTES[70000:70010]
        assert (await net.get("/site/b")).status == 502


async def test_a_large_reply_with_no_validator_is_not_shared(monkeypatch):
    for module in (http_origin, freshness):
        monkeypatch.setattr(module, "MAX_HASHED", 4)
    async with behind(always(b"hello")) as net:
        assert [(await net.get("/site/a")).body for _ in range(2)] == [b"hello"] * 2
        assert len(net.seen) == 2
        assert (await net.get("/site/a")).headers["Cache-Status"].endswith('"no-validator"')


async def test_a_part_does_not_carry_the_digest_of_the_whole():
    async with behind(always(Content_Digest="sha-256=:x:")) as net:
        assert "Content-Digest" in (await net.get("/site/a")).headers
        assert "Content-Digest" not in (await net.get("/site/a", Range="bytes=1-")).headers


async def test_without_a_validator_the_bytes_decide_the_version():
    async def handler(request):
        return web.Response(body=body)

    async with behind(handler, capacity=0) as net, Client(net.edge.addresses[0], "") as client:
        body = BYTES
        version = (await client.get("/site/a")).version
        async with client.stream("/site/a", first=4, version=version) as rest:
            assert await anext(rest) == BYTES[4 * 65536 :]
        body = BYTES[::-1]
        with pytest.raises(FetchError, match="changed"):
            await client.stream("/site/a", first=4, version=version).__aenter__()
