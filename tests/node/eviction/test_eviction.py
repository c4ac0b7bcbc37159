"""Each policy against something that is not its own code."""

import math
import random
import statistics
from collections import Counter

import numpy as np
import pytest

from cachemesh.lab.testing.one_cache import OneCache
from cachemesh.node.eviction import POLICIES
from cachemesh.node.eviction.exd_ahp import priorities
from cachemesh.scenario import InputError, load
from support import CASES, chain, read_csv, run, scenario_of, shared

# Hits that libCacheSim 0.3.5 counts on NASA-HTTP for 1 August 1995, and how near ours must be.
CAPACITIES = 50, 200, 2**20, 2**23  # two in objects, two in bytes
LIBCACHESIM = {
    "lru": ((14979, 20779, 13934, 21104), 0),
    "fifo": ((13064, 19485, 12312, 19626), 0),
    "lfu": ((16965, 21486, 16782, 22305), 0),
    "sieve": ((17354, 21940, 15656, 22416), 0),
    "gdsf": ((17013, 21671, 21294, 24847), 0.002),
    "s3fifo": ((17451, 22019, 19516, 22870), 0),
}


@pytest.fixture(scope="module")
def nasa():
    rows = read_csv(shared("data", "traces", "nasa_19950801_clean.csv"))
    return [(row["object"], int(row["size"])) for row in rows]


def zipf_names(seed, contents, count):
    weights = [1 / (rank + 1) ** 0.7 for rank in range(contents)]
    return [f"c{rank}" for rank in random.Random(seed).choices(range(contents), weights, k=count)]


def evicted_by(cache, *request, **keys):
    before = set(cache.store.copies)
    cache.request(*request, **keys)
    return before - set(cache.store.copies)


@pytest.mark.parametrize("kind", LIBCACHESIM)
def test_hits_match_libcachesim(kind, nasa):
    expected, slack = LIBCACHESIM[kind]
    hits = []
    for capacity in CAPACITIES:
        cache = OneCache(kind, capacity)
        hits.append(sum(cache.request(name, size if capacity > 200 else 1) for name, size in nasa))
    assert hits == pytest.approx(expected, rel=slack, abs=0)


@pytest.mark.parametrize("kind", POLICIES.built_in())
def test_a_running_node_decides_as_its_bare_store_does(kind, tmp_path):
    requests = [(t, "cache", n, 900 + int(n[1:])) for t, n in enumerate(zipf_names(1, 60, 250))]
    defaults = {"capacity": 15_000, "eviction": kind}
    links = chain("origin", "cache", cost=3)
    summary, rows = run(scenario_of(tmp_path, links, requests, "lce", defaults=defaults), tmp_path)
    cache, hits, lost = OneCache(kind, 15_000), [], []
    for time, _, name, size in requests:
        cache.set_time(time)
        hits.append(name in cache.store.copies)
        gone = evicted_by(cache, name, size, cost=size / 1e6 * 3)
        lost += [900 + int(name[1:]) for name in gone]
    assert [row["status"] == "hit" for row in rows] == hits
    assert lost
    expected = {"count": len(lost), "bytes": sum(lost), "cost": sum(lost) / 1e6 * 3}
    assert summary["eviction"] == pytest.approx(expected)


def test_s3fifo_keeps_no_object_of_a_tenth_of_the_capacity():
    cache = OneCache("s3fifo", 100)
    for size in (9, 10):
        cache.request(str(size), size)
    assert list(cache.store.copies) == ["9"]


def test_random_gives_every_copy_the_same_chance():
    victims = Counter()
    for seed in range(400):
        cache = OneCache("random", 4, seed)
        for name in "abcdaaab":
            cache.request(name)
        victims.update(evicted_by(cache, "e"))
    assert sorted(victims) == list("abcd")
    assert all(70 < count < 130 for count in victims.values())


@pytest.mark.parametrize("seed", range(3))
def test_ocr_is_the_papers_process_with_the_same_draws(seed):
    """Lines 13 to 22 of Algorithm 1: raise the dual variable until a fraction passes its draw."""
    k, draws = 40, random.Random(seed)
    costs = {f"c{rank}": draws.uniform(1, 100) for rank in range(90)}
    cache, drawn = OneCache("ocr", k, seed), []
    policy = cache.store.classes[0].policy
    draw = policy.threshold
    policy.threshold = lambda: drawn.append(draw()) or drawn[-1]
    duals, thresholds, past_the_jump = {}, {}, 0

    def passed(rise):
        def fraction(name):
            dual, cost = duals[name] + rise, costs[name]
            return 0 if dual < cost else math.exp((dual - cost) / cost) / k

        return {name for name in duals if fraction(name) >= thresholds[name]}

    for name in zipf_names(seed, 90, 400):
        victims = set()
        if name not in duals and len(duals) == k:
            rise, step = 0.0, 1.0
            while len(victims := passed(rise + step)) != 1 or step > 1e-7:
                rise, step = (rise, step / 2) if victims else (rise + step, step)
            duals = {n: dual + rise for n, dual in duals.items() if n not in victims}
            past_the_jump += thresholds[min(victims)] > 1 / k
        assert evicted_by(cache, name, cost=costs[name]) == victims
        duals[name], thresholds[name] = 0.0, drawn.pop()
    assert past_the_jump > 20


