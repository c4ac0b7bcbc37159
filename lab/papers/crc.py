"""Cost-Reward Caching: Gharaibeh 2017, sections 3.6.2, 3.6.3 and 3.6.6."""

import functools
from collections.abc import Mapping
from dataclasses import replace

from .claims import (
    Claim,
    Experiment,
    Range,
    Settings,
    above,
    below,
    cut,
    minus,
    percent_more,
    ratio,
)
from .crc_settings import SMALL, WINDOW, backbone, savings, share_saved, windows

_BASELINES = {"cache-all": "Cache All", "random-1": "Random 1", "random-2": "Random 2"}
_SCHEMES = {"crc-paper": "CRC", "crc-2": "CRC version 2", **_BASELINES}
_CALIBRATED = {"crc": "our default calibration", "crc-load": "the load calibration"}
_TIGHT = 875 / 20  # about half of the objects whose windows are open, at the longest duration


def _times(theirs: str, paper: str, bounds: Range | Mapping[str, Range] | None = None) -> Claim:
    title = f"Savings, times {_BASELINES[theirs]}'s"
    return Claim(title, paper, ratio(savings("crc-paper"), savings(theirs)), bounds)


_OVER_2 = percent_more(savings("crc-paper"), savings("crc-2"))
_VERSION_2 = Claim("Savings, % over version 2's", "above 0", _OVER_2, above(0))
_CHOICES = {
    "10000, a fifth of the capacity": backbone(capacity=175),
    "10000, 3 times the demand": backbone(each=6) | {"strategies.crc-2": None},
    # Far past the paper's axis, so that Cache All is saturated as the paper describes.
    "100000, a fifth of the capacity": backbone(objects=100_000, capacity=175, each=0.4)
    | {"strategies.crc-2": None},
}
_SATURATED = dict.fromkeys(("10000", *_CHOICES), (2, 3))
CATALOGS = range(2000, 10_001, 2000)
OBJECTS = Experiment(
    "crc",
    axis="The paper's objects",
    points={f"{count}": backbone(objects=count) for count in CATALOGS},
    alternatives=_CHOICES,
    small=SMALL,
    claims=[
        _times("cache-all", "2 to 3", _SATURATED),
        *(
            Claim(
                f"The same, with {words}",
                "2 to 3",
                ratio(savings(label), savings("cache-all")),
                _SATURATED,
            )
            for label, words in _CALIBRATED.items()
        ),
        _times("random-1", "2 to 3", _SATURATED),
        _times("random-2", "2 to 3", _SATURATED),
        _VERSION_2,
        *(
            Claim(f"Savings of {_BASELINES[label]}", "rise, then fall", savings(label))
            for label in ("cache-all", "random-2")
        ),
        Claim("Hops saved by Cache All, %", "no number", share_saved("cache-all")),
    ],
    plotted="Savings (thousands of hops)",
    curves={name: savings(label) for label, name in _SCHEMES.items()},
    source="Figure 3.7(b)",
    file="crc",
    labels=["none", *_SCHEMES, *_CALIBRATED],
)
_PLAIN = replace(OBJECTS, alternatives={}, labels=["none", *_SCHEMES])

SIZES = 30, 50, 100
_LEADS = [
    Claim(
        f"Lead in savings over {_BASELINES[label]}",
        "grows",
        minus(savings("crc-paper"), savings(label)),
    )
    for label in ("cache-all", "random-2")
]
NODES = replace(
    _PLAIN,
    name="crc-nodes",
    axis="Nodes",
    points={f"{count}": backbone(count) for count in SIZES},
    claims=[
        Claim("Savings", "rise", savings("crc-paper")),
        *_LEADS,
        _VERSION_2,
        *(
            Claim(
                f"Hops, % under {name}'s",
                "30 to 50 at 100",
                cut("mean_hops", "crc-paper", label),
                {"100": (30, 50)},
                "Figure 3.8",
            )
            for label, name in _BASELINES.items()
        ),
    ],
    source="Figure 3.7(a)",
)

_OVER_RANDOM = {
    name: ratio(savings(label), savings("random-2"))
    for label, name in _SCHEMES.items()
    if label != "random-2"
}
NETWORKS = replace(
    _PLAIN,
    name="crc-networks",
    axis="Nodes",
    points={"30": backbone()},
    claims=[_times("random-2", "about 4", (4, 4))],
    plotted="Savings, times Random 2's",
    curves=_OVER_RANDOM,
    seeds=50,
    source="Figure 3.9",
    cdf_at="30",
)

