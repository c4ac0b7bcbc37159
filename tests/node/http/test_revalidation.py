"""A stale copy is revalidated through the network, and its bytes do not travel again."""

import asyncio
import random

import pytest
from aiohttp import web
from web_support import behind, expire, line, payload_bytes

from cachemesh.protocol import Client
from support import until

OLD, NEW = random.Random(3).randbytes(150_000), random.Random(4).randbytes(150_000)
NOON = "Mon, 01 Jan 2001 12:00:00 GMT"
REVALIDATED = '"edge"; fwd=stale; fwd-status=304'


class Site:
    """Answers any conditional request with a 304 for as long as its body is `OLD`."""

    def __init__(self, **validators):
        self.body, self.validators, self.on_304 = OLD, validators, {}
        self.open = asyncio.Event()
        self.open.set()

    async def __call__(self, request):
        await self.open.wait()
        if self.body is OLD and {"If-None-Match", "If-Modified-Since"} & set(request.headers):
            return web.Response(status=304, headers=self.validators | self.on_304)
        headers = {"Cache-Control": "max-age=600", "Content-Type": "a/b", "X-Note": "1"}
        return web.Response(body=self.body, headers=self.validators | headers)


@pytest.mark.parametrize(
    ("validators", "asked"),
    [
        ({"ETag": '"1"'}, {"If-None-Match": '"1"'}),
        ({"ETag": 'W/"1"'}, {"If-None-Match": 'W/"1"'}),
        ({"Last-Modified": NOON}, {"If-Modified-Since": NOON}),
        ({}, {}),  # the server sends it whole, and the origin finds the same hash
    ],
)
async def test_an_unchanged_object_crosses_no_link_again(validators, asked):
    site = Site(**validators)
    async with behind(site) as net:
        first = await net.get("/site/a")
        for turn in (1, 2):
            expire(*net.daemons)
            again, hit = await net.get("/site/a"), await net.get("/site/a")
            assert again.body == hit.body == OLD
            assert again.headers["Cache-Status"] == REVALIDATED
            assert hit.headers["Cache-Status"].startswith('"edge"; hit; ttl=')
            assert hit.headers["Content-Type"] == "a/b"
            assert hit.headers.get("ETag") == first.headers.get("ETag")
            assert {k: v for k, v in net.seen[-1].headers.items() if k[:3] == "If-"} == asked
            assert [d.node.counters["revalidations"] for d in net.daemons] == [0, turn, turn]
        assert (len(net.seen), payload_bytes(net)) == (3, 2 * len(OLD))
        assert not any(daemon.node.store.stale for daemon in net.daemons)


async def test_a_304_updates_the_headers_and_can_forbid_storing():
    site = Site(ETag='"1"')
    async with behind(site) as net:
        await net.get("/site/a")
        site.on_304 = {"Cache-Control": "max-age=900", "X-Note": "2", "Age": "100"}
        expire(*net.daemons)
        await net.get("/site/a")
        hit = (await net.get("/site/a")).headers
        assert hit["X-Note"] == "2" and int(hit["Age"]) >= 100
        assert hit["Cache-Status"] == f'"edge"; hit; ttl={900 - int(hit["Age"])}'
        site.on_304 = {"Set-Cookie": "id=1"}
        expire(*net.daemons)
        site.open.clear()
        both = asyncio.gather(net.get("/site/a"), net.get("/site/a"))
        await until(lambda: net.edge.node.counters["joins"])
        site.open.set()
        replies = await both
        assert [reply.body for reply in replies] == [OLD, OLD]
        assert sorted("Set-Cookie" in reply.headers for reply in replies) == [False, True]


@pytest.mark.parametrize("lying", [False, True])
async def test_a_changed_object_replaces_the_stale_copy(lying):
    async def handler(request):
        if lying and "If-None-Match" in request.headers:
            return web.Response(status=304, headers=site.validators)
        return await site(request)

    site = Site(ETag='"1"')
    async with behind(handler) as net:
        await net.get("/site/a")
        site.body, site.validators = NEW, {"ETag": '"2"'}
        expire(*net.daemons)
        reply = await net.get("/site/a")
        assert (reply.body, reply.headers["Cache-Status"]) == (NEW, '"edge"; fwd=stale')
        assert (await net.get("/site/a")).body == NEW
        assert len(net.seen) == 2 + lying


