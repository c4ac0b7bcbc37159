"""Service classes: Rajendiran 2018, section 6."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...scenario.config.seeds import stream
from ..results import REQUESTS, Results
from .claims import Claim, Csv, Experiment, Figure, Settings, Trial, above, metric, points_over

_RECORDS, _EPOCH, _EPOCHS = 100, 1680, 10  # as in the scenario
_RULES = "ggdh", "idh", "dh"
# The paper's PBPS weighs every record, so the sample is as large as any partition.
_POLICIES = {"exd-ahp": {"kind": "exd-ahp"}, "pbps": {"kind": "pbps", "sample": 1000}}
_HALF = {"defaults.capacity": "50KB"}
_LABELS = [f"{rule}-{policy}" for policy in _POLICIES for rule in _RULES]


def _name(percentages: Sequence[int]) -> str:
    return "/".join(map(str, percentages))


def _rebalancing(guarantees: Sequence[int], epoch: int = _EPOCH) -> Settings:
    common = {"guarantees": [each / 100 for each in guarantees], "epoch": epoch}
    return {
        "strategies": {
            f"{rule}-{policy}": {
                "kind": "lce",
                "eviction": {**_POLICIES[policy], "rebalance": {"rule": rule, **common}},
            }
            for policy in _POLICIES
            for rule in _RULES
        }
    }


def iterations(label: str) -> Figure:
    """The epochs up to and including the first that meets every guarantee.

    The gauge `rounds` would not do: it has the latest search, which noise may have started.
    """

    def figure(trial: Trial) -> float | None:
        job = trial[label].job
        rule = job.document["strategies"][label]["eviction"]["rebalance"]
        asked, hits = Counter[int](), Counter[int]()
        for count, row in enumerate(Results(job.folder).each_row(label, REQUESTS), 1):
            asked[int(row["class"])] += 1
            hits[int(row["class"])] += row["status"] == "hit"
            if count % rule["epoch"] == 0:
                if all(hits[c] >= g * asked[c] for c, g in enumerate(rule["guarantees"], 1)):
                    return count // rule["epoch"]
                asked, hits = Counter[int](), Counter[int]()
        return None

    return figure


def _claims(points: Sequence[str], tables: Sequence[int], *counts: Sequence[int]) -> list[Claim]:
    return [
        Claim(
            f"Iterations of {label.upper()}",
            ", ".join(map(str, row)),
            iterations(label),
            # Table 6 does not say what its columns are.
            None if table == 6 else {p: (n, n) for p, n in zip(points, row, strict=True)},
            f"Table {table}",
        )
        for label, row in zip(_LABELS, counts, strict=True)
        for table in [tables[label.endswith("pbps")]]
    ]


_GUARANTEES = (95, 50, 20, 10), (80, 45, 35, 15), (70, 40, 30, 20), (60, 50, 35, 30)
_TWOS = 2, 2, 2, 2
GUARANTEES = Experiment(
    "service-classes",
    axis="Guarantees (%)",
    points={_name(row): _rebalancing(row) for row in _GUARANTEES},
    alternatives={
        f"{_name(row)}, if 50% fit": {**_rebalancing(row), **_HALF} for row in _GUARANTEES
    },
    small={
        **_rebalancing(_GUARANTEES[2], 300),
        "defaults.capacity": "24KB",
        "workload.zipf.contents": 40,
        "workload.zipf.requests": 900,
        "workload.rate": 800,
    },
    claims=_claims(
        [*map(_name, _GUARANTEES)],
        (5, 7),
        *(_TWOS, (6, 4, 4, 3), (8, 5, 4, 4)),
        *(_TWOS, (7, 4, 3, 3), (9, 5, 4, 5)),
    ),
    plotted="Iterations",
    curves={label: iterations(label) for label in _LABELS},
    file="service-classes",
)


def _traffic(mix: Sequence[int], seed: int) -> Settings:
    """All users ask equally often, so a class has the same share of the records as of traffic."""
    classes = [c for c, share in enumerate(mix, 1) for _ in range(share * _RECORDS // 100)]
    records = stream(seed, "records").choices(range(_RECORDS), k=_EPOCHS * _EPOCH)
    return {
        **_rebalancing(_GUARANTEES[3]),
        "workload.zipf": None,
        "workload.classes": None,
        "workload.trace": Csv("name,class", [(f"r{n}", classes[n]) for n in records]),
    }


_MIXES = (30, 25, 15, 30), (30, 20, 15, 35), (25, 15, 10, 50), (30, 20, 10, 40)
TRAFFIC = replace(
    GUARANTEES,
    name="service-classes-traffic",
    axis="Traffic (%)",
    points={_name(mix): functools.partial(_traffic, mix) for mix in _MIXES},
    alternatives={
        f"{_name(mix)}, if 50% fit": lambda seed, mix=mix: {**_traffic(mix, seed), **_HALF}
        for mix in _MIXES[::2]
    },
    claims=_claims(
        [*map(_name, _MIXES)],
        (6, 8),
        *(_TWOS, (4, 4, 4, 4), (5, 4, 5, 4)),
        *(_TWOS, (4, 5, 5, 4), (6, 4, 6, 4)),
    ),
)

_SCORERS = {
    "h-exd-ahp": _POLICIES["exd-ahp"],
    "step-17": {"kind": "exd-ahp", "admission": True},
    "h-pbps": _POLICIES["pbps"],
}


def _partitioned(fit: int, shares: Sequence[int], alpha: float = 0, records: int = 800) -> Settings:
    """One run of the paper's, in which `fit` percent of the records fit, after a warm-up."""
    warmup, counted = 5 * records, records * _EPOCH // _RECORDS
    requests = warmup + counted
    return {
        "defaults.capacity": 10 * fit * records,
        "workload.zipf": {"alpha": alpha, "contents": records, "requests": requests},
        "workload.size": {"kind": "lognormal", "median": 980, "sigma": 0.2},
        "workload.rate": counted / 300,
        "workload.warmup": warmup,
        "strategies": {
            label: {"kind": "lce", "eviction": {**policy, "partitions": list(shares)}}
            for label, policy in _SCORERS.items()
        },
    }


