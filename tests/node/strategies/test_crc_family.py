"""CRC's variants, where the vectors do not reach."""

import math
import random

import pytest

from cachemesh.deploy import make_plan
from cachemesh.node.strategies._shared.windows import Window
from cachemesh.node.strategies.crc.decision import Load, Steering
from cachemesh.node.strategies.crc.messages import Offer
from cachemesh.protocol.messages import Steer
from cachemesh.scenario.config.errors import InputError
from support import chain, drive, run, scenario_of, simulated

SUNNY = [{"at": "10s", "energy": 5}, {"at": "20s", "energy": 1}]


def given(folder, rows, **options):
    (folder / "demand.csv").write_text("node,name,rate\n" + "\n".join(rows))
    return {"kind": "crc", "demand": "demand.csv", "mu": 16, "scale": 1, "lifetime": 10} | options


@pytest.mark.parametrize("on", ["sim", "local"])
def test_energy_is_counted_for_any_strategy_as_green_changes(on, tmp_path):
    links = [*chain("o", "m", energy=3), *chain("m", "a", energy=2)]
    requests = [(time, "a", "x") for time in (9, 10, 20)]
    nodes = {"o": {"green": SUNNY}, "m": {"green": 0.5}, "a": {"green": 100}}
    summary, _ = run(scenario_of(tmp_path, links, requests, "none", nodes=nodes), tmp_path, on)
    assert summary["energy"] == pytest.approx({"total": 15, "brown": 3 + 0 + 2 + 3 * 1.5})


@pytest.mark.parametrize("probe", [True, False])
def test_nothing_is_worth_storing_while_the_sender_runs_on_green(probe, tmp_path):
    strategy = {"kind": "crc", "gain": "brown-energy", "probe": probe}
    requests = [(time, "a", "x") for time in (10, 19, 20, 21)]
    links, nodes = chain("o", "a", energy=3), {"o": {"green": SUNNY}}
    _, rows = run(scenario_of(tmp_path, links, requests, strategy, nodes=nodes), tmp_path)
    assert [row["served_by"] for row in rows] == ["o", "o", "o", "a"]


def test_bad_settings_are_refused(tmp_path):
    arguments = tmp_path, chain("o", "a"), [(0, "a", "x")]
    with pytest.raises(InputError, match=r"defaults\.green: each step"):
        scenario_of(*arguments, "crc", defaults={"green": SUNNY[::-1]})
    with pytest.raises(InputError, match="calibration: it adjusts `scale`"):
        make_plan(scenario_of(*arguments, {"kind": "crc", "calibration": "load", "scale": 1}), "it")
    with pytest.raises(InputError, match="replace: it needs probe = true"):
        strategy = {"kind": "crc", "probe": False, "replace": "density"}
        make_plan(scenario_of(*arguments, strategy), "it")


@pytest.mark.parametrize("rule", ["density", "difference"])
@pytest.mark.parametrize(("more", "server"), [(0, "o"), (0.01, "a")])
async def test_a_copy_gives_way_only_to_a_better_one(rule, more, server, tmp_path):
    strategy = given(tmp_path, ["a,x,1", f"a,y,{1 + more}"], replace=rule)
    requests = [(0, "a", "x"), (0, "a", "y"), (0, "a", "y")]
    scenario = scenario_of(
        tmp_path, chain("o", "a"), requests, strategy, defaults={"capacity": 1e6}
    )
    async with simulated(scenario) as network:
        assert (await drive(network))[-1].served_by == server
        expected = network.hosts["o"].node.strategy.expectation.value
        assert [expected("/o/x"), expected("/o/y")] == ([1, 0] if more else [0, 1])


def test_above_64_copies_the_difference_rule_weighs_a_sample(tmp_path):
    # Of 128 copies only x0 is worth less than a newcomer, and a sample holds it half the time.
    rows = ["a,x0,1", *(f"a,x{i},9" for i in range(1, 128)), "a,y,5"]
    requests = [(0, "a", name, 1) for name in [*(f"x{i}" for i in range(128)), "y", "y"]]
    strategy, replaced = given(tmp_path, rows, replace="difference"), set()
    for seed in range(6):
        tables = {"defaults": {"capacity": 128}, "seed": seed}
        _, done = run(
            scenario_of(tmp_path, chain("o", "a"), requests, strategy, **tables), tmp_path
        )
        replaced.add(done[-1]["served_by"])
    assert replaced == {"a", "o"}


