"""The store's partitions, slices and bounds, and rebalancing."""

import random

import pytest

from cachemesh.lab.testing.one_cache import OneCache
from cachemesh.node.eviction import POLICIES, Rebalance
from cachemesh.node.store.rebalancing import Rebalancer, next_shares
from cachemesh.scenario import InputError


@pytest.mark.parametrize("kind", POLICIES.built_in())
def test_the_books_balance_whatever_happens(kind):
    rebalance = {"rule": "ggdh", "guarantees": [0.5, 0.2], "epoch": 40}
    cache, draws = (
        OneCache({"kind": kind, "rebalance": rebalance}, 600, copies=30),
        random.Random(1),
    )
    store = cache.store
    for step in range(2500):
        prefix, number, action = f"/{draws.choice('abc')}/", draws.randrange(30), draws.random()
        wanted = f"{prefix}{number}", number * number % 37, draws.randint(1, 2)
        cache.set_time(step)
        if action < 0.75:
            cache.request(*wanted, cost=number)
        elif action < 0.85:
            cache.reserve(*wanted)
        elif action < 0.92 and store.reserved:
            draws.choice([store.commit, store.release])(next(iter(store.reserved.values())))
        elif action < 0.98 and store.copies:
            store.drop(draws.choice(list(store.copies.values())))
        elif action > 0.995 and prefix in store.slices:
            store.release_slice(prefix)
        elif action > 0.98:
            store.set_slice(prefix, draws.randint(0, 200))
        cache.node.tick(step)
        parts = [*store.classes, *store.slices.values()]
        assert sum(part.capacity for part in parts) == 600
        assert sum(part.count for part in parts) == len(store.copies) + len(store.reserved)
        for part in parts:
            held = [*part.copies.values(), *part.reserved.values()]
            assert sum(copy.size for copy in held) == part.used <= part.capacity
            assert len(held) <= part.limit
            assert all(store.slice_of(copy.name) in (None, part) for copy in held)
    assert cache.node.counters["rebalances"] and cache.node.counters["evictions"]


@pytest.mark.parametrize("kind", POLICIES.built_in())
def test_empty_objects_cannot_grow_memory_without_bound(kind):
    cache = OneCache(kind, 10**9, copies=20, objects=50)
    for number in range(1000):
        cache.request(str(number), 0)
        if number % 2:
            cache.store.drop(cache.store.copies[str(number)])
    assert len(cache.store.copies) == 19
    assert cache.node.counters["over_copy_limit"] > 400
    tables = vars(cache.store.classes[0].policy).values()
    assert max(len(table) for table in tables if hasattr(table, "__len__")) < 70


def test_the_heap_of_a_cache_that_never_fills_stays_small():
    cache = OneCache("lfu", 10)
    for number in range(1000):
        cache.request(str(number))
        cache.store.clear()
    assert len(cache.store.classes[0].policy._heap) < 20


def test_a_class_evicts_only_its_own_and_hits_anywhere():
    cache = OneCache({"kind": "lru", "partitions": [3, 1]}, 4)
    for name, service_class in zip("abcxyz", (1, 1, 1, 2, 2, 2), strict=True):
        cache.request(name, 1, service_class)
    assert set(cache.store.copies) == set("abcz")
    assert cache.request("a", 1, 2)
    cache.request("d", 1, 1)
    assert set(cache.store.copies) == set("acdz")
    assert not cache.node.counters["unlisted_classes"]
    cache.request("w", 1, 9)
    assert set(cache.store.copies) == set("acdw") and cache.node.counters["unlisted_classes"]


def test_a_slice_is_safe_from_everything_else():
    cache = OneCache("lru", 10)
    store = cache.store
    for name in ("/t/a/1", "/t/ab/1", *map(str, range(8))):
        cache.request(name)
    ours = store.set_slice("/t/a/", 3)
    store.set_slice("/u/", 2)
    assert list(ours.copies) == ["/t/a/1"] and store.used == 6
    cache.request("/t/a/2")
    for number in range(50):
        cache.request(f"/u/{number}")
        cache.request(f"/t/{number}")
    store.clear()
    assert cache.request("/t/a/1") and (ours.hits, ours.misses, store.free) == (1, 1, 5)
    for prefix, capacity in [("/t/", 1), ("/t/a/b/", 1), ("/v/", 6), ("/u/", 8), ("/v", 1)]:
        with pytest.raises(InputError):
            store.set_slice(prefix, capacity)
    assert {prefix: part.capacity for prefix, part in store.slices.items()} == {
        "/t/a/": 3,
        "/u/": 2,
    }
    store.set_slice("/t/a/", 1)
    assert list(ours.copies) == ["/t/a/1"]
    store.release_slice("/t/a/")
    assert set(store.copies) == {"/u/48", "/u/49"} and store.free == 8


