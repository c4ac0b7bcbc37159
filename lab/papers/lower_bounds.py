"""The networks and requests of the three lower bounds in Gharaibeh 2017."""

import itertools
import math
from collections import Counter
from collections.abc import Callable

from ..results import REQUESTS, Results
from .claims import Claim, Csv, Experiment, Figure, Settings, Trial, combined, metric

_TRACE = "time,node,name"
_SIZE = 1000  # as in the scenario


def _of_network(label: str, formula: Callable[[int], float]) -> Figure:
    """A bound, from the number of links."""
    return lambda trial: formula(len(trial[label].job.document["topology"]["links"]))


# Proposition 1

_FIT = 16  # objects in the cache, and in each phase: the proof's 1/α
_ONLINE = {
    "crc-paper": "CRC, the paper's constants",
    "crc": "CRC, our calibration",
    "cache-all": "Cache All",
}


def star(clients: int) -> Settings:
    """Figure 3.6. In each of two slots, 2^i clients ask for each object of phase i."""
    wanted = [
        (f"u{client}", f"{phase}-{number}")
        for phase in range(clients.bit_length())
        for number in range(_FIT)
        for client in range(2**phase)
    ]
    demand = Csv("node,name,rate", [(*pair, 1) for pair in wanted])
    ends = ["source", *(f"u{client}" for client in range(clients))]
    return {
        "topology.links": [{"a": end, "b": "cache"} for end in ends],
        "nodes.cache.capacity": _FIT * _SIZE,
        "workload.origins": ["source"],
        "workload.trace": Csv(_TRACE, [(slot, *pair) for slot in (0, 1) for pair in wanted]),
        **{f"strategies.{label}.demand": demand for label in _ONLINE if label != "cache-all"},
        # Assumption 3.2 holds with F = clients, for one cache and T = 2, if an object's size is ½.
        "strategies.crc-paper.scale": 0.5e6 / _SIZE,
        "strategies.crc-paper.mu": 2 * (2 * clients + 1),
    }


def worst_phase(label: str) -> Figure:
    """The optimum's savings over the strategy's, had the adversary stopped at the worst phase.

    What a phase stored in the first slot does not depend on later phases, so one run has them all.
    """

    def figure(trial: Trial) -> float | None:
        first: dict[str, str] = {}
        for row in Results(trial[label].job.folder).rows(label, REQUESTS):
            if float(row["time"]) >= 1:
                first.setdefault(row["name"], row["status"])
        phases = {name: int(name.rpartition("/")[2].partition("-")[0]) for name in first}
        stored = Counter(phases[name] for name, status in first.items() if status == "hit")
        saved, worst = 0, 0.0
        for phase in range(max(phases.values()) + 1):
            if not (saved := saved + stored[phase] * 2**phase):
                return None
            worst = max(worst, _FIT * 2**phase / saved)
        return worst

    return figure


_STAR_BOUND = _of_network("crc", lambda links: (math.log2(links - 1) + 1) / 2)
_STAR_LIMIT = _of_network("crc", lambda links: 2 * math.log2(2 * 2 * (2 * (links - 1) + 1)))
STAR = Experiment(
    "bound-crc",
    axis="Clients",
    points={f"{2**power}": lambda _, power=power: star(2**power) for power in (1, 3, 5, 7)},
    small=star(2),
    claims=[
        Claim("Lower bound", "(log₂ n + 1) / 2", _STAR_BOUND),
        *(
            Claim(f"Ratio of {name}", "at least the bound", worst_phase(label))
            for label, name in _ONLINE.items()
        ),
        Claim("Upper bound for CRC", "2 log₂ 2μ", _STAR_LIMIT, source="Section 3.4"),
    ],
    plotted="Competitive ratio",
    curves={name: worst_phase(label) for label, name in _ONLINE.items() if label != "cache-all"}
    | {"lower bound": _STAR_BOUND, "upper bound for CRC": _STAR_LIMIT},
    source="Proposition 1",
    file="lower-bounds",
    labels=list(_ONLINE),
    exact=True,
)


# Theorem 3 and proposition 4. Node k of a binary tree has the children 2k and 2k + 1.


def _binary_tree(height: int, cost: Callable[[int], float]) -> list[dict[str, object]]:
    """`cost` is of the depth of a link's upper end."""
    return [
        {"a": f"t{node // 2}", "b": f"t{node}", "cost": cost(node.bit_length() - 2)}
        for node in range(2, 2 ** (height + 1))
    ]


def _height(links: int) -> int:
    return (links + 2).bit_length() - 2