def test_ocr_draws_the_least_of_enough_uniform_numbers():
    cache = OneCache("ocr", 5)
    for name in "ab" * 3:
        cache.request(name)
    # After 6 requests it is the least of ceil(2 log2 7) = 6, whose mean is 1/7.
    mean = statistics.fmean(cache.store.classes[0].policy.threshold() for _ in range(20_000))
    assert mean == pytest.approx(1 / 7, abs=0.003)


def test_ocr_takes_k_in_objects_and_not_in_bytes():
    def victims(size):
        cache = OneCache("ocr", 40 * size)
        names = zipf_names(1, 90, 400)
        return [evicted_by(cache, name, size, cost=size * (int(name[1:]) + 1)) for name in names]

    assert victims(1) == victims(1024)


def test_ocr_weighs_cost_by_the_byte():
    cache = OneCache("ocr", 101)
    cache.request("small", 1, cost=1)
    cache.request("large", 100, cost=10)
    assert evicted_by(cache, "new") == {"large"}


@pytest.mark.parametrize(("time", "victim"), [(13, "slow"), (16.9, "slow"), (17.1, "idle")])
def test_fhpf_by_hand(time, victim):
    """`slow` has the intervals 10 and 2, which smooth to 8. `idle` has waited 8 at time 17."""
    cache = OneCache({"kind": "fhpf", "smoothing": 0.25}, 2)
    for when, name in [(0, "slow"), (8, "idle"), (9, "idle"), (10, "slow"), (12, "slow")]:
        cache.set_time(when)
        cache.request(name)
    cache.set_time(time)
    assert evicted_by(cache, "new") == {victim}


@pytest.mark.parametrize(
    ("eviction", "decay", "weights"),
    [
        ("exd", 0.001, [1] * 4),
        ("exd-ahp", 0.001, [0.58, 0.28, 0.10, 0.04]),
        ({"kind": "exd-ahp", "decay": 0.01, "weights": [1, 2, 3, 4]}, 0.01, [1, 2, 3, 4]),
    ],
)
def test_exd_evicts_the_lowest_when_every_score_is_decayed(eviction, decay, weights):
    cache, draws, scores, time = OneCache(eviction, 10), random.Random(1), {}, 1e6
    for name in zipf_names(2, 30, 1500):
        elapsed, service_class = draws.uniform(0, 60), draws.randint(1, 4)
        cache.set_time(time := time + elapsed)
        scores = {n: score * math.exp(-decay * elapsed) for n, score in scores.items()}
        lowest = {min(scores, key=scores.get)} if len(scores) == 10 and name not in scores else ()
        assert evicted_by(cache, name, 1, service_class) == set(lowest)
        scores = {n: score for n, score in scores.items() if n not in lowest}
        scores[name] = scores.get(name, 0) + weights[service_class - 1]


def test_ahp_weights_are_the_principal_eigenvector():
    matrix = [[1, 3, 7, 9], [1 / 3, 1, 5, 7], [1 / 7, 1 / 5, 1, 3], [1 / 9, 1 / 7, 1 / 3, 1]]
    values, vectors = np.linalg.eig(matrix)
    principal = vectors[:, values.real.argmax()].real
    assert priorities(matrix) == pytest.approx(principal / principal.sum())
    cache = OneCache({"kind": "exd-ahp", "comparisons": [[1, 0.25], [4, 1]]}, 2)
    for name, service_class in [("b", 2), ("a", 1), ("a", 1), ("a", 1)]:
        cache.request(name, 1, service_class)
    assert evicted_by(cache, "c") == {"a"}  # 3 × 0.2 is under 0.8


def pbps_evictions(cache):
    """Each victim, with the scores by equation 3 of all that could have left in its place."""
    draws, rewards, misses = random.Random(1), Counter(), Counter()
    for count, name in enumerate(zipf_names(3, 16, 1500), start=1):
        service_class = draws.randint(1, 4)
        if name in cache.store.copies:
            rewards[name] += (5 - service_class) / 4
        else:
            misses[name] += 1
        scores = {
            n: rewards[n] / count * (1 - (rewards[n] / count) ** (misses[n] / count))
            for n in cache.store.partition_for(name, service_class).copies
        }
        for victim in evicted_by(cache, name, 1, service_class):
            yield scores[victim], sorted(scores.values())


