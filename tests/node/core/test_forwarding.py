"""Each way that an interest can be answered, on networks small enough to work out by hand."""

import asyncio

import pytest
from schedules import KINDS, run_schedules

from cachemesh.node.core import forwarding
from cachemesh.node.core.origin import content
from cachemesh.node.core.reader import TRANSITIONS, Reader
from cachemesh.node.strategies import STRATEGIES, Strategy
from cachemesh.protocol import FetchError
from cachemesh.protocol.consumer import Download
from cachemesh.protocol.messages import SEGMENT, WINDOW, Data
from cachemesh.protocol.stream import Stream
from support import chain, run, scenario_of, simulated


def column(rows, name):
    return [row[name] for row in rows]


async def fetch(network, node, name, **fields):
    async def read():
        async with Stream(network.consumer(node), name, **fields) as stream:
            return b"".join([payload async for payload in stream])

    task = asyncio.ensure_future(read())
    while not task.done():
        await asyncio.sleep(0)
        await network.settle()
    return task.result()


def test_a_joined_request_pays_only_for_its_own_links(tmp_path):
    links = [*chain("o", "m", "a", cost=10, delay="5ms"), {"a": "m", "b": "b", "cost": 3}]
    requests = [(0, "a", "x"), (0.006, "b", "x"), (1, "b", "x")]
    scenario = scenario_of(tmp_path, links, requests, "lce", workload={"pace": "open"})
    summary, rows = run(scenario, tmp_path)
    assert column(rows, "status") == ["miss", "joined", "hit"]
    assert column(rows, "served_by") == ["o", "o", "b"]
    assert column(rows, "hops") == ["2", "2", "0"]
    assert column(rows, "latency_ms") == ["20.0", "9.0", "0.0"]
    assert summary["cost"]["retrieval"] == pytest.approx(20 + 3)
    assert summary["messages"]["interest"]["count"] == 3


def test_only_caches_pay_for_a_look_up(tmp_path):
    tables = {"defaults": {"lookup": "3ms"}, "nodes": {"r": {"capacity": 0}}}
    links = chain("o", "m", "r", "a", delay="1ms")
    scenario = scenario_of(tmp_path, links, [(0, "a", "x"), (1, "a", "x")], "lce", **tables)
    assert column(run(scenario, tmp_path)[1], "latency_ms") == ["12.0", "3.0"]


def test_an_object_larger_than_the_cache_evicts_nothing(tmp_path):
    requests = [(0, "a", "x", 60), (1, "a", "big", 101), (2, "a", "x", 60), (3, "a", "big", 101)]
    scenario = scenario_of(tmp_path, chain("o", "a"), requests, "lce", defaults={"capacity": 100})
    assert column(run(scenario, tmp_path)[1], "status") == ["miss", "miss", "hit", "miss"]


def test_routes_break_ties_by_hops_and_then_by_name(tmp_path):
    links = [
        *chain("o", "p", "a", cost=0.15),
        *chain("o", "q", "a", cost=0.15),
        *chain("o", "b", "c", "a", cost=0.1),  # 0.1 + 0.1 + 0.1 is a tie too, though not in floats
    ]
    requests = [(0, "a", "x"), (1, "q", "x"), (1, "c", "x"), (1, "p", "x")]
    _, rows = run(scenario_of(tmp_path, links, requests, "lce"), tmp_path)
    assert column(rows, "served_by") == ["o", "o", "o", "p"]


def test_a_small_object_passes_a_large_one_on_a_slow_link(tmp_path):
    requests = [(0, "a", "large", 3_000_000), (0.1, "a", "small", 1000)]
    links = chain("o", "a", bandwidth="8Mbit")
    scenario = scenario_of(tmp_path, links, requests, "none", workload={"pace": "open"})
    large, small = map(float, column(run(scenario, tmp_path)[1], "latency_ms"))
    assert large == pytest.approx(3001, rel=0.002)
    assert small < 2.1 * SEGMENT / 1000


