"""Daemons on real sockets, in this process."""

import asyncio
import contextlib
import os
import socket
import sys

import msgpack
import pytest

from cachemesh.node import NodeConfig
from cachemesh.node.core.origin import content
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.protocol import Client, ConnectError, FetchError
from cachemesh.protocol.addresses import split_address
from cachemesh.scenario import InputError
from cachemesh.scenario.config.schema import convert
from support import ROOT, until

SIZE = 2_500_000


def daemon(name, **keys):
    return Daemon(convert({"name": name, "listen": "127.0.0.1:0", "key": "k"} | keys, NodeConfig))


@contextlib.asynccontextmanager
async def pair(**link):
    origins = [{"prefix": "o", "size": SIZE, "objects": {"small": {"size": 10}}}]
    async with daemon("o", neighbours=[{"name": "a", **link}], origins=origins) as origin:
        neighbour = {"name": "o", "address": origin.addresses[0], **link}
        async with daemon("a", neighbours=[neighbour]) as access:
            await until(lambda: "o" in access.node.routes)
            yield access


async def test_a_client_gets_a_miss_and_then_a_hit():
    async with pair() as access, Client(access.addresses[0], "k") as client:
        first, second = await client.get("/o/x"), await client.get("/o/x", trace=True)
        assert first.content == second.content == content("/o/x", SIZE) != content("/o/y", SIZE)
        assert (first.status, first.served_by, first.hops) == ("miss", "o", 1)
        assert (second.status, second.trace) == ("hit", ("a: serves its copy",))
        with pytest.raises(FetchError, match="unknown-prefix"):
            await client.get("/elsewhere/x")


async def test_a_delay_below_a_millisecond_is_never_cut_short():
    async with pair(delay="0.3ms") as access:
        link = access.node.links["o"]
        await until(lambda: link.round_trip is not None)
        assert link.round_trip >= 0.0006


async def test_the_wrong_key_is_refused():
    async with pair() as access:
        with pytest.raises(ConnectError, match="wrong cluster key"):
            await Client(access.addresses[0], "other").connect()
        assert access.node.counters["bad_connections"] == 1


@pytest.mark.parametrize(
    ("first", "reason"),
    [(["hello", 99, bytes(16)], "version 99"), (["interest", 1, "/o/x"], "malformed")],
)
async def test_a_bad_opening_gets_a_bye_and_nothing_else(first, reason):
    async with pair() as access:
        reader, writer = await asyncio.open_connection(*split_address(access.addresses[0]))
        body = msgpack.packb(first)
        writer.write(len(body).to_bytes(4) + body)
        kind, text = msgpack.unpackb((await reader.read())[4:])
        writer.close()
        assert kind == "bye" and reason in text


async def test_only_loopback_may_go_without_a_key():
    with pytest.raises(InputError, match="cluster key is needed"):
        await daemon("a", listen="0.0.0.0:0", key="").__aenter__()
    async with daemon("a", key="") as keyless, Client(keyless.addresses[0], "") as client:
        assert client.node == "a"


async def test_a_socket_file_is_taken_over_only_from_a_daemon_that_has_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    socket.create_server("s", family=socket.AF_UNIX).close()
    async with daemon("a", listen="unix:s"):
        with pytest.raises(InputError, match="already in use"):
            await daemon("b", listen="unix:s").__aenter__()
        async with Client("unix:s", "k") as client:
            assert client.node == "a"


@pytest.mark.parametrize("wish", [{"timeout": 4000}, {"timeout": None}, {"service_class": 256}])
async def test_a_bad_argument_costs_the_client_no_connection(wish):
    async with pair() as access, Client(access.addresses[0], "k") as client:
        with pytest.raises(ValueError, match=next(iter(wish))):
            await client.get("/o/small", **wish)
        assert len((await client.get("/o/small", timeout=30)).content) == 10


def test_a_host_that_no_resolver_would_take_is_refused():
    with pytest.raises(InputError, match="is not a host"):
        daemon("a", neighbours=[{"name": "b", "address": "a..b:1"}])


async def test_a_client_that_never_connected_says_so():
    client = Client("127.0.0.1:1")
    client.close()
    assert not client.connected
    with pytest.raises(ConnectError, match="not connected"):
        await client.get("/o/x")


async def test_requests_fail_when_their_node_goes():
    async with pair() as access:
        client = await Client(access.addresses[0], "k").connect()
    with pytest.raises(FetchError, match="disconnected"):
        await client.get("/o/small")


async def test_the_example_client_fetches_an_object():
    async with pair() as access:
        host, port = split_address(access.addresses[0])
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, ROOT / "examples" / "client.py", host, str(port), "/o/x"),
            env=os.environ | {"CACHEMESH_KEY": "k"},
            stdout=asyncio.subprocess.PIPE,
        )
        assert (await process.communicate())[0] == content("/o/x", SIZE)