async def test_a_fresh_copy_on_the_way_answers_and_a_stale_one_is_never_served():
    async with behind(Site(ETag='"1"')) as net:
        await net.get("/site/a")
        expire(net.edge)
        status = (await net.get("/site/a")).headers["Cache-Status"]
        assert status.startswith('"middle"; hit') and status.endswith(REVALIDATED)
        assert (len(net.seen), payload_bytes(net)) == (1, 2 * len(OLD))
        await net.server.cleanup()
        expire(*net.daemons)
        assert (await net.get("/site/a")).status == 502


async def test_a_node_with_no_bytes_passes_the_answer_on_and_fetches_for_those_who_joined():
    site = Site(ETag='"1"')
    async with behind(site) as net, Client(net.middle.addresses[0], "") as client:
        await net.get("/site/a")
        net.middle.node.store.clear()
        expire(net.edge)
        site.open.clear()
        stale = asyncio.ensure_future(net.get("/site/a"))
        await until(lambda: len(net.seen) == 2)
        joining = asyncio.ensure_future(client.get("/site/a"))
        await until(lambda: net.middle.node.counters["joins"])
        site.open.set()
        assert (await stale).headers["Cache-Status"] == REVALIDATED
        assert (await stale).body == (await joining).content == OLD
        assert (len(net.seen), payload_bytes(net)) == (3, 3 * len(OLD))
        await until(lambda: net.idle)


async def test_only_the_links_that_carry_bytes_are_paid_for(tmp_path):
    (tmp_path / "a").write_bytes(OLD)
    async with line({"folder": str(tmp_path)}) as net, Client(net.edge.addresses[0], "") as client:
        await client.get("/site/a")
        net.edge.node.store.clear()
        expire(net.middle)
        async with client.stream("/site/a", trace=True) as stream:
            assert b"".join([part async for part in stream]) == OLD
        assert (stream.head.distance, stream.retrieval) == (2, len(OLD))
        assert "middle: its stale copy is still current" in stream.head.trace


@pytest.mark.parametrize(
    "strategy",
    ["lcd", "exclusive", "hash", "cache-all", "crc", "oc3n", "occ", "ripple", "parallel"],
)
async def test_every_strategy_revalidates_a_file(strategy, tmp_path):
    keys = {"strategy": strategy}
    if strategy == "parallel":
        keys = {"strategy": {"kind": "lce", "parallel": True}, "lookup": "5ms"}
    (tmp_path / "a").write_bytes(OLD)
    async with line({"folder": str(tmp_path)}, **keys) as net, asyncio.timeout(60):
        for body in (OLD, NEW):
            while "; hit" not in (await net.get("/site/a")).headers["Cache-Status"]:
                await asyncio.sleep(0.05)
            await until(lambda: net.idle)
            if body is NEW:
                (tmp_path / "a").write_bytes(NEW)
            expire(*net.daemons)
            assert (await net.get("/site/a")).body == body
            await until(lambda: net.idle)
            assert any(daemon.node.counters["revalidations"] for daemon in net.daemons)
        assert not any(daemon.node.counters["links_lost"] for daemon in net.daemons)


async def test_stale_copies_have_only_the_room_that_is_free():
    async with behind(Site(ETag='"1"'), capacity=400_000) as net:
        store = net.edge.node.store
        for name in "ab":
            await net.get(f"/site/{name}")
        expire(*net.daemons)
        for name in "ab":
            await net.get(f"/site/{name}", "HEAD")
        assert (list(store.stale), store.used) == (["/site/a", "/site/b"], 0)
        await net.get("/site/c")
        assert list(store.stale) == ["/site/b"]
        assert (await net.get("/site/b")).headers["Cache-Status"] == REVALIDATED
