"""Replacement-CRC and Energy-CRC: Gharaibeh 2017, sections 3.6.4 and 3.6.5."""

from collections.abc import Mapping
from dataclasses import replace

from .claims import Claim, Experiment, Range, Settings, above, cut, metric, percent_more
from .crc import CATALOGS, SIZES
from .crc_settings import SMALL, backbone, savings, share_saved

_RIVALS = {"lru": "LRU", "random": "random", "ccn": "CCN"}
_SCHEMES = {"replacement-paper": "Replacement-CRC", **_RIVALS}
_CALIBRATED = {
    "replacement-crc": "our default calibration",
    "replacement-load": "the load calibration",
}
_CAPACITIES = 175, 350, 500, 875, 1250, 1500


def _network(nodes: int = 30, objects: int = 10_000, capacity: float = 875) -> Settings:
    """With a 100th of the objects, their sizes differ by a 100th as much.

    Algorithm 4 weighs that difference by the capacity. Unscaled, it would outweigh the rewards.
    """
    size = {"min": "12475B", "max": "12525B"}
    return {**backbone(nodes, objects, capacity), "workload.size": size}


def _over_rivals(paper: str, bounds: Range | Mapping[str, Range], source: str = "") -> list[Claim]:
    return [
        Claim(
            f"Savings, % over {name}'s",
            paper,
            percent_more(savings("replacement-paper"), savings(label)),
            bounds,
            source,
        )
        for label, name in _RIVALS.items()
    ]


_STATED = "30 to 60 at 875", {"875": (30, 60)}, "Figure 3.11(a)"
CAPACITY = Experiment(
    "crc-replacement",
    axis="Mean capacity (GB)",
    points={f"{gb}": _network(capacity=gb) for gb in _CAPACITIES},
    small=SMALL,
    claims=[
        *_over_rivals(*_STATED),
        *(
            Claim(
                f"Over LRU's, with {words}",
                _STATED[0],
                percent_more(savings(label), savings("lru")),
                *_STATED[1:],
            )
            for label, words in _CALIBRATED.items()
        ),
        Claim("Hops saved, %", "at 500, as LRU's at 1500", share_saved("replacement-paper")),
        Claim("The same, with the load calibration", "the same", share_saved("replacement-load")),
        Claim("Hops saved by LRU, %", "at 1500, as CRC's at 500", share_saved("lru")),
    ],
    plotted="Savings (thousands of hops)",
    curves={name: savings(label) for label, name in _SCHEMES.items()},
    source="Figure 3.11(c)",
    file="crc",
    labels=["none", *_SCHEMES, *_CALIBRATED],
)
_RISING = Claim("Savings", "rise", savings("replacement-paper"))
NODES = replace(
    CAPACITY,
    name="crc-replacement-nodes",
    axis="Nodes",
    points={f"{count}": _network(count) for count in SIZES},
    claims=[_RISING, *_over_rivals("30 to 60", (30, 60))],
    source="Figure 3.11(a)",
    labels=["none", *_SCHEMES],
)
OBJECTS = replace(
    NODES,
    name="crc-replacement-objects",
    axis="The paper's objects",
    points={f"{count}": _network(objects=count) for count in CATALOGS},
    claims=[_RISING, *_over_rivals("above 0", above(0))],
    source="Figure 3.11(b)",
)

_GREEN = {"energy-paper": "Energy-CRC", "lru": "LRU", "random": "random"}
ENERGY = replace(
    CAPACITY,
    name="crc-energy",
    points={f"{gb}": _network(41, capacity=gb) for gb in _CAPACITIES if gb != 1250},
    claims=[
        Claim(title, "most at 500: 60", cut("energy.brown", ours, theirs), {"500": (60, 60)})
        for title, ours, theirs in (
            ("Brown energy, % under LRU's", "energy-paper", "lru"),
            ("Brown energy, % under random's", "energy-paper", "random"),
            ("Under LRU's, with the load calibration", "energy-load", "lru"),
        )
    ],
    plotted="Brown energy",
    curves={name: metric(label, "energy.brown") for label, name in _GREEN.items()},
    source="Figure 3.12",
    labels=[*_GREEN, "energy-load"],
)

EXPERIMENTS = CAPACITY, NODES, OBJECTS, ENERGY
