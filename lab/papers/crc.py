"""Cost-Reward Caching and its extensions: Gharaibeh 2017, section 3.6."""

import functools
import itertools
from dataclasses import replace
from typing import Any

from ...scenario.config.seeds import stream
from .claims import (
    Claim,
    Csv,
    Experiment,
    Figure,
    Settings,
    above,
    combined,
    cut,
    percent_more,
    ratio,
    spread,
)

_SCALE = 200  # the paper's objects for each of ours
_GB = 500  # bytes, since our objects are also a 10,000th of the size
_SIZES_MB = 0.010, 0.015  # as in the scenario
_ALPHA = 0.8
_WINDOW, _SLOTS = 150, 1000
_GREEN = 0, 0.00625, 0.015  # none, about half and all of the energy for sending an object


def _backbone(
    nodes: int = 30,
    objects: int = 10_000,
    capacity: float = 875,
    kind: str = "geometric",
    each: float = 2,
) -> dict[str, Any]:
    """In the paper's units. A node makes `each` requests per object, on average."""
    names = [f"n{number}" for number in range(nodes)]
    capacities, users = spread(nodes, capacity * 6 / 7, capacity * 8 / 7), spread(nodes, 10, 90)
    stream(0, "users").shuffle(users)
    contents = objects // _SCALE
    requests = round(each * nodes * contents)
    return {
        "topology.source": f"{kind}:{nodes}",
        "nodes": {
            name: {"capacity": round(own * _GB), "users": round(count), "green": green}
            for name, own, count, green in zip(names, capacities, users, itertools.cycle(_GREEN))
        },
        "workload.zipf.contents": contents,
        "workload.zipf.requests": requests,
        "workload.rate": requests / _WINDOW,
        "workload.origins": names,
        "workload.clients": names,
        **_constants(nodes, contents, each * contents / _WINDOW),
    }


def _constants(nodes: int, contents: int, rate: float) -> Settings:
    """The unit of size and the μ under which assumption 3.2 holds. `rate` is a node's, per slot."""
    weights = [rank**-_ALPHA for rank in range(1, contents + 1)]
    least = rate * weights[-1] / sum(weights) / _SIZES_MB[1]  # one node's demand, over one link
    most = nodes * rate * weights[0] / sum(weights) * nodes / _SIZES_MB[0]
    return {
        "strategies.crc-paper.scale": least / (nodes * _WINDOW),
        "strategies.crc-paper.mu": 2 * (nodes * _WINDOW * most / least + 1),
    }


def _saved(label: str) -> Figure:
    return cut("mean_hops", label, "none")


def _times(title: str, ours: str, theirs: str, paper: str, bounds: Any, source: str = "") -> Claim:
    return Claim(title, paper, ratio(_saved(ours), _saved(theirs)), bounds, source)


