"""Scenarios on a real Mininet: their answers, and what the links do to their traffic."""

import asyncio
import contextlib
import itertools
import os
import signal
import statistics
import subprocess
import time
from pathlib import Path

import pytest
from aiohttp import ClientSession, web
from aiohttp.test_utils import TestServer
from mininet_support import command_of, descendants, needs_mininet  # noqa: F401

from cachemesh import lab
from cachemesh.deploy import RunError, make_plan
from cachemesh.deploy.backends.mininet.network import LOG, MininetNetwork
from cachemesh.lab.runner.measure import measure
from cachemesh.mininet_topos.sandbox import Sandbox
from cachemesh.protocol.commands import Ping
from cachemesh.scenario import InputError
from cachemesh.scenario.loading import from_document
from support import (
    CASES,
    PATIENCE,
    VECTORS,
    chain,
    check_vector,
    drive,
    read_csv,
    run,
    scenario_of,
    until,
)

pytestmark = pytest.mark.slow

HEADERS = 14 + 20 + 32  # Ethernet, IP, and TCP with timestamps


def uncached(links, requests, size, **workload):
    """The last node asks the first for objects, one at a time."""
    document = {
        "topology": {"links": links},
        "workload": {
            "zipf": {"contents": 10_000, "alpha": 0, "requests": requests, "size": size},
            "origins": [links[0]["a"]],
            "clients": [links[-1]["b"]],
            "pace": "sequential",
        }
        | workload,
        "strategies": {"none": {}},
    }
    return from_document(document, Path("line.toml"))


def network_of(scenario, folder):
    return MininetNetwork(make_plan(scenario, "none"), folder / "logs")


def eventually(check):
    """A busy machine spoils a measurement now and then, and a wrong link spoils every one."""
    deadline = time.monotonic() + 2 * PATIENCE
    while time.monotonic() < deadline:
        with contextlib.suppress(AssertionError):
            return check()
    return check()


@pytest.mark.parametrize(("name", "labels"), [("crc", ["crc"]), ("facility", ["oc3n", "occ"])])
def test_vectors(name, labels, tmp_path):
    """Their other labels ask nothing more of a back end, and run on `local`."""
    path = VECTORS / name / "scenario.toml"
    results = lab.run(path, on="mininet", only=labels, out=tmp_path, report=False)
    assert list(results.summaries) == labels
    check_vector(name, results)


def test_three_links_of_7_5_ms_take_45_ms(tmp_path):
    def check():
        _, rows = run(uncached(chain(*"abcd", delay="7.5ms"), 60, 1000), tmp_path, "mininet")
        latencies = [float(row["latency_ms"]) for row in rows]
        links = read_csv(tmp_path / "out/none/links.csv")
        trips = [float(link["round_trip_ms"]) for link in links]
        if min(latencies) < 45 or min(trips) < 15:
            pytest.fail(f"no load explains less than the setting: {min(latencies)}, {trips}")
        # A busy machine can only add to a latency, so the least one is the links' own.
        assert min(latencies) <= 49.5 and max(trips) < 16.5
        assert statistics.median(latencies) < 90  # as it would be if the senders delayed as well
        return links

    assert [float(link["set_round_trip_ms"]) for link in eventually(check)] == [15] * 6


@pytest.mark.parametrize("delay", ["0ms", "2ms"], ids=["veth", "relay"])
def test_a_link_carries_its_10_mbit_and_the_interfaces_count_our_bytes(delay, tmp_path):
    links = chain("a", "b", bandwidth="10Mbit", delay=delay)

    def check():
        summary, rows = run(uncached(links, 2, "1250KB"), tmp_path, "mininet")
        rate = max(8 * 1_250_000 / (float(row["latency_ms"]) / 1000) for row in rows)
        if summary["failed"] or rate > 10e6:
            pytest.fail(f"no load explains {rate} bit/s with the failures {summary['failures']}")
        assert rate > 9e6
        # Under load TCP also sends again what was only late.
        down, up = sorted(read_csv(tmp_path / "out/none/links.csv"), key=lambda row: row["from"])
        assert int(down["bytes"]) > 2_500_000
        for link, slack in ((down, 0.01 * 2_500_000), (up, 500)):
            carried = int(link["interface_bytes"]) - HEADERS * int(link["interface_packets"])
            assert carried == pytest.approx(int(link["bytes"]), abs=slack)

    eventually(check)


def test_a_small_object_pays_for_its_time_on_the_link(tmp_path):
    _, rows = run(uncached(chain("a", "b", bandwidth="1Mbit"), 3, "14KB"), tmp_path, "mininet")
    # All but the two frames that htb lets through at once. Mininet's own burst would pass them all.
    assert min(float(row["latency_ms"]) for row in rows) > (14_000 - 2 * 1514) * 8 / 1000


