"""A bad connection is closed and counted, and nothing else is disturbed."""

import asyncio
import contextlib
import time

import msgpack
import pytest

from cachemesh.node import NodeConfig
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.protocol import Client, ConnectError, FetchError
from cachemesh.protocol.addresses import split_address
from cachemesh.protocol.consumer import Download
from cachemesh.protocol.framing import MAX_FRAME
from cachemesh.protocol.messages import MAX_NAME
from cachemesh.scenario.config.schema import convert
from support import until

ORIGINS = [{"prefix": "o", "size": 10}]


def daemon(name="o", origins=ORIGINS, neighbours=(), **limits):
    config = {"name": name, "listen": "127.0.0.1:0", "key": "k", "origins": origins}
    return Daemon(convert(config | {"neighbours": [*neighbours], "limits": limits}, NodeConfig))


def client_of(daemon):
    return Client(daemon.addresses[0], "k")


@contextlib.asynccontextmanager
async def stranger(daemon):
    reader, writer = await asyncio.open_connection(*split_address(daemon.addresses[0]))
    with contextlib.closing(writer):
        yield reader, writer


def framed(body):
    body = body if isinstance(body, bytes) else msgpack.packb(body)
    return len(body).to_bytes(4) + body


async def last_words(reader):
    data, said = await reader.read(), []
    while data:
        stop = 4 + int.from_bytes(data[:4])
        said.append(msgpack.unpackb(data[4:stop]))
        data = data[stop:]
    return said


@pytest.mark.parametrize("proof", [[], [["proof", bytes(32)]], [["proof", b""]]])
@pytest.mark.parametrize("name", ["", "a"])
async def test_without_the_key_nothing_is_given_or_changed(name, proof):
    wishes = [["interest", 1, "/o/x"], ["set-link", 2, "a", False], ["inspect", 3, "status"]]
    async with daemon(neighbours=[{"name": "a"}]) as origin, stranger(origin) as (reader, writer):
        hello = ["hello", 1, bytes(16), name, "lce"]
        writer.write(b"".join(map(framed, [hello, *proof, *wishes])))
        assert [message[0] for message in await last_words(reader)] == ["hello", "bye"]
        node = origin.node
        assert {key: n for key, n in node.counters.items() if n} == {"bad_connections": 1}
        assert not node.faces and not node.links["a"].cut


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        pytest.param(framed(b"\xc1"), "malformed", id="malformed"),
        pytest.param(framed(["adverts", []]), "malformed", id="a neighbour's"),
        pytest.param((MAX_FRAME + 1).to_bytes(4), "over the limit", id="large"),
        pytest.param(
            framed(b"\x94\xa6credit\1\1" + b"\x91" * 99_999 + b"\0"), "malformed", id="deep"
        ),
        pytest.param(framed(["interest", 1, "/o/x"])[:-1], "not finished", id="unfinished"),
    ],
)
async def test_a_bad_frame_closes_its_own_connection_only(data, reason):
    async with daemon(patience=1) as origin, client_of(origin) as good, client_of(origin) as bad:
        bad._connection.transport.write(data)
        assert reason in await bad._connection.ended
        assert origin.node.counters["bad_connections"] == 1
        assert len((await good.get("/o/x")).content) == 10


async def test_a_stream_that_always_stops_within_a_frame_is_no_unfinished_frame():
    async with daemon(patience=1) as origin, client_of(origin) as client:
        data, transport = framed(["negative", 1]), client._connection.transport
        transport.write(data[:3])
        for _ in range(30):
            await asyncio.sleep(0.05)
            transport.write(data[3:] + data[:3])
        assert client.connected
        transport.close()
        await until(lambda: origin.node.counters["bad_connections"] == 1)


async def test_a_stranger_that_says_nothing_is_closed():
    async with daemon(patience=0.05) as origin, stranger(origin) as (reader, _):
        assert await last_words(reader) == [["bye", "no hello in time"]]