_SMALL = _backbone(8, 4000, 120) | {"workload.rate": 200}
_WINDOWED = {"cache-all": "Cache All", "random-1": "Random 1", "random-2": "Random 2"}
_CURVES = {"crc": "CRC", "crc-load": "CRC, load calibration", **_WINDOWED}
_LOAD = "The same, with the load calibration"
_VERSION_2 = Claim(
    "Savings, % over version 2's",
    "above 0",
    percent_more(_saved("crc"), _saved("crc-2")),
    above(0),
    "Figures 3.7, 3.10",
)
_CHOICES = {
    "10000, small world": _backbone(kind="small-world"),
    "10000, a fifth of the capacity": _backbone(capacity=175),
    "10000, 3 times the demand": _backbone(each=6) | {"strategies.crc-2": None},
    # Far past the paper's axis, so that Cache All is saturated as the paper describes.
    "100000, a fifth of the capacity": _backbone(objects=100_000, capacity=175, each=0.4)
    | {"strategies.crc-2": None},
}
_SATURATED = dict.fromkeys(("10000", *_CHOICES), (2, 3))
OBJECTS = Experiment(
    "crc",
    axis="The paper's objects",
    points={f"{count}": _backbone(objects=count) for count in (2000, 6000, 10000)},
    alternatives=_CHOICES,
    small=_SMALL,
    claims=[
        *(
            _times(title, ours, theirs, "2 to 3", _SATURATED)
            for title, ours, theirs in (
                ("Savings, times Cache All's", "crc", "cache-all"),
                (_LOAD, "crc-load", "cache-all"),
                ("The same, with the paper's constants", "crc-paper", "cache-all"),
                ("Savings, times Random 1's", "crc", "random-1"),
                ("Savings, times Random 2's", "crc", "random-2"),
            )
        ),
        _VERSION_2,
        Claim("Hops saved by Cache All, %", "rises, then falls", _saved("cache-all")),
    ],
    plotted="Hops saved (%)",
    curves={
        name: _saved(label)
        for label, name in (
            _CURVES | {"crc-paper": "CRC, the paper's constants", "crc-2": "CRC version 2"}
        ).items()
    },
    source="Figure 3.7(b)",
    file="crc",
    labels=["none", *_CURVES, "crc-paper", "crc-2"],
)
_SIZES = {f"{count}": _backbone(count) for count in (30, 50, 100)}
NODES = replace(
    OBJECTS,
    name="crc-nodes",
    axis="Nodes",
    points=_SIZES,
    alternatives={},
    claims=[
        Claim("Hops saved, %", "rises", _saved("crc"), source="Figure 3.7(a)"),
        *(
            Claim(title, "30 to 50 at 100", cut("mean_hops", ours, theirs), {"100": (30, 50)})
            for title, ours, theirs in (
                ("Hops, % under Cache All's", "crc", "cache-all"),
                (_LOAD, "crc-load", "cache-all"),
                ("Hops, % under Random 1's", "crc", "random-1"),
                ("Hops, % under Random 2's", "crc", "random-2"),
            )
        ),
        _times("Savings, times Random 2's", "crc", "random-2", "about 4", None, "Figure 3.9"),
    ],
    curves={name: _saved(label) for label, name in _CURVES.items()},
    source="Figure 3.8",
    labels=["none", *_CURVES],
)


def _windows(longest: int, capacity: float, seed: int, extra: Settings | None = None) -> Settings:
    """Section 3.6.1 to the letter: each object is asked for in one window, with a random start."""
    objects, requests, draws = 200, 3000, stream(seed, "windows")
    settings = _backbone(capacity=capacity * objects * _SCALE / 10_000)
    clients = settings["workload.clients"]
    starts = [draws.randrange(_SLOTS) for _ in range(objects)]
    lengths = [min(draws.randint(1, longest), _SLOTS - start) for start in starts]
    rates = [rank**-_ALPHA for rank in range(1, objects + 1)]
    weights = [rate * length for rate, length in zip(rates, lengths, strict=True)]
    asked = sorted(
        (round(starts[n] + draws.random() * lengths[n], 3), f"c{n}")
        for n in draws.choices(range(objects), weights, k=requests)
    )
    each = requests / sum(weights) / len(clients)
    demand = Csv(
        "node,name,rate",
        [(node, f"c{n}", f"{each * rates[n]:.6f}") for node in clients for n in range(objects)],
    )
    informed = "crc", "wrong-demand", "wrong-duration"
    return {
        **{key: value for key, value in settings.items() if "zipf" not in key},
        "workload.zipf": None,
        "workload.rate": None,
        "workload.trace": Csv("time,name", asked),
        "workload.catalog": Csv("name,lifetime", [(f"c{n}", t) for n, t in enumerate(lengths)]),
        **{f"strategies.{label}.demand": demand for label in informed},
        **(extra or {}),
    }


_TIGHT = 875 / 20  # about half of the objects whose windows are open, at the longest duration
DURATIONS = replace(
    OBJECTS,
    name="crc-durations",
    axis="Longest duration (slots)",
    points={f"{most}": functools.partial(_windows, most, _TIGHT) for most in (50, 100, 150)},
    alternatives={"150, the stated capacity": functools.partial(_windows, 150, 875)},
    claims=[
        Claim("Hops saved, %", "falls beyond some duration", _saved("crc")),
        _times("Savings, times Cache All's", "crc", "cache-all", "no number", None),
    ],
    curves={_CURVES[label]: _saved(label) for label in ("crc", "cache-all")},
    source="Figure 3.7(c)",
    labels=["none", "crc", "cache-all"],
)