@pytest.mark.parametrize("options", [{}, {"nearest": True}, {"demand_error": 0.5, "gain": "bytes"}])
def test_one_pass_decides_as_probing_does_when_it_learns_and_calibrates(options, tmp_path):
    draw = random.Random(2)
    links = [*chain("o", "t", "m", "a"), *chain("t", "n", "b", "a")]
    picks = [int(draw.paretovariate(0.5)) % 30 for _ in range(250)]
    requests = [(i / 4, draw.choice("abmn"), f"x{k}", 100 + 9 * k) for i, k in enumerate(picks)]
    seen = []
    for probe in (True, False):
        strategy = {"kind": "crc", "probe": probe, "lifetime": 20} | options
        scenario = scenario_of(tmp_path, links, requests, strategy, defaults={"capacity": 900})
        summary, rows = run(scenario, tmp_path)
        assert ("probe" in summary["messages"]) == probe
        seen.append((summary["copies"], [row["served_by"] for row in rows]))
    assert seen[0] == seen[1]


async def test_one_pass_declines_when_its_room_has_gone_and_restores_e(tmp_path):
    strategy = given(tmp_path, ["a,x,1", "a,y,2"], probe=False)
    tables = {"defaults": {"capacity": "1MB"}, "workload": {"pace": "open"}}
    requests = [(0, "a", "x"), (0.001, "a", "y")]
    scenario = scenario_of(tmp_path, chain("o", "a", delay="5ms"), requests, strategy, **tables)
    async with simulated(scenario) as network:
        await drive(network)
        assert list(network.hosts["a"].node.store.copies) == ["/o/x"]
        expected = network.hosts["o"].node.strategy.expectation.value
        assert [expected("/o/x"), expected("/o/y")] == [0, 2]


def test_an_outline_merges_neighbours_and_keeps_the_bytes():
    load = Load(100)
    for end, size in [(10, 1), (14, 3), (20, 5), (30, 5), (99, 2)]:
        load.add(end, size)
    assert load.outline(3) == [(13, 4), (25, 10), (99, 2)]


@pytest.mark.parametrize("on", ["sim", "local"])
@pytest.mark.parametrize("probe", [True, False])
def test_nearest_fetches_from_off_the_route(probe, on, tmp_path):
    # b's route is through v, and a is a link away. v's only demand is b's, which b then absorbs.
    links = [*chain("o", "p", "a"), *chain("o", "v", "b"), *chain("a", "b", cost=0.5)]
    strategy = given(tmp_path, ["a,x,1", "b,x,1"], nearest=True, probe=probe)
    requests = [(0, node, "x") for node in "abbvv"]
    summary, rows = run(scenario_of(tmp_path, links, requests, strategy), tmp_path, on)
    assert [row["served_by"] for row in rows] == ["o", "a", "b", "b", "b"]
    assert summary["copies"] == 2


async def test_demand_error_is_uniform_and_drawn_once(tmp_path):
    # The cache is half full, so a newcomer needs an E of 3. It has 2.4, times 0.5 to 1.5.
    names = [f"y{i}" for i in range(400)]
    strategy = given(tmp_path, ["a,x,1", *(f"a,{k},2.4e-6" for k in names)], demand_error=0.5)
    requests = [(0, "a", "x"), *((0, "a", name, 1) for name in names * 2)]
    scenario = scenario_of(
        tmp_path, chain("o", "a"), requests, strategy, defaults={"capacity": 2e6}
    )
    async with simulated(scenario) as network:
        await drive(network)
        assert len(network.hosts["a"].node.store.copies) - 1 == pytest.approx(100, abs=35)


async def test_lifetime_error_spreads_the_windows(tmp_path):
    strategy = {"kind": "crc", "lifetime": 100, "lifetime_error": 0.5}
    requests = [(0, "a", f"x{i}", 1) for i in range(200)]
    async with simulated(scenario_of(tmp_path, chain("o", "a"), requests, strategy)) as network:
        await drive(network)
        ends = sorted(copy.state.end for copy in network.hosts["a"].node.store.copies.values())
    assert 50 <= ends[0] < 55 and 145 < ends[-1] <= 150
    assert ends[100] == pytest.approx(100, abs=12)


@pytest.mark.parametrize("rule", ["density", "difference"])
def test_only_a_copy_of_the_newcomers_partition_gives_way(rule, tmp_path):
    # x is worth the least, but its room is class 2's. z takes y's place.
    strategy = given(tmp_path, ["a,x,1", "a,y,5", "a,z,9"], replace=rule, scale=0)
    rows = "".join(f"0,a,{name},1000000,{2 if name == 'x' else 1}\n" for name in "xyzxz")
    (tmp_path / "classed.csv").write_text("time,node,name,size,class\n" + rows)
    tables = {
        "defaults": {"capacity": "2MB", "eviction": {"kind": "lru", "partitions": [1, 1]}},
        "workload": {"trace": "classed.csv"},
    }
    summary, done = run(scenario_of(tmp_path, chain("o", "a"), [], strategy, **tables), tmp_path)
    assert [row["served_by"] for row in done] == ["o", "o", "o", "a", "a"]
    assert summary["counters"]["evictions"] == 1