async def test_idle_strangers_and_clients_keep_out_no_neighbour():
    async with daemon(neighbours=[{"name": "a"}], connections=1) as origin:
        async with stranger(origin) as (reader, _), client_of(origin):
            assert "too many" in (await last_words(reader))[0][1]
            with pytest.raises(ConnectError, match=r"limits\.connections"):
                await client_of(origin).connect()
            async with daemon("a", [], [{"name": "o", "address": origin.addresses[0]}]) as other:
                await until(lambda: "o" in other.node.routes)
        await until(lambda: not origin.node.faces)
        async with client_of(origin) as client:
            await client.get("/o/x")


@pytest.mark.parametrize("rest", ["x" * MAX_NAME, "é" * (MAX_NAME // 2)], ids=["ascii", "accents"])
async def test_a_long_name_fails_alone(rest):
    async with daemon() as origin, client_of(origin) as client:
        with pytest.raises(FetchError, match="bad-name"):
            await client.get(f"/o/{rest}")
        await client.get("/o/" + "x" * (MAX_NAME - 3))


async def test_a_name_cannot_forge_a_line_of_the_log(caplog):
    async with daemon() as origin:
        link = {"name": "o", "address": origin.addresses[0]}
        async with daemon("a\nERROR \x1b[2J", [], [link]):
            await until(lambda: origin.node.counters["bad_connections"])
    assert "is not a neighbour" in caplog.text
    assert all(record.getMessage().isprintable() for record in caplog.records)


async def test_a_client_gives_up_on_a_frozen_node():
    async with daemon() as origin, client_of(origin) as client:
        (face,) = origin.node.faces
        face.handle.transport.pause_reading()
        with pytest.raises(FetchError, match="does not answer"):
            await client.get("/o/x", timeout=0.1)


async def burst(client, count, **fields):
    downloads = [Download() for _ in range(count)]
    for number, download in enumerate(downloads):
        client.consumer.fetch(download, f"/o/{number}", **fields)
    await until(lambda: not client.consumer.downloads)
    return [download.detail for download in downloads if download.reason]


def slowed(node, seconds):
    """Each answer takes the node this long."""
    node.strategy.serve = lambda reader, info: time.sleep(seconds) or b""


async def test_pending_interests_are_limited():
    async with daemon(pending=5) as origin, client_of(origin) as client:
        for number in range(5):
            client.consumer.fetch(Download(), f"/o/{number}", credit=0)
        with pytest.raises(FetchError, match=r"overloaded.*limits\.pending"):
            await client.get("/o/x")
        client.consumer.cancel(client.consumer.downloads[1])
        await client.get("/o/x")


async def test_a_node_that_is_behind_refuses_and_then_recovers():
    async with daemon(lag=0.1) as origin, client_of(origin) as client:
        slowed(origin.node, 0.0002)
        refusals = await burst(client, 5000)
        assert 3000 < len(refusals) < 4000 and "behind with its input" in refusals[0]
        assert origin.node.counters["refused"] == len(refusals)
        assert await burst(client, 500) == []


async def test_a_burst_that_is_soon_served_is_not_refused():
    async with daemon(lag=60) as origin, client_of(origin) as client:
        assert await burst(client, 5000) == []


async def test_128_in_flight_are_never_refused_however_slow_the_node():
    async with daemon(lag=1e-9) as origin, client_of(origin) as client:
        slowed(origin.node, 0.0002)

        async def one_after_another():
            for _ in range(12):
                await client.get("/o/x")

        await asyncio.gather(*(one_after_another() for _ in range(128)))
        assert origin.node.counters["originals"] == 128 * 12


async def test_a_busy_node_keeps_its_links():
    quick = {"keepalive": 0.2, "silence": 0.8, "idle": 0.1, "lag": 60}
    async with daemon(neighbours=[{"name": "a"}], **quick) as origin, client_of(origin) as client:
        link = {"name": "o", "address": origin.addresses[0]}
        async with daemon("a", [], [link], **quick) as other:
            await until(lambda: "o" in other.node.routes)
            slowed(origin.node, 0.0003)
            heard, meter = set(), origin.node.links["a"].meter
            work = asyncio.ensure_future(burst(client, 5000))
            while not work.done():
                heard.add(meter.totals()["messages"].get("keepalive", {}).get("count"))
                await asyncio.sleep(0.01)
            assert len(heard) > 4, "keep-alives must leave while the burst is worked off"
            assert not origin.node.counters["links_lost"] and not other.node.counters["links_lost"]