def test_a_lossy_link_makes_tcp_send_that_share_again(tmp_path):
    summary, _ = run(uncached(chain("a", "b", loss=0.05), 4, "1MB"), tmp_path, "mininet")
    assert summary["failed"] == 0
    assert not any("loss" in warning for warning in summary["warnings"])
    (down,) = (row for row in read_csv(tmp_path / "out/none/links.csv") if row["from"] == "a")
    if "netem" not in (tmp_path / "out/none/logs" / LOG).read_text():  # which drops them uncounted
        carried = int(down["interface_bytes"]) - HEADERS * int(down["interface_packets"])
        assert 1.03 < carried / int(down["bytes"]) < 1.15
        (sender,) = (row for row in read_csv(tmp_path / "out/none/nodes.csv") if row["node"] == "a")
        assert int(sender["lost_frames"]) > 0.03 * int(down["interface_packets"])
        frames = int(sender["lost_frames"]) + int(sender["held_frames"])
        assert frames == pytest.approx(int(down["interface_packets"]), abs=20)


async def test_the_kernel_of_a_host_adds_nothing_to_a_link_s_setting(tmp_path):
    sandbox = Sandbox(tmp_path / LOG, lambda why: None)
    try:
        await sandbox.start(uncached(chain("a", "b", loss=1e-9), 1, 100).topology, 1)
        with sandbox.on_host("a"):
            said = subprocess.check_output("ip -d address; ip neighbour", shell=True, text=True)
            restarts = Path("/proc/sys/net/ipv4/tcp_slow_start_after_idle").read_text()
        assert restarts == "0\n" and "PERMANENT" in said
        assert "gso_max_segs 1 " in said and "fe80:" not in said
    finally:
        await sandbox.stop()


async def test_a_link_that_misses_its_setting_is_warned_of(tmp_path):
    class Unshaped(MininetNetwork):
        def topology(self):
            return uncached(chain("a", "b"), 1, 100).topology

    plan = make_plan(uncached(chain("a", "b", delay="200ms"), 1, 100), "none")
    summary, _ = await measure(Unshaped(plan, tmp_path / "logs"), "mininet", tmp_path, lambda: None)
    assert any("instead of 400.00 ms" in warning for warning in summary["warnings"])


def test_any_name_will_do(tmp_path):
    names = ["São Paulo; $(exit)", "h1", "exit", "-x", "a/b", "mininet", "n" * 200]
    requests = [(0, names[-1], "x", 100), (1, names[3], "x", 100)]
    scenario = scenario_of(tmp_path, chain(*names, delay="1ms"), requests, "lce")
    _, rows = run(scenario, tmp_path, "mininet")
    assert [(row["served_by"], row["hops"]) for row in rows] == [(names[0], "6"), ("-x", "0")]


async def test_two_networks_side_by_side_keep_their_own_links(tmp_path):
    near, far = (
        network_of(uncached(chain("a", "b", delay=delay), 10, 100), tmp_path / delay)
        for delay in ("1ms", "40ms")
    )
    async with near, far:
        await asyncio.gather(near.set_clock(0.0, False), far.set_clock(0.0, False))
        outcomes = await asyncio.gather(drive(near), drive(far))
    assert [outcome.status for outcome in itertools.chain(*outcomes)] == ["miss"] * 20
    quick, slow = (min(outcome.latency for outcome in each) for each in outcomes)
    assert 0.002 <= quick < 0.080 <= slow


async def test_a_daemon_is_killed_revived_and_frozen_on_its_host(tmp_path):
    async with network_of(uncached(chain(*"abc", delay="1ms"), 1, 100), tmp_path) as network:
        await network.set_clock(0.0, running=True)

        async def sees(nodes):
            async with asyncio.timeout(60):
                while (await network.clients["a"].inspect("map"))["nodes"] != nodes:
                    await asyncio.sleep(0.02)

        await network.kill("b")
        await sees(1)
        await network.revive("b")
        await network.connect("b")
        await network.set_clock(0.0, running=True)  # until then, it waits for the network to start
        await sees(3)
        await network.freeze("c", True)
        network.clients["b"].tell(Ping)  # no request is there to meet it
        await sees(2)
        await network.freeze("c", False)
        await sees(3)


async def test_the_relay_s_end_fails_the_run(tmp_path):
    async with network_of(uncached(chain("a", "b", delay="1ms"), 1, 100), tmp_path) as network:
        part = "relay" if "relay" in (tmp_path / "logs" / LOG).read_text() else "builder"
        *_, pid = (p for p in descendants(os.getpid()) if f"mininet_topos.{part}" in command_of(p))
        os.kill(pid, signal.SIGKILL)
        with pytest.raises(RunError, match="Mininet ended"):
            async with asyncio.timeout(60):
                await network.wait(asyncio.Future())
    await until(lambda: not any("cachemesh." in command_of(p) for p in descendants(os.getpid())))