def test_a_replacement_counts_against_the_newcomers_class(tmp_path):
    strategy = given(tmp_path, ["a,x,1", "a,y,5"], replace="density")
    (tmp_path / "classed.csv").write_text("time,node,name,size,class\n0,a,x,9,2\n0,a,y,9,1\n")
    tables = {"defaults": {"capacity": 9}, "workload": {"trace": "classed.csv"}}
    summary, _ = run(scenario_of(tmp_path, chain("o", "a"), [], strategy, **tables), tmp_path)
    assert summary["counters"]["class_1_evictions"] == 1


async def test_an_interest_that_a_parallel_search_answers_is_no_demand_above(tmp_path):
    strategy = {"kind": "crc", "probe": False, "parallel": True}
    requests, nodes = [(0, "a", "x")] * 4, {"a": {"lookup": "2ms"}}
    scenario = scenario_of(tmp_path, chain("o", "m", "a"), requests, strategy, nodes=nodes)
    async with simulated(scenario) as network:
        await drive(network)
        middle = network.hosts["m"].node
        assert middle.counters["interests"] == 4
        assert middle.strategy.expectation.value("/o/x") == 0


async def test_two_reservations_that_found_each_other_do_not_wait_for_each_other(tmp_path):
    links = chain("o", "a", "b", "o", delay="5ms")
    requests, strategy = [(0, "a", "x"), (0, "b", "x")], {"kind": "crc", "nearest": True}
    scenario = scenario_of(tmp_path, links, requests, strategy, workload={"pace": "open"})
    async with simulated(scenario) as network:
        for name, other in ("ab", "ba"):
            crc = network.hosts[name].node.strategy
            # As if each one's search and probe had met the other's former copy.
            crc.windows.learn("/o/x", Window(99, 99.0))
            crc.probing.offers.put(("/o/x", other), Offer(1_000_000, Window(99, 99.0), 1.0))
            crc.nearest.request = lambda reader, other=other: reader.proceed(Steer(other))
        outcomes = await drive(network)
        assert [(o.served_by, o.latency < 1) for o in outcomes] == [("o", True)] * 2
        assert all("/o/x" in network.hosts[name].node.store.copies for name in "ab")


@pytest.mark.parametrize(
    ("replaces", "capacity", "exponent"),
    [(True, 1000, 0.5 * -0.4), (False, 1000, 0.1 * -0.3), (False, 10**6, 0.2 * -0.3)],
)
def test_steering_by_hand(replaces, capacity, exponent):
    steering = Steering(replaces)
    steering.weigh(10, capacity // 2, capacity)
    assert steering.factor == pytest.approx(math.exp(exponent))
    for used, bound in ((0, 0.001), (capacity, 1)):
        for _ in range(400):
            steering.weigh(10, used, capacity)
        assert steering.factor == bound


@pytest.mark.parametrize("options", [{}, {"probe": False}, {"replace": "difference"}])
async def test_calibration_by_load_fills_a_cache_that_the_default_leaves_half_empty(
    options, tmp_path
):
    draw, names, held = random.Random(1), range(1, 201), {}
    ranks = draw.choices(names, [rank**-0.8 for rank in names], k=400)
    requests = [(0, "a", f"x{rank}", 100) for rank in ranks]
    rates = [f"a,x{rank},{rank**-0.8}" for rank in names]
    for calibration in ("rewards", "load"):
        strategy = given(tmp_path, rates, calibration=calibration, **options)
        del strategy["mu"], strategy["scale"]
        tables = {"defaults": {"capacity": 10_000}}
        scenario = scenario_of(tmp_path, chain("o", "a"), requests, strategy, **tables)
        async with simulated(scenario) as network:
            await drive(network)
            held[calibration] = network.hosts["a"].node.store.used
    assert held["rewards"] < 6000 and held["load"] > 8000


async def test_an_offer_that_outlived_its_window_stores_nothing(tmp_path):
    scenario = scenario_of(tmp_path, chain("o", "a"), [(50, "a", "x")], "crc")
    async with simulated(scenario) as network:
        crc = network.hosts["a"].node.strategy
        # As if a client had cancelled during its probe, and this request had come without one.
        crc.windows.learn("/o/x", Window(9, 9.0))
        crc.probing.offers.put(("/o/x", None), Offer(1_000_000, Window(9, 9.0), 1.0))
        crc.probing.probe = lambda reader, steer: reader.proceed()
        await drive(network)
        assert not network.hosts["a"].node.store.copies
