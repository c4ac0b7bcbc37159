"""Slices that follow their demand: the rules, and whole runs on `sim`."""

import random
from pathlib import Path

import pytest

from cachemesh.controller.strategies._trend import Trend
from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.node.config import CONTROLLER
from cachemesh.node.strategies.slices.messages import Bounds
from cachemesh.scenario import load
from support import ROOT, drive

KB = 1000
SLICE = "strategies.following.tenants.studio.slices"


def test_a_capacity_settles_under_a_noisy_working_set_and_stays_within_its_bounds():
    draws, trend, capacities = random.Random(1), Trend(), [100]
    for level, periods in [(1000, 200), (9000, 5), (0, 2), (9000, 5), (0, 5)]:
        for _ in range(periods):
            working_set = round(level * draws.uniform(0.8, 1.2))
            wanted = trend.capacity(working_set, capacities[-1], Bounds(100, 5000))
            if wanted != capacities[-1]:
                capacities.append(wanted)
    assert len(capacities) == 4
    assert 1000 < capacities[1] <= 1500 and capacities[2:] == [5000, 100]


@pytest.mark.parametrize(
    ("elsewhere", "price", "period"),
    [
        ([50] * 9, 0, 3),
        ([50] * 9, 240, 5),  # it saves 50 per period
        ([91] * 9, 0, None),
        ([0, 0, 100] * 3, 0, None),
    ],
)
def test_a_move_needs_a_clear_and_lasting_gain_that_pays_for_it(elsewhere, price, period):
    trend = Trend()
    moves = [trend.destination(100, {"b": cost}, {"b": price}) for cost in elsewhere]
    assert (moves.index("b") + 1 if "b" in moves else None) == period


async def followed(changes=(), **follow):
    """The example, three times as fast. Return the slice's places in turn, and its last size."""
    table = {"node": "west", "prefix": "/films/", "capacity": "500KB"}
    table["follow"] = {"min": "500KB", "max": "2MB"} | follow
    changes = {
        "workload.zipf.requests": 1500,
        "workload.zipf.contents": 60,
        "workload.rate": 15,
        "workload.zipf.moving.every": "34s",
        "strategies.following.interval": "4s",
        SLICE: [table],
        **dict(changes),
    }
    scenario = load(ROOT / "examples" / "moving-clients.toml", changes)
    async with SimNetwork(make_plan(scenario, "following"), Path()) as network:
        await network.set_clock(0.0, running=False)
        nodes = [host.node for name, host in network.hosts.items() if name != CONTROLLER]
        places = ["west"]

        def look():
            home = network.hosts["films"].node.strategy.ledger.homes["/films/"]
            places.extend([home] * (home != places[-1]))

        for second in range(1, 100):
            network.call_at(network.now() + second, look)
        assert not any(outcome.reason for outcome in await drive(network))
        (own,) = [own for node in nodes for own in node.strategy.slices.values()]
        counters = network.hosts[CONTROLLER].node.counters
        assert counters["slice_moves"] == len(places) - 1 and counters["slice_resizes"] <= 1
        return places, own.part.capacity


async def test_it_grows_and_moves_once_for_each_move_of_its_clients():
    places, capacity = await followed()
    assert places == ["west", "east", "north"]
    assert 500 * KB < capacity < 2000 * KB


async def test_it_settles_in_the_middle_of_clients_that_move_faster_than_it_can():
    places, _ = await followed({"workload.zipf.moving.every": "1s"})
    assert places == ["west", "core"]


async def test_it_keeps_to_its_nodes_and_its_tenants_quota():
    quota = {"strategies.following.tenants.studio.quota": "520KB"}
    assert await followed(quota, nodes=["west", "core"]) == (["west", "core"], 520 * KB)


async def test_it_does_not_move_to_a_node_with_no_room():
    places, _ = await followed({"nodes.east.capacity": "400KB"})
    assert "east" not in places and places[-1] == "north"
