"""A folder as an origin: what it keeps in, and files that change."""

import asyncio
import contextlib
import errno
import os
import time

import aiohttp
import pytest
from web_support import elapsed, line

from cachemesh.protocol import Client, FetchError
from support import until

LARGE = 40_000_000  # more than the windows and socket buffers on the way can hold


async def test_no_name_leaves_the_folder(tmp_path):
    root, secret = tmp_path / "www", tmp_path / "www-private" / "secret"
    for file in (secret, root / ".env", root / "sub" / "a b", root / ".well-known" / "x"):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("text")
    (root / "out").symlink_to(secret)
    (root / "outside").symlink_to(secret.parent)
    (root / "in").symlink_to("sub/a b")
    (root / "loop").symlink_to("loop")
    os.mkfifo(root / "pipe")
    names = ["out", "outside/secret", ".env", "loop", "pipe", "in%00", "sub/", "in/x", "y" * 300]
    names += [f"{up}www-private/secret" for up in ("../", "%2e%2e%2f", "sub/../../", "..%5c")]
    names += [str(secret), str(secret).replace("/", "%2F"), "%ff"]
    async with line({"folder": str(root)}) as net, Client(net.edge.addresses[0], "") as client:
        for name in names:
            assert (await net.get(f"/site/{name}")).status == 404, name
            with pytest.raises(FetchError, match="not-found"):
                await client.get(f"/site/{name}")
        for name in ("in", "sub/a%20b?v=2", ".well-known/x"):
            assert (await net.get(f"/site/{name}")).body == b"text", name
        assert (await client.get("/site/sub/a b")).content == b"text"


async def test_a_change_shows_once_the_copies_are_stale(tmp_path):
    (tmp_path / "a").write_text("old")
    async with line({"folder": str(tmp_path), "max_age": 1}) as net:
        old = await net.get("/site/a")
        fetched = time.monotonic()
        (tmp_path / "a").write_text("new")
        await elapsed(fetched, 1)
        new = await net.get("/site/a", If_None_Match=old.headers["ETag"])
        assert (old.body, new.body) == (b"old", b"new")


@pytest.fixture
def large(tmp_path):
    (tmp_path / "a").write_bytes(b"1" * LARGE)
    return tmp_path / "a"


def replace(file):
    file.with_name("next").write_bytes(b"2" * LARGE)
    file.with_name("next").rename(file)


async def read_until_cut(reply):
    seen = set()
    with pytest.raises(aiohttp.ClientPayloadError):
        async for block in reply.content.iter_any():
            seen |= {block[:1], block[-1:]}
    return seen


async def test_a_file_that_is_overwritten_cuts_its_reply_short(large):
    async with line({"folder": str(large.parent)}) as net:
        async with net.open("/site/a") as reply:
            times = large.stat()
            with large.open("r+b") as file:
                file.write(b"2" * LARGE)
            os.utime(large, ns=(times.st_atime_ns, times.st_mtime_ns))
            assert await read_until_cut(reply) <= {b"1"}
        assert net.edge.node.counters["cut_replies"] == 1
        assert (await net.get("/site/a", Range="bytes=0-0")).body == b"2"


@pytest.mark.parametrize("code", [errno.EACCES, errno.EIO, errno.ENOENT])
@pytest.mark.parametrize("readable", [0, 600_000])
async def test_a_file_that_becomes_unreadable_gets_a_nack(tmp_path, monkeypatch, code, readable):
    def failing(descriptor, length, offset):
        if offset >= readable:
            raise OSError(code, os.strerror(code))
        return pread(descriptor, length, offset)

    (tmp_path / "a").write_bytes(bytes(2_000_000))
    pread = os.pread
    monkeypatch.setattr(os, "pread", failing)
    async with line({"folder": str(tmp_path)}) as net, Client(net.edge.addresses[0], "") as client:
        with pytest.raises(FetchError, match=r"origin-error.*cannot be read"):
            await client.get("/site/a")
        await until(lambda: net.idle)
        assert not net.edge.node.store.used


async def test_a_slow_client_holds_up_no_other(large):
    async with line({"folder": str(large.parent)}) as net:
        slow, fast = await asyncio.gather(net.open("/site/a"), net.open("/site/a"))
        assert net.edge.node.counters["joins"] == 1
        assert await fast.read() == await slow.read() == b"1" * LARGE


async def test_a_file_that_is_replaced_is_finished_as_it_was(large):
    async with line({"folder": str(large.parent)}) as net, net.open("/site/a") as reply:
        replace(large)
        assert await reply.read() == b"1" * LARGE


@pytest.mark.parametrize("changed", [False, True])
async def test_a_reply_goes_on_after_a_lost_link_only_in_its_own_version(large, changed):
    async with line({"folder": str(large.parent)}) as net, net.open("/site/a") as reply:
        if changed:
            replace(large)
        net.middle.node.close(net.middle.node.links["origin"].face, "a test")
        net.middle.flush()
        if changed:
            assert await read_until_cut(reply) <= {b"1"}
        else:
            assert await reply.read() == b"1" * LARGE
        assert net.edge.node.counters["retries"]


async def test_a_client_that_leaves_frees_the_file(large):
    def holders():
        links = (f"/proc/self/fd/{fd}" for fd in os.listdir("/proc/self/fd"))
        return [link for link in links if os.path.realpath(link) == str(large)]

    async with line({"folder": str(large.parent)}) as net:
        async with net.open("/site/a") as reply:
            assert holders()
            reply.close()
        await until(lambda: net.idle and not holders())


async def test_a_stalled_transfer_is_not_joined_once_it_is_stale(tmp_path):
    (tmp_path / "a").write_bytes(b"1" * 3_000_000)
    async with (
        line({"folder": str(tmp_path), "max_age": 1}, capacity=0) as net,
        Client(net.origin.addresses[0], "") as client,
        contextlib.AsyncExitStack() as stack,
    ):
        # It grants no credit, so the transfer keeps its first segment.
        stalled = asyncio.ensure_future(
            stack.enter_async_context(client.stream("/site/a", credit=0))
        )
        await until(lambda: any(t.head for t in net.origin.node.forwarder.pending.values()))
        await elapsed(time.monotonic(), 1)
        (tmp_path / "next").write_text("new")
        (tmp_path / "next").rename(tmp_path / "a")
        assert (await net.get("/site/a")).body == b"new"
        stalled.cancel()