_DURATIONS = 50, 100, 150
_WITHOUT_RANDOM = {"strategies.random-1": None, "strategies.random-2": None}
DURATIONS = replace(
    _PLAIN,
    name="crc-durations",
    axis="Longest duration (slots)",
    points={f"{most}": functools.partial(windows, most) for most in _DURATIONS},
    alternatives={
        f"{most}, a 20th of the capacity": functools.partial(
            windows, most, capacity=_TIGHT, extra=_WITHOUT_RANDOM
        )
        for most in _DURATIONS
    },
    claims=[
        Claim("Savings", "fall beyond some duration", savings("crc-paper")),
        Claim("Hops saved, %", "no number", share_saved("crc-paper")),
        _times("cache-all", "no number"),
        _VERSION_2,
    ],
    source="Figure 3.7(c)",
)

_WORLD = "small-world"
_TRENDS = [_times("cache-all", "above 1", above(1)), _times("random-2", "above 1", above(1))]
WORLD_OBJECTS = replace(
    _PLAIN,
    name="crc-small-world",
    points={f"{count}": backbone(objects=count, kind=_WORLD) for count in CATALOGS},
    claims=[*_TRENDS, _VERSION_2],
    source="Figure 3.10",
)
WORLD_NODES = replace(
    WORLD_OBJECTS,
    name="crc-small-world-nodes",
    axis="Nodes",
    points={f"{count}": backbone(count, kind=_WORLD) for count in SIZES},
)
WORLD_DURATIONS = replace(
    WORLD_OBJECTS,
    name="crc-small-world-durations",
    axis=DURATIONS.axis,
    points={f"{most}": functools.partial(windows, most, kind=_WORLD) for most in _DURATIONS},
    claims=[Claim("Savings", "rise", savings("crc-paper")), *WORLD_OBJECTS.claims],
)


def _margins(percent: int) -> Settings:
    return {
        "strategies.wrong-demand.demand_error": percent / 100,
        "strategies.wrong-duration.lifetime_error": percent / 100,
    }


_WRONG = {"demand": "wrong-demand", "durations": "wrong-duration"}
_CHANGES = {
    words: percent_more(savings(label), savings("crc-paper")) for words, label in _WRONG.items()
}
_MARGINS = {
    f"{percent}": functools.partial(windows, WINDOW, extra=_margins(percent))
    for percent in range(0, 101, 20)
}
_SCARCE = {"100, a 20th of the capacity": functools.partial(_MARGINS["100"], capacity=_TIGHT)}
_ERRING = [point for point in _MARGINS | _SCARCE if point != "0"]
ERRORS = replace(
    OBJECTS,
    name="crc-errors",
    axis="Error margin (%)",
    points=_MARGINS,
    alternatives=_SCARCE,
    small=SMALL | dict(_margins(50)),
    claims=[
        *(
            Claim(
                f"Change in savings with wrong {words}, %",
                "below 0",
                _CHANGES[words],
                dict.fromkeys(_ERRING, below(0)),
                source,
            )
            for words, source in (("demand", "Figure 3.13"), ("durations", "Figure 3.14"))
        ),
        Claim(
            "The first less the second, points",
            "above 0",
            minus(*_CHANGES.values()),
            dict.fromkeys(_ERRING, above(0)),
        ),
    ],
    plotted="Change in savings (%)",
    curves={f"wrong {words}": change for words, change in _CHANGES.items()},
    source="Figures 3.13, 3.14",
    labels=["none", "crc-paper", *_WRONG.values()],
)

_UNSCALED = {"crc-paper": "CRC", "cache-all": "Cache All", "random-2": "Random 2"} | {
    "replacement-paper": "Replacement-CRC",
    "lru": "LRU",
}
FULL = replace(
    _PLAIN,
    name="crc-full",
    axis="Our objects, for the paper's 10,000",
    points={f"{10_000 // scale}": backbone(scale=scale) for scale in (100, 10, 1)},
    alternatives={
        f"{10_000 // scale}, a fifth of the capacity": backbone(capacity=175, scale=scale)
        for scale in (100, 10)
    },
    claims=[
        *(_times(label, "2 to 3", (2, 3)) for label in ("cache-all", "random-2")),
        Claim(
            "Savings with replacement, % over LRU's",
            "30 to 60",
            percent_more(savings("replacement-paper"), savings("lru")),
            (30, 60),
            "Figure 3.11(a)",
        ),
        Claim("Hops saved by Cache All, %", "no number", share_saved("cache-all")),
    ],
    plotted="Hops saved (%)",
    curves={name: share_saved(label) for label, name in _UNSCALED.items()},
    seeds=3,  # a run at the last point takes over a minute
    labels=["none", *_UNSCALED],
)

EXPERIMENTS = (
    *(OBJECTS, NODES, NETWORKS, DURATIONS),
    *(WORLD_OBJECTS, WORLD_NODES, WORLD_DURATIONS),
    *(ERRORS, FULL),
)
