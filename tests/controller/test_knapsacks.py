"""The planners against hand-worked cases, the paper's own loops, and exact optima."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from cachemesh.controller.knapsacks import Item, pack_many, pack_one


def ranked(sizes, rates):
    items = (Item(f"o{j}", *pair) for j, pair in enumerate(zip(sizes, rates, strict=True)))
    return sorted(items, key=lambda item: -item.rate)


def papers_input(seed, objects, caches, beta):
    """Sizes of 0.001 to 1 Gbit, in Mbit, and Zipf popularity split over the caches at random."""
    draw = np.random.default_rng(seed)
    shares = 1 - draw.random((caches, objects))
    rates = shares / shares.sum(axis=0) * np.arange(1, objects + 1) ** -beta
    return draw.integers(1, 1001, objects).tolist(), rates


def exact(items, capacity):
    """One knapsack's optimum, by dynamic programming."""
    best = np.zeros(capacity + 1)
    for item in items:
        if item.size <= capacity:
            best[item.size :] = np.maximum(best[item.size :], best[: -item.size] + item.value)
    return best[-1]


def worth(items, placed, capacities):
    used = Counter()
    for item in items:
        used[placed.get(item.name)] += item.size
    assert all(used[cache] <= capacity for cache, capacity in capacities.items())
    return sum(item.value for item in items if item.name in placed)


@pytest.mark.parametrize("beta", [0.4, 0.7, 1.0])
def test_plan_diverse_is_within_two_percent_of_the_optimum(beta):
    sizes, rates = papers_input(1, 600, 10, beta)
    items, capacities = ranked(sizes, rates.sum(axis=0)), {f"c{i}": 10_000 for i in range(10)}
    # One cache as large as all of them can only do better than their own optimum.
    bound = exact(items, 100_000)
    placed = pack_many(items, capacities)
    assert 0.98 * bound <= worth(items, placed, capacities) <= bound * (1 + 1e-9)
    # So too when it starts from the placement for another demand.
    before = pack_many(ranked(sizes, papers_input(2, 600, 1, beta)[1][0][::-1]), capacities)
    assert worth(items, pack_many(items, capacities, before), capacities) >= 0.98 * bound


@pytest.mark.parametrize("beta", [0.4, 0.7, 1.0])
def test_plan_local_is_within_two_percent_of_the_optimum(beta):
    sizes, rates = papers_input(1, 1000, 10, beta)
    for own in rates[:3]:
        items = ranked(sizes, own)
        placed = {item.name: "c" for item in pack_one(items, 50_000)}
        assert worth(items, placed, {"c": 50_000}) >= 0.98 * exact(items, 50_000)


def test_the_best_single_object_that_fits_beats_a_poor_greedy_choice():
    crumb, loaf, too_large = Item("crumb", 1, 3.0), Item("loaf", 10, 2.0), Item("large", 11, 1.9)
    assert pack_one([crumb, loaf, too_large], 10) == [loaf]
    assert pack_one([crumb, loaf, too_large], 11) == [crumb, loaf]
    assert pack_one([too_large], 10) == []


def as_printed(items, capacities):
    """Algorithm 2 line by line, with none of the short cuts."""
    caches = sorted(capacities, key=lambda name: (capacities[name], name))
    s, r = [item.size for item in items], [item.value for item in items]
    y, free, everything = {}, {}, range(len(items))

    def greedy():
        for i, j in itertools.product(caches, everything):
            if j not in y and s[j] <= free[i]:
                y[j], free[i] = i, free[i] - s[j]

    free.update(capacities)
    greedy()
    free.update(capacities)
    turn = 0
    for j in sorted(y, reverse=True):
        del y[j]
        for i in caches[turn:] + caches[:turn]:
            if s[j] <= free[i]:
                y[j], free[i], turn = i, free[i] - s[j], (caches.index(i) + 1) % len(caches)
                break
    greedy()
    for j, k in itertools.combinations(everything, 2):
        if j in y and k in y and y[j] != y[k]:
            high, low = (j, k) if s[j] >= s[k] else (k, j)
            d = s[high] - s[low]
            fitting = [u for u in everything if u not in y and s[u] <= free[y[high]] + d]
            if d <= free[y[low]] and fitting:
                t = max(fitting, key=r.__getitem__)
                free[y[high]] += d - s[t]
                free[y[low]] -= d
                y[t], y[high], y[low] = y[high], y[low], y[high]
    for j in reversed(everything):
        if j in y:
            room, others = free[y[j]] + s[j], []
            for k in everything:
                if k not in y and s[k] <= room:
                    others.append(k)
                    room -= s[k]
            if sum(r[k] for k in others) > r[j]:
                y.update(dict.fromkeys(others, y[j]))
                free[y.pop(j)] = room
    return {items[j].name: cache for j, cache in y.items()}


def test_the_short_cuts_change_nothing():
    for seed in range(400):
        draw = random.Random(seed)
        count = draw.randint(0, 30)
        sizes = [draw.randint(draw.choice([1, 15]), 40) for _ in range(count)]
        items = ranked(sizes, [draw.random() for _ in range(count)])
        capacities = {f"c{i}": draw.randint(10, 120) for i in range(draw.randint(1, 4))}
        assert pack_many(items, capacities) == as_printed(items, capacities), seed


def test_a_change_of_rank_moves_no_copy_that_stays_in_the_plan():
    capacities = dict.fromkeys("abc", 30)
    before = pack_many(ranked([10] * 12, range(12, 0, -1)), capacities)
    items = ranked([10] * 12, [4, 5, 6, 7, 8, 9, 10, 11, 1, 12, 2, 3])
    after = pack_many(items, capacities, before)
    assert before.items() ^ after.items() == {("o8", before["o8"]), ("o9", before["o8"])}
    assert pack_many(items, capacities) != after


@pytest.mark.parametrize(("rate", "kept"), [(0.995, "old"), (0.9, "new")])
def test_copies_stay_put_only_for_one_percent_of_the_value(rate, kept):
    # `new` fits only if `small` moves out of the larger cache.
    items = [Item("small", 1, 2.0), Item("new", 1000, 1.0)]
    items += [Item("other", 999, rate + 0.001), Item("old", 999, rate)]
    placed = pack_many(items, {"a": 1, "b": 1000}, {"small": "b", "old": "b"})
    assert placed == ({"small": "b", "old": "b"} if kept == "old" else {"small": "a", "new": "b"})
