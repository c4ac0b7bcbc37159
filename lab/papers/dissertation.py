"""The experiments of Gharaibeh 2017. `docs/papers.md` says what it leaves open."""

from .claims import (
    Claim,
    Experiment,
    Figure,
    combined,
    cut,
    metric,
    percent_less,
    percent_more,
    ratio,
)

_FEW = [f"n{number}" for number in range(8)]
_SMALL_WORKLOAD = {"workload.zipf.requests": 400, "workload.rate": 200}
_SMALL_BACKBONE = _SMALL_WORKLOAD | {
    "topology.source": f"geometric:{len(_FEW)}",
    "defaults.capacity": "50KB",
    "workload.zipf.contents": 100,
    "workload.origins": _FEW,
    "workload.clients": _FEW,
}


def _saved(label: str) -> Figure:
    return cut("mean_hops", label, "none")


_WINDOWED = {"cache-all": "Cache All", "random-1": "Random 1", "random-2": "Random 2"}
CRC = Experiment(
    "crc",
    axis="Capacity",
    # In the paper's units, of which the scenario has a 10,000th.
    points={f"{gb} GB": {"defaults.capacity": round(gb * 100_000)} for gb in (0.875, 875)},
    small=_SMALL_BACKBONE
    | {"workload.lifetime": {"min": "20ms", "max": "1s", "step": "20ms"}}
    | {f"strategies.{label}.slot": "20ms" for label in ("crc", *_WINDOWED)},
    claims=[
        *(
            Claim(f"Savings, times {name}'s", "2 to 3", ratio(_saved("crc"), _saved(label)), (2, 3))
            for label, name in _WINDOWED.items()
        ),
        *(
            Claim(f"Hops, % under {name}'s", "30 to 50", cut("mean_hops", "crc", label), (30, 50))
            for label, name in _WINDOWED.items()
        ),
    ],
    plotted="Hops saved (%)",
    curves={label: _saved(label) for label in ("crc", *_WINDOWED)},
)

_REPLACING = {"lru": "LRU", "random": "random", "ccn": "CCN"}
_CATALOG_BYTES = 200 * 12_500  # as in the scenario, on average
CRC_REPLACEMENT = Experiment(
    "crc-replacement",
    axis="Capacity (% of the catalog)",
    points={f"{share}": {"defaults.capacity": share * _CATALOG_BYTES // 100} for share in (5, 40)},
    small=_SMALL_BACKBONE
    | {"nodes": {name: {"green": (0, 0.00625, 0.015)[at % 3]} for at, name in enumerate(_FEW)}},
    claims=[
        *(
            Claim(
                f"Savings, % over {name}'s",
                "30 to 60",
                percent_more(_saved("replacement-crc"), _saved(label)),
                (30, 60),
            )
            for label, name in _REPLACING.items()
        ),
        *(
            Claim(
                f"Brown energy, % under {_REPLACING[label]}'s",
                "up to 60",
                cut("energy.brown", "energy-crc", label),
                (60, 60),
            )
            for label in ("lru", "random")
        ),
    ],
    plotted="Hops saved (%)",
    curves={label: _saved(label) for label in ("replacement-crc", "energy-crc", *_REPLACING)},
)

# The optima pay no fill.
_PAID = combined(lambda a, b: a + b, metric("occ", "cost.caching"), metric("occ", "cost.retrieval"))
_TOGETHER = metric("occ", "optimum.collaborative.bound")
_ALONE = metric("occ", "optimum.non_collaborative.bound")
OCC = Experiment(
    "occ",
    axis="Price",
    points={f"{price}": {"defaults.price": price} for price in (1, 10, 100)},
    small=_SMALL_WORKLOAD,
    claims=[
        Claim("Cost, times the optimum", "at most 3", ratio(_PAID, _TOGETHER), (0, 3)),
        Claim(
            "Cost, % under the non-collaborative optimum",
            "65 to 75",
            percent_less(_PAID, _ALONE),
            (65, 75),
        ),
        Claim(
            "The same, with fills counted",
            "not counted",
            percent_less(metric("occ", "cost.total"), _ALONE),
        ),
    ],
    plotted="Cost, times the optimum",
    curves={"occ": ratio(_PAID, _TOGETHER), "non-collaborative": ratio(_ALONE, _TOGETHER)},
    seeds=20,
)

OC3N = Experiment(
    "oc3n",
    axis="Price",
    points={f"{price}": {"defaults.price": price} for price in (0.135, 13.5)},
    small=_SMALL_WORKLOAD
    | {
        "topology.source": "wide-area:8,900",
        "defaults.price": 13.5,
        "workload.zipf.contents": 100,
        "strategies.oc3n-fixed.hold": "500ms",
        "strategies.lcd-fixed.hold": "500ms",
    },
    claims=[
        Claim(title, f"up to {most}", cut("cost.total", ours, theirs), (most, most))
        for title, most, ours, theirs in (
            ("Total cost, % under LCE's", 65, "oc3n", "lce"),
            ("Total cost, % under LCD's", 57, "oc3n", "lcd"),
            ("Fixed form, % under fixed LCD's", 83, "oc3n-fixed", "lcd-fixed"),
        )
    ],
    plotted="Total cost, times LCE's",
    curves={
        label: ratio(metric(label, "cost.total"), metric("lce", "cost.total"))
        for label in ("oc3n", "lce", "lcd", "oc3n-fixed", "lcd-fixed")
    },
)