def _ahead(label: str, key: str) -> Figure:
    return points_over(metric(label, key), metric("h-pbps", key))


_SHARES = (70, 20, 8, 2), (55, 28, 11, 6), (47, 25, 20, 8)
_FITS = {11: 60, 12: 16}  # by figure: four caches of 0.75 or 2 GB, and records of 200 or 2,000 KB
HITS = Experiment(
    "service-classes-hits",
    axis="Figure, and row of table 4",
    points={
        f"{figure}, {row}": _partitioned(fit, shares)
        for figure, fit in _FITS.items()
        for row, shares in enumerate(_SHARES, 1)
    },
    alternatives={
        f"{figure}, {row}, Zipf": _partitioned(fit, _SHARES[row - 1], 0.8)
        for figure, fit in _FITS.items()
        for row in (1, 3)
    },
    small={**_partitioned(60, _SHARES[1], records=40), "workload.rate": 800},
    claims=[
        Claim(f"{who}: {words}", "above 0", _ahead(label, key), above(0))
        for label, words in (
            ("h-exd-ahp", "hit ratio, points over H-PBPS's"),
            ("step-17", "the same, with `admission`"),
        )
        for who, key in (
            *((f"Class {number}", f"classes.{number}.hit_ratio") for number in range(1, 5)),
            ("All classes", "hit_ratio"),
        )
    ],
    plotted="Hit ratio (%)",
    curves={label: metric(label, "hit_ratio", 100) for label in _SCORERS},
    source="Figures 11, 12",
    file="service-classes",
)

EXPERIMENTS = HITS, GUARANTEES, TRAFFIC