def _margins(percent: int) -> Settings:
    return {
        "strategies.wrong-demand.demand_error": percent / 100,
        "strategies.wrong-duration.lifetime_error": percent / 100,
    }


_DEMAND, _DURATION = _saved("wrong-demand"), _saved("wrong-duration")
ERRORS = replace(
    OBJECTS,
    name="crc-errors",
    axis="Error margin (%)",
    points={
        f"{percent}": functools.partial(_windows, _WINDOW, _TIGHT, extra=_margins(percent))
        for percent in (0, 50, 100)
    },
    alternatives={},
    small=_SMALL | dict(_margins(50)),
    claims=[
        Claim("Hops saved with wrong demand, %", "falls", _DEMAND, None, "Figure 3.13"),
        Claim("Hops saved with wrong durations, %", "falls", _DURATION, None, "Figure 3.14"),
        Claim(
            "The first less the second, points",
            "above 0",
            combined(lambda a, b: a - b, _DEMAND, _DURATION),
            dict.fromkeys(("50", "100"), above(0)),
        ),
    ],
    curves={"wrong demand": _DEMAND, "wrong durations": _DURATION},
    source="Figures 3.13, 3.14",
    labels=["none", "wrong-demand", "wrong-duration"],
)

_RIVALS = {"lru": "LRU", "random": "random", "ccn": "CCN"}
_REPLACING = {
    "replacement-crc": "Replacement-CRC",
    "replacement-load": "Replacement-CRC, load calibration",
    **_RIVALS,
}


def _over_rivals(bounds: Any, paper: str) -> list[Claim]:
    return [
        Claim(
            f"Savings, % over {name}'s{words}",
            paper,
            percent_more(_saved(ours), _saved(label)),
            bounds,
            "Figure 3.11(a)",
        )
        for label, name in _RIVALS.items()
        for ours, words in (("replacement-crc", ""), ("replacement-load", ", load calibration"))
    ]


REPLACEMENT = replace(
    OBJECTS,
    name="crc-replacement",
    axis="Mean capacity (GB)",
    points={f"{gb}": _backbone(capacity=gb) for gb in (175, 500, 875, 1500)},
    alternatives={},
    claims=[
        *_over_rivals({"875": (30, 60)}, "30 to 60 at 875"),
        Claim("Hops saved, %", "at 500, as LRU's at 1500", _saved("replacement-crc")),
        Claim(_LOAD, "at 500, as LRU's at 1500", _saved("replacement-load")),
        Claim("Hops saved by LRU, %", "at 1500, as CRC's at 500", _saved("lru")),
    ],
    curves={name: _saved(label) for label, name in _REPLACING.items()},
    source="Figure 3.11(c)",
    labels=["none", *_REPLACING],
)
REPLACEMENT_NODES = replace(
    REPLACEMENT,
    name="crc-replacement-nodes",
    axis="Nodes",
    points=_SIZES,
    claims=_over_rivals((30, 60), "30 to 60"),
)
_BROWN = {
    f"{_RIVALS[theirs]}'s{words}": cut("energy.brown", ours, theirs)
    for theirs in ("lru", "random")
    for ours, words in (("energy-crc", ""), ("energy-load", ", load calibration"))
}
ENERGY = replace(
    REPLACEMENT,
    name="crc-energy",
    points={f"{gb}": _backbone(41, capacity=gb) for gb in (175, 500, 875)},
    claims=[
        Claim(f"Brown energy, % under {name}", "60 at 500", less, {"500": (60, 60)})
        for name, less in _BROWN.items()
    ],
    plotted="Brown energy saved (%)",
    curves={f"under {name}": less for name, less in _BROWN.items()},
    source="Figure 3.12",
    labels=["energy-crc", "energy-load", "lru", "random"],
)

EXPERIMENTS = OBJECTS, NODES, DURATIONS, ERRORS, REPLACEMENT, REPLACEMENT_NODES, ENERGY
