import random

import pytest

from cachemesh.deploy import make_plan
from cachemesh.scenario import InputError
from support import chain, drive, run, scenario_of, simulated

MEMBERS = ["m1", "m2"]


def star(slow="1ms"):
    links = chain("origin", "hub", "client", delay="1ms") + chain("hub", "m2", delay="1ms")
    return links + chain("hub", "m1", delay=slow)


def pool(folder, requests, links, balancer="hub", **tables):
    strategy = {"kind": "pool", "members": MEMBERS, "balancer": balancer}
    return scenario_of(folder, links, requests, strategy, defaults={"capacity": "2MB"}, **tables)


@pytest.mark.parametrize(("balancer", "on"), [("hub", "sim"), ("m1", "sim"), ("hub", "local")])
def test_members_act_as_one_cache(tmp_path, balancer, on):
    """m1 gets a and c, and m2 b and d. Then e puts a out of m1, and a's turn falls to m2."""
    entries = ["client", "m2", "m1"]
    requests = [(time, entries[time % 3], name) for time, name in enumerate("abcdabcdeaacb")]
    summary, rows = run(pool(tmp_path, requests, star(), balancer), tmp_path, on)
    assert [row["served_by"] for row in rows] == [
        *["origin"] * 4,
        *MEMBERS * 2,
        *("origin", "origin", "m2", "m1", "origin"),
    ]
    assert (summary["copies"], summary["eviction"]["count"]) == (7, 3)


async def test_a_miss_goes_to_the_shortest_queue(tmp_path):
    requests = [(number / 20, "client", f"c{number}", 100) for number in range(10)]
    scenario = pool(tmp_path, requests, star(slow="200ms"), workload={"pace": "open"})
    async with simulated(scenario) as network:
        await drive(network)
        assert [len(network.hosts[member].node.store.copies) for member in MEMBERS] == [1, 9]


@pytest.mark.parametrize("balancer", ["hub", "m2"])
async def test_no_object_is_held_twice_under_load(tmp_path, balancer):
    draws = random.Random(1)
    requests = [(n / 500, "client", f"c{draws.randrange(25)}", 400_000) for n in range(400)]
    scenario = pool(tmp_path, requests, star("9ms"), balancer, workload={"pace": "open"})
    async with simulated(scenario) as network:
        stores, twice = [network.hosts[member].node.store for member in MEMBERS], []
        for member, other in zip(MEMBERS, reversed(stores), strict=True):
            network.hosts[member].node.strategy.stored = lambda c, o=other: twice.append(
                o.claim(c.name)
            )
        outcomes = await drive(network)
    assert {outcome.status for outcome in outcomes} == {"hit", "miss", "joined"}
    assert len(twice) > 50 and not any(twice)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "members: this key is required"),
        ({"members": ["m1", "m1"]}, "only once"),
        ({"members": ["m3"]}, "members: unknown node"),
        ({"members": ["hub"]}, "has no capacity"),
        ({"members": ["m1"], "balancer": "hob"}, "did you mean 'hub'"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    strategy, nodes = {"kind": "pool"} | options, {"hub": {"capacity": 0}}
    with pytest.raises(InputError, match=message):
        make_plan(scenario_of(tmp_path, star(), [(0, "client", "a")], strategy, nodes=nodes), "it")
