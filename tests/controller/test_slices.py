"""Slices on the nodes, without the API: origin o, and then a, b and c in a line."""

import asyncio
import dataclasses

import msgspec
import pytest
from aiohttp import web
from web_support import behind
from web_support import line as web_line

from cachemesh.deploy import make_plan
from cachemesh.node import Node, NodeConfig
from cachemesh.node.config import CONTROLLER
from cachemesh.node.eviction import POLICIES
from cachemesh.node.strategies.slices.messages import (
    Homes,
    Lease,
    Reminder,
    SliceOrder,
    Terms,
    Usage,
)
from cachemesh.scenario.config.errors import InputError
from cachemesh.scenario.config.schema import convert
from cachemesh.scenario.faults import Fault
from support import ROOT, chain, drive, run, scenario_of, simulated, until

MB = 1_000_000


def strategy(*slices, prefix="/o/", quota="9MB"):
    tables = [
        dict(zip(("node", "prefix", "capacity", "eviction"), row, strict=False)) for row in slices
    ]
    tenant = {"prefixes": [prefix], "quota": quota, "slices": tables}
    return {"kind": "slices", "tenants": {"t": tenant}}


def line(folder, asked, options, **tables):
    rows = [(time, *row.split(":")) for time, row in enumerate(asked.split())]
    return scenario_of(folder, chain(*"oabc"), rows, options, **tables)


def lone_node(*slices, capacity="8MB", **keys):
    table = {"name": "a", "capacity": capacity, "strategy": strategy(*slices, **keys)}
    return Node(convert(table, NodeConfig), 0.0)


def order(node, action, *fields):
    node.strategy.delivered(SliceOrder("a", CONTROLLER, 0, 1, "t", action, *fields))


def test_a_request_goes_to_the_nearest_slice_of_the_longest_prefix(tmp_path):
    slices = ("a", "/o/x/", MB), ("b", "/o/", MB), ("c", "/o/", MB)
    asked = "c:x/1 c:x/1 c:y c:y a:y a:y"
    summary, rows = run(line(tmp_path, asked, strategy(*slices)), tmp_path)
    assert "".join(row["served_by"] for row in rows) == "oaocob"
    assert summary["copies"] == 3
    for key, amount in {"hits": 3, "hit_bytes": 3 * MB, "fetches": 3}.items():
        assert summary["counters"][f"tenant_t_{key}"] == amount


def test_other_names_are_cached_everywhere_in_the_room_that_is_left(tmp_path):
    options = strategy(("a", "/o/x/", MB))
    asked, defaults = "b:x/1 b:y b:y b:z a:z b:x/1", {"capacity": 2 * MB}
    _, rows = run(line(tmp_path, asked, options, defaults=defaults), tmp_path)
    assert "".join(row["served_by"] for row in rows) == "ooboaa"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (("o", "/o/", 1), r"slices\[0\].node: o is the origin"),
        (("d", "/o/", 1), r"slices\[0\].node"),
        (("a", "/o/", 9 * MB), "no room"),
        (("a", "/o/", 1, "mine.py"), r"slices\[0\].eviction: .*built-in"),
    ],
)
def test_a_starting_slice_that_could_hold_nothing_is_refused(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        make_plan(line(tmp_path, "a:x", strategy(table)), "it")


def test_byte_seconds_follow_each_capacity_and_outgrow_64_bits():
    node = lone_node(("a", "/o/", 10**12), capacity=10**13, quota=10**13)
    node.tick(10**7)
    order(node, "resize", "t-1", "/o/", 2 * 10**12)
    node.tick(2 * 10**7)
    usage = node.strategy.slices["/o/"].usage()
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(usage), type=Usage).byte_seconds == 3e19


@pytest.mark.parametrize("kind", POLICIES.built_in())
async def test_any_built_in_policy_can_take_over_a_full_slice(tmp_path, kind):
    scenario = line(tmp_path, "a:1 a:2 a:1 a:3 a:4 a:1 a:5", strategy(("a", "/o/", 2 * MB, "fifo")))
    async with simulated(scenario) as network:
        await drive(network)
        node = network.hosts["a"].node
        order(node, "resize", "t-1", "/o/", 2 * MB, None, Terms(kind))
        order(node, "resize", "t-1", "/o/", MB, None, Terms(kind))
        part = node.store.slices["/o/"]
        assert (type(part.policy), part.used) == (POLICIES.find(kind), MB)


def test_a_node_itself_refuses_to_load_a_tenants_file():
    node = lone_node(("a", "/o/x/", MB))
    terms = Terms(str(ROOT / "examples" / "newest_out.py"))
    order(node, "create", "new", "/o/y/", 1, None, terms)
    order(node, "resize", "t-1", "/o/x/", 1, None, terms)
    assert node.strategy.status() == {"slices": {"/o/x/": MB}}
    assert list(node.store.slices) == ["/o/x/"]


