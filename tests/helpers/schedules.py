"""The built-in strategies and their options, under `cachemesh.testing`'s schedules of faults."""

import itertools
from collections import Counter

from cachemesh.lab.testing.checks import run_faulty as simulate
from cachemesh.lab.testing.random_scenarios import REQUESTS
from cachemesh.lab.testing.random_scenarios import faulty_scenario as random_scenario
from cachemesh.lab.testing.verdicts import BROKEN
from cachemesh.node.strategies import STRATEGIES

__all__ = ["KINDS", "REQUESTS", "random_scenario", "run_schedules", "simulate", "variants"]

# Options that a kind cannot do without. `n1` and `n2` always have a cache.
REQUIRED = {"pool": {"members": ["n1", "n2"]}}
_SLICES = [{"node": f"n{n + 1}", "prefix": f"/n{n}/", "capacity": 100} for n in range(2)]
# Each kind runs with its defaults, and in turn with these.
OPTIONS = {
    "lce": [{"parallel": True}],
    "lcd": [{"parallel": True, "hold": 0.5}],
    "crc": [
        {"demand": "workload", "calibration": "load"},
        {"demand": "workload", "slot": 0.1, "lifetime": 1},
    ],
    "two-lru": [{"parallel": True, "length": 3}],
    "grd": [{"parallel": True, "hold": 0.5}],
    "hash": [{"routing": "asymmetric"}, {"routing": "multicast"}],
    "pool": [{"balancer": "n0"}],
    "plan-diverse": [{"demand": "workload"}, {"interval": 0.2}],
    "plan-local": [{"demand": "workload"}, {"interval": 0.2}],
    "slices": [{"tenants": {"t": {"prefixes": ["/n0/", "/n1/"], "quota": 200, "slices": _SLICES}}}],
    "oc3n": [{"ttl": 2, "period": 1.5}, {"hold": 0.5}],
    "occ": [{"period": 1.5}, {"hold": 0.5}],
    "adaptive": [{"memory": 0.1}],
}
KINDS = STRATEGIES.built_in()


def variants(kind):
    least = {"kind": kind} | REQUIRED.get(kind, {})
    return [least | options for options in ({}, *OPTIONS.get(kind, ()))]


async def run_schedules(kind, seeds):
    """The number of each verdict, and a line for each broken promise."""
    counts, broken = Counter(), []
    for seed, strategy in zip(seeds, itertools.cycle(variants(kind))):
        try:
            _, verdicts = await simulate(random_scenario(seed, strategy))
        except Exception as error:
            error.add_note(f"seed {seed} of {strategy}")
            raise
        for word, outcome in verdicts:
            counts[word] += 1
            if word in BROKEN:
                broken.append(f"seed {seed} of {strategy}: {word}: {outcome}")
    return counts, broken