@pytest.mark.parametrize("size", [0, 1, SEGMENT, SEGMENT + 1, (WINDOW + 9) * SEGMENT])
async def test_every_byte_arrives(size, tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), [(0, "a", "x", size)], "lce")
    async with simulated(scenario, real_bytes=True) as network:
        for _ in ("miss", "hit"):
            assert await fetch(network, "a", "/o/x") == content("/o/x", size)
        assert network.hosts["a"].node.counters["hits"] == 1


@pytest.mark.parametrize("strategy", ["lce", "crc", "oc3n", "occ"])
@pytest.mark.parametrize(
    ("name", "reason"),
    [("/o/absent", "not-found"), ("/p/x", "unknown-prefix"), ("x", "unknown-prefix")],
)
async def test_a_nack_gives_its_reason(strategy, name, reason, tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), [(0, "a", "x")], strategy)
    async with simulated(scenario) as network:
        download = Download()
        network.consumer("a").fetch(download, name)
        await network.settle()
        assert download.reason == reason


async def test_a_stalled_reader_holds_up_neither_the_one_it_joined_nor_memory(tmp_path):
    size = 5 * WINDOW * SEGMENT
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), [(0, "a", "x", size)], "none")

    class Stalled(Download):
        def segment(self, index, payload):
            return False

    async with simulated(scenario, real_bytes=True) as network:
        consumer, slow, fast = network.consumer("a"), Stalled(), Download()
        consumer.fetch(slow, "/o/x")
        consumer.fetch(fast, "/o/x")
        await network.run_until(lambda: fast.id not in consumer.downloads)
        assert (fast.reason, fast.next, slow.next) == ("", 5 * WINDOW, WINDOW)
        for host in network.hosts.values():
            for face in host.node.faces:
                assert all(len(t._segments) <= 2 * WINDOW for t in face.transfers.values())
        slow.segment = lambda index, payload: True
        consumer.used(slow, slow.next)
        await network.settle()
        assert (slow.reason, slow.next) == ("", 5 * WINDOW)


async def test_a_corrupt_segment_is_neither_stored_nor_delivered(tmp_path, monkeypatch):
    size = 3 * SEGMENT
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), [(0, "a", "x", size)], "lce")
    async with simulated(scenario, real_bytes=True) as network:
        middle = network.hosts["m"].node
        receive, flips = middle.receive, [True]

        def flip(face, messages, now):
            (message,) = messages
            if type(message) is Data and message.index == 1 and flips and flips.pop():
                message = Data(message.id, 1, message.version, message.checksum, bytes(SEGMENT))
            receive(face, [message], now)

        monkeypatch.setattr(middle, "receive", flip)
        assert await fetch(network, "a", "/o/x") == content("/o/x", size)
        assert middle.counters["corrupt_segments"] == 1
        assert not middle.store.copies and not middle.store.used


async def test_a_request_with_no_answer_fails_within_its_timeout(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a"), [(0, "a", "x")], "lce")
    async with simulated(scenario) as network:
        network.hosts["o"].node.set_link("a", up=False)
        start = network.now()
        with pytest.raises(FetchError, match="timeout"):
            await fetch(network, "a", "/o/x", timeout=2.0)
        assert 1.9 < network.now() - start <= 2


@pytest.mark.parametrize("kind", KINDS)
async def test_a_reader_changes_phase_only_as_its_table_says(kind, monkeypatch):
    class Checked(Reader, eq=False):
        def __setattr__(self, field, value):
            if field == "phase" and value != self.phase:
                assert value in TRANSITIONS[self.phase] | {"done"} and self.phase != "done"
                seen.add(value)
            super().__setattr__(field, value)

    seen = set()
    monkeypatch.setattr(forwarding.Reader, "of", Checked.of)
    await run_schedules(kind, range(12))
    assert seen >= {"waiting", "reading", "paused", "done"}
    assert "asking" in seen or STRATEGIES.find(kind).request is Strategy.request