def test_a_shape_that_tc_refuses_fails_the_run(tmp_path):
    with pytest.raises(RunError, match="tc failed on a"):
        run(uncached(chain("a", "b", bandwidth="1bit"), 1, 100), tmp_path, "mininet")


def test_a_link_that_loses_everything_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing pass between 'a' and 'b'"):
        run(uncached(chain("a", "b", loss=1), 1, 100), tmp_path, "mininet")
    assert not (tmp_path / "out").exists()


def serving(folder, **tables):
    slices = {"kind": "slices", "api": "127.0.0.1:0"}
    return scenario_of(folder, chain("a", "b", delay="1ms"), [(0, "b", "x")], slices, **tables)


async def test_services_reach_the_machine_and_are_reached_from_it(tmp_path):
    async def page(request):
        return web.Response(text="from outside")

    async def broker(reader, writer):
        greetings.append(await reader.read(100))
        writer.close()

    app, greetings = web.Application(), []
    app.add_routes([web.get("/page", page)])
    async with (
        TestServer(app) as origin,
        await asyncio.start_server(broker, "127.0.0.1", 0) as listener,
        ClientSession() as session,
    ):
        mqtt = {"broker": f"127.0.0.1:{listener.sockets[0].getsockname()[1]}"}
        nodes = {
            "a": {"origins": [{"prefix": "web", "url": str(origin.make_url("/"))}]},
            "b": {"gateway": "127.0.0.1:0", "metrics": "127.0.0.1:0", "mqtt": mqtt},
        }
        plan = make_plan(serving(tmp_path, nodes=nodes), "it")
        async with MininetNetwork(plan, tmp_path / "logs") as network:
            await network.set_clock(0.0, True)
            places = (await network.clients["b"].inspect())["services"]
            async with session.get(f"{places['gateway'].rstrip('/')}/web/page") as response:
                assert await response.text() == "from outside"
            async with session.get(places["metrics"]) as response:
                assert "cachemesh_" in await response.text()
            api = (await network.clients["@controller"].inspect())["services"]["api"]
            async with session.get(f"{api}/v1/slices") as response:
                assert response.status == 401
            await until(lambda: greetings)
            assert b"MQTT" in greetings[0]


def test_an_origin_that_no_host_could_reach_is_refused(tmp_path):
    nodes = {"a": {"origins": [{"prefix": "web", "url": "http://127.0.0.9:1/"}]}}
    with pytest.raises(InputError, match=r"origins of 'a'.*only servers on localhost"):
        MininetNetwork.check(make_plan(serving(tmp_path, nodes=nodes), "it"))


def test_a_scenario_s_faults_are_played(tmp_path):
    scenario = from_document(
        uncached(chain(*"abc", delay="1ms"), 100, 100, pace="open", rate=25, timeout="1s").document
        | {"faults": [{"at": "1.5s", "kill": "b"}, {"at": "3s", "restart": "b"}]},
        Path("faults.toml"),
    )
    summary, _ = run(scenario, tmp_path, "mininet")
    assert summary["failed"] > 0 and summary["misses"] > 0
    assert (tmp_path / "out/none/logs/b.log").read_text().count("listens on") == 2
    assert all(int(row["interface_bytes"]) > 0 for row in read_csv(tmp_path / "out/none/links.csv"))


def test_a_small_reply_does_not_wait_behind_a_window_of_a_large_one(tmp_path):
    def check():
        summary, rows = run(CASES / "runs/queue.toml", tmp_path, "mininet")
        assert max(float(row["latency_ms"]) for row in rows[1:]) < 150  # two segments take 110
        assert "slow start" in summary["notices"][-1]

    eventually(check)


def test_dilated_links_are_slowed_by_the_kernel_and_the_relay(tmp_path):
    links = chain("a", "b", delay="10ms", bandwidth="8Mbit")
    document = uncached(links, 3, "14KB").document | {"dilation": 5}
    _, rows = run(from_document(document, Path("line.toml")), tmp_path, "mininet")
    assert 20 + 11 < min(float(row["latency_ms"]) for row in rows) < 5 * 20


def test_a_short_queue_drops_packets_and_jitter_changes_no_byte(tmp_path):
    links = chain("a", "b", delay="2ms", jitter="1ms", bandwidth="20Mbit", queue=2)
    summary, _ = run(uncached(links, 1, "200KB"), tmp_path, "mininet")
    assert summary["failed"] == 0 and summary["counters"]["overflowed_frames"] > 0