async def test_a_meter_that_nobody_read_outlives_its_node(tmp_path):
    rows = [(time, "b", "x") for time in (0, 0.1, 0.2, 20, 40)]
    options, pace = strategy(("a", "/o/", MB)) | {"api": "127.0.0.1:0"}, {"pace": "open"}
    scenario = scenario_of(tmp_path, chain(*"oabc"), rows, options, workload=pace)
    faults = [Fault(10, "kill", ("a",)), Fault(15, "restart", ("a",)), Fault(30, "restart", ("a",))]
    async with simulated(dataclasses.replace(scenario, faults=faults)) as network:
        await drive(network)
        usage = network.hosts["a"].node.strategy.slices["/o/"].usage()
    assert (usage.fetches, usage.hits) == (3, 2)
    assert usage.byte_seconds == pytest.approx(35 * MB, rel=0.02)  # it was down for 5 s of 40


def test_the_latest_reminder_wins_but_not_over_a_tenants_order():
    def remind(serial, *leases, boot=1):
        rows = [Lease(id, f"/o/{id}/", size, None, None) for id, size in leases]
        node.strategy.delivered(Reminder("a", "b", 0, boot, serial, rows))
        return {own.id: own.part.capacity for own in node.strategy.slices.values()}

    node = lone_node(("a", "/o/start/", 1))
    order(node, "create", "new", "/o/new/", 2)
    assert remind(9, ("own", 1), boot=0) == {"t-1": 1, "new": 2}
    assert remind(5, ("x", 3), ("y", 4)) == {"new": 2, "x": 3, "y": 4}
    assert remind(4, ("z", 1)) == {"new": 2, "x": 3, "y": 4}
    assert remind(6, ("x", 5)) == {"new": 2, "x": 5}


async def test_a_node_that_missed_a_change_does_not_undo_it(tmp_path):
    scenario = line(tmp_path, "a:x " * 12, strategy(("a", "/o/", MB)), workload={"pace": "open"})
    faults = [(0.5, "cut", "bc"), (4.5, "restart", "a"), (6.5, "heal", "bc"), (9.5, "restart", "a")]
    faults = [Fault(at, action, tuple(nodes)) for at, action, nodes in faults]
    async with simulated(dataclasses.replace(scenario, faults=faults)) as network:
        resize = lambda: order(network.hosts["a"].node, "resize", "t-1", "/o/", 2 * MB)  # noqa: E731
        network.call_at(network.now() + 3.5, resize)
        await drive(network)
        assert network.hosts["a"].node.strategy.status() == {"slices": {"/o/": 2 * MB}}
        assert network.hosts["c"].node.strategy.ledger.homes == {"/o/": "a"}


async def test_a_former_lifes_word_is_kept_until_the_node_has_had_it_back(tmp_path):
    async with simulated(line(tmp_path, "a:x", strategy(("a", "/o/", MB)))) as network:
        await drive(network)
        ledger = network.hosts["c"].node.strategy.ledger
        for recalled, homes in [(0, {"/o/": "a"}), (49, {})]:
            ledger.hear(Homes("c", "a", 0, 7, 50, recalled, []))
            assert ledger.homes == homes


async def test_a_range_is_metered_by_its_segments_and_a_head_as_no_bytes():
    options = strategy(("edge", "/site/", MB), prefix="/site/")
    async with web_line({"size": 150_000}, strategy=options) as net:
        for asked in ({"Range": "bytes=0-0"}, {}, {"Range": "bytes=140000-"}, {"method": "HEAD"}):
            await net.get("/site/a", **asked)
        usage = net.edge.node.strategy.slices["/site/"].usage()
        assert (usage.fetches, usage.fetched_bytes) == (2, 65_536 + 150_000)
        assert (usage.hits, usage.hit_bytes) == (2, 150_000 - 2 * 65_536)


async def test_each_fetch_of_a_private_reply_is_metered():
    async def handler(request):
        await until(lambda: net.edge.node.counters["joins"] == 2)
        return web.Response(body=b"12345", headers={"Cache-Control": "private"})

    async with behind(handler, strategy=strategy(("edge", "/site/", MB), prefix="/site/")) as net:
        await asyncio.gather(*(net.get("/site/a") for _ in range(3)))
        usage = net.edge.node.strategy.slices["/site/"].usage()
        assert (len(net.seen), usage.fetches, usage.fetched_bytes, usage.hits) == (3, 3, 15, 0)