@pytest.mark.parametrize(
    ("rule", "shares", "ratios", "expected"),
    [
        ("dh", [0.25] * 4, [0.7, 0.4, 0.1, 0.6], [0.25, 0.3, 0.25, 0.2]),
        ("idh", [0.25] * 4, [0.7, 0.4, 0.1, 0.6], [0.2125, 0.3375, 0.25, 0.2]),
        ("idh", [0.25] * 4, [0.5, 0.4, 0.1, 0.6], [0.3, 0.25, 0.25, 0.2]),
        ("dh", [0.25] * 4, [0.1] * 4, [0.25] * 4),
        ("dh", [0.445, 0.25, 0.25, 0.055], [0.7, 0.4, 0.1, 0.6], [0.445, 0.255, 0.25, 0.05]),
        ("dh", [0.45, 0.25, 0.25, 0.05], [0.7, 0.4, 0.1, 0.6], [0.36, 0.34, 0.25, 0.05]),
        ("ggdh", [0.4, 0.2, 0.2, 0.2], [0.3, 0.5, 0.8, 0.6], [2 / 3, 1 / 6, 1 / 12, 1 / 12]),
        ("ggdh", [0.25] * 4, [0, 1, 1, 1], [0.85, 0.05, 0.05, 0.05]),
    ],
)
def test_one_round_by_hand(rule, shares, ratios, expected):
    options = Rebalance(rule=rule, guarantees=[0.6, 0.5, 0.4, 0.3], floor=0.05)
    assert next_shares(options, shares, ratios) == pytest.approx(expected)


class TwoClasses(OneCache):
    """Each asks evenly for objects of its own, so its hit ratio is its room over their number."""

    def __init__(self, rule, guarantees):
        rebalance = {"rule": rule, "guarantees": guarantees, "epoch": 1000, "patience": 3}
        super().__init__({"kind": "lru", "rebalance": rebalance}, 100)
        self.draws = random.Random(1)

    def epochs(self, count, objects, mix=(1, 1)):
        for index in self.draws.choices((0, 1), mix, k=1000 * count):
            self.request(f"{index} {self.draws.randrange(objects[index])}", 1, index + 1)
            self.node.tick(0)
        return self.node.gauges


@pytest.mark.parametrize("rule", ["dh", "idh", "ggdh"])
def test_guarantees_are_met_and_met_again_when_the_traffic_changes(rule):
    cache = TwoClasses(rule, [0.65, 0.15])
    gauges = cache.epochs(7, (100, 100))
    assert not gauges["shortfall"] and 0.64 <= gauges["class_1_share"] <= 0.85
    assert gauges["rounds"] >= 1
    gauges = cache.epochs(9, (30, 300))
    assert not gauges["shortfall"] and 0.2 <= gauges["class_1_share"] <= 0.6


@pytest.mark.parametrize("rule", ["dh", "ggdh"])
def test_what_cannot_be_met_is_given_up_until_the_mix_shifts(rule):
    cache = TwoClasses(rule, [0.9, 0.3])
    assert cache.epochs(14, (100, 100))["gave_up"]
    moves = cache.node.counters["rebalances"]
    assert cache.epochs(4, (100, 100))["shortfall"] > 0.1
    assert cache.node.counters["rebalances"] == moves > 0
    assert not cache.epochs(1, (100, 100), mix=(1, 3))["gave_up"]


class Scripted:
    """A rebalancer that is told each class's hits, of 1,000 look-ups an epoch."""

    def __init__(self):
        self.node, self.moves = OneCache("lru", 1).node, []
        options = Rebalance(rule="dh", guarantees=[0.6, 0.2], epoch=2000, patience=2)
        self.rebalancer = Rebalancer(
            self.node.clock,
            self.node.counters,
            self.node.gauges,
            options,
            [0.5, 0.5],
            self.moves.append,
        )

    def epoch(self, *hits):
        before = len(self.moves)
        for number in range(2000):
            index = number % len(hits)
            self.rebalancer.looked_up(index + 1, number // len(hits) < hits[index])
        assert len(self.moves) == before  # the copy that was just found must not be evicted
        self.node.tick(0)
        return self.node.gauges


def test_a_search_that_stalls_goes_back_to_its_best_shares_until_things_get_worse():
    script = Scripted()
    gave_up = [script.epoch(hits, 500)["gave_up"] for hits in (400, 500, 502, 504, 480, 400)]
    assert gave_up == [0, 0, 0, 1, 1, 1]
    assert [shares[0] for shares in script.moves] == pytest.approx([0.6, 0.68, 0.744, 0.6])
    assert not script.epoch(370, 500)["gave_up"] and len(script.moves) == 5


def test_rounds_are_counted_afresh_after_a_search_has_succeeded():
    script = Scripted()
    gauges = [dict(script.epoch(hits, 500)) for hits in (400, 500, 600, 500, 600)]
    assert [own.get("rounds") for own in gauges] == [None, None, 2, 2, 1]


def test_a_quiet_class_lacks_nothing_and_gives():
    script = Scripted()
    assert script.epoch(1000)["shortfall"] == pytest.approx(0.1)
    assert script.moves == [pytest.approx([0.6, 0.4])]