def descent(height: int) -> Settings:
    """Figure 4.2, with m = H and f = HD. The node at depth h of a path to a leaf asks m^h times.

    There is one object for each path, so the total is the exact expectation over the adversary.
    """
    top = height ** (height - 1)  # D, such that all costs are whole
    leaves, price = range(2**height, 2 ** (height + 1)), height * top
    # The proof has no origin. Ours is beyond any leaf, in cost and in the links that OC3N counts.
    way = ["origin", *(f"far{number}" for number in range(height)), "t1"]
    outside = [{"a": a, "b": b, "cost": 2 * price} for a, b in itertools.pairwise(way)]
    requests = [
        (0, f"t{leaf >> height - depth}", f"path-{leaf}")
        for leaf in leaves
        for depth in range(height + 1)
        for _ in range(height**depth)
    ]
    return {
        "optimum": True,
        "topology.links": [*outside, *_binary_tree(height, lambda depth: top / height**depth)],
        "nodes": {f"t{leaf}": {"capacity": "1GB", "price": price} for leaf in leaves},
        "workload.origins": ["origin"],
        "workload.trace": Csv(_TRACE, requests),
    }


def _descent_bound(links: int) -> float:
    height = _height(links)
    return (height + 2) / 2 * (height - 1) / (2 * height - 1)


def _descent_limit(links: int) -> float:
    height = _height(links)
    return 4 * math.log2(sum(height**depth for depth in range(height + 1)) + 1) + 2


def _all_costs(label: str) -> Figure:
    """Chapter 5 counts fills, which chapter 4 does not, and every copy that is sent."""
    parts = "cost.total", "counters.duplicate_cost", "optimum.collaborative.total"
    return combined(lambda a, b, best: (a + b) / best, *(metric(label, part) for part in parts))


_DESCENT = {
    "lower bound": _of_network("occ", _descent_bound),
    "OCC": metric("occ", "competitive_ratio.collaborative.value"),
    "OC3N": _all_costs("oc3n"),
}
DESCENT = Experiment(
    "bound-occ",
    axis="Height of the tree",
    points={f"{height}": lambda _, height=height: descent(height) for height in (2, 3, 4)}
    | {"5": lambda _: {**descent(5), "strategies.oc3n": None}},  # its broadcasts take minutes
    small=descent(2),
    claims=[
        Claim("Lower bound", "(H + 2)(H − 1) / (4H − 2)", _DESCENT["lower bound"]),
        Claim("Ratio of OCC", "at least the bound", _DESCENT["OCC"]),
        Claim(
            "Upper bound for OCC",
            "4 log₂(n + 1) + 2",
            _of_network("occ", _descent_limit),
            source="Theorem 2",
        ),
        Claim(
            "Ratio of OC3N, with fills", "at most 15", _DESCENT["OC3N"], (0, 15), "Proposition 3"
        ),
    ],
    plotted="Competitive ratio",
    curves=_DESCENT,
    source="Theorem 3",
    file="lower-bounds",
    labels=["occ", "oc3n"],
    exact=True,
)


def full_leaves(height: int) -> Settings:
    """Figure 5.1. One leaf is the origin, and the warm-up gives each other leaf a free copy."""
    origin, *others = (f"t{leaf}" for leaf in range(2**height, 2 ** (height + 1)))
    return {
        "optimum": True,
        "topology.links": _binary_tree(height, lambda _: 1),
        "nodes": {leaf: {"capacity": "1GB"} for leaf in others},
        "workload.origins": [origin],
        "workload.trace": Csv(_TRACE, [(0, node, "it") for node in (*others, "t1")]),
        "workload.warmup": len(others),
    }


_LEAVES = {
    "leaves": _of_network("eager", lambda links: links / 2 + 1),
    "eager OC3N": _all_costs("eager"),
    "OC3N": _all_costs("oc3n"),
}
FULL_LEAVES = Experiment(
    "bound-oc3n",
    axis="Nodes",
    points={f"{2 ** (height + 1) - 1}": full_leaves(height) for height in range(1, 7)},
    small=full_leaves(2),
    claims=[
        Claim("Leaves", "about n / 2", _LEAVES["leaves"]),
        Claim("Ratio of eager OC3N", "as the leaves", _LEAVES["eager OC3N"]),
        Claim("Ratio of OC3N", "at most 15", _LEAVES["OC3N"], (0, 15), "Proposition 3"),
    ],
    plotted="Competitive ratio",
    curves=_LEAVES,
    source="Proposition 4",
    file="lower-bounds",
    labels=["eager", "oc3n"],
    exact=True,
)

EXPERIMENTS = STAR, DESCENT, FULL_LEAVES