@pytest.mark.parametrize("partitions", [None, [1, 1, 1, 1]])
def test_pbps_evicts_the_lowest_score(partitions):
    found = list(pbps_evictions(OneCache({"kind": "pbps", "partitions": partitions}, 12)))
    assert sum(score > 0 for score, _ in found) > 50
    assert all(score == pytest.approx(scores[0]) for score, scores in found)


def test_pbps_scores_the_hits_of_a_copy_that_came_without_a_miss():
    cache = OneCache("pbps", 2)
    cache.store.commit(cache.reserve("migrated"))
    for name in ["migrated"] * 5 + ["other"] * 2:
        cache.request(name)
    assert evicted_by(cache, "new") == {"other"}


def test_rrm_keeps_marks_until_all_are_marked():
    cache = OneCache({"kind": "rrm-pbps", "threshold": 1e-5}, 4)
    threshold, marked, hits, misses, outlived = 1e-5, set(), Counter(), Counter(), 0
    for count, name in enumerate(zipf_names(3, 8, 1500), start=1):
        held = set(cache.store.copies)
        (hits if name in held else misses)[name] += 1
        score = {n: hits[n] / count * (1 - (hits[n] / count) ** (misses[n] / count)) for n in held}
        if name in held and score[name] > threshold:
            marked.add(name)
        for victim in evicted_by(cache, name):
            while marked == held:
                threshold *= 1.1
                marked = {n for n in held if score[n] > threshold}
            assert victim not in marked
            assert threshold == pytest.approx(cache.node.gauges["rrm_threshold"])
            outlived += any(score[n] < threshold for n in marked)
    assert threshold > 1e-5 and outlived


@pytest.mark.parametrize("seed", range(1, 11))
def test_rrm_spares_a_marked_copy_whose_score_has_fallen(seed, tmp_path):
    _, rows = run(load(CASES / "runs" / "rrm.toml", {"seed": seed}), tmp_path)
    assert [row["status"] for row in rows] == ["miss", "hit", "miss", "miss", "hit"]


def test_exd_with_admission_refuses_a_newcomer_until_it_outscores_the_lowest():
    cache = OneCache({"kind": "exd-ahp", "admission": True, "weights": [3, 2]}, 1)
    cache.request("a", 1, 1)
    assert [evicted_by(cache, "b", 1, 2) for _ in range(2)] == [set(), {"a"}]  # 2, then 4
    assert evicted_by(cache, "a", 1, 1) == {"b"}  # its first 3 still counts
    assert cache.node.counters["refused_by_exd"] == 1


def test_rrm_chooses_at_random_among_those_under_the_threshold():
    victims = set()
    for seed in range(40):
        cache = OneCache("rrm-pbps", 3, seed)
        for name in "abc":
            cache.request(name)
        victims |= evicted_by(cache, "d")
    assert victims == set("abc")


def test_a_sample_finds_nearly_the_worst():
    cache = OneCache("fhpf", 1000)
    for number in range(1000):
        cache.set_time(number)
        cache.request(str(number))
    victims = [int(min(evicted_by(cache, f"new {number}"))) for number in range(50)]
    assert 20 < statistics.fmean(victims) < 100
    assert len(cache.store.classes[0].policy.sample()) == 32


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"partitions": []}, "partitions: give a share"),
        ({"partitions": [1, 0]}, r"partitions\[1\]"),
        ({"rebalance": {"rule": "dh", "guarantees": [0.5]}}, "two or more"),
        ({"rebalance": {"rule": "dh", "guarantees": [50, 20]}}, r"guarantees\[0\]"),
        ({"rebalance": {"rule": "dh", "guarantees": [1, 1], "floor": 0.6}}, "rebalance.floor"),
        ({"partitions": [1] * 3, "rebalance": {"rule": "dh", "guarantees": [1, 1]}}, "of the 3"),
        ({"comparisons": [[1, 2]]}, "a row and a column"),
        ({"comparisons": [[1, 2], [2, 1]]}, "reciprocal"),
        ({"comparisons": [[1]], "weights": [1]}, "either"),
        ({"kind": "pbps", "rewards": []}, "rewards: give"),
    ],
)
def test_bad_options_are_named(table, message):
    with pytest.raises(InputError, match=message):
        POLICIES.choose({"kind": "exd-ahp"} | table)
