"""The experiments of the four papers on mobile networks. `docs/papers.md` has what we chose."""

from collections import Counter

from ..results import REQUESTS, Results
from .claims import Claim, Experiment, Figure, Settings, Trial, combined, cut, metric, percent_less

OCR = Experiment(
    "ocr",
    axis="Files that fit",
    points={f"{files}": {"defaults.capacity": f"{files}KB"} for files in (200, 800)},
    small={
        "defaults.capacity": "16KB",
        "workload.zipf.contents": 60,
        "workload.zipf.requests": 400,
        "workload.rate": 200,
    },
    claims=[
        Claim("Eviction cost, % under LRU's", "25", cut("eviction.cost", "ocr", "lru"), (25, 25)),
        Claim("Eviction cost, % under FIFO's", "25", cut("eviction.cost", "ocr", "fifo"), (25, 25)),
        Claim(
            "Eviction cost, % under FHPF's",
            "at least 10 at 800",
            cut("eviction.cost", "ocr", "fhpf"),
        ),
        Claim(
            "Hit ratio, points over LRU's",
            "alike",
            combined(
                lambda a, b: 100 * (a - b), metric("ocr", "hit_ratio"), metric("lru", "hit_ratio")
            ),
        ),
    ],
    plotted="Eviction cost",
    curves={label: metric(label, "eviction.cost") for label in ("ocr", "lru", "fifo", "fhpf")},
)


def rounds(label: str) -> Figure:
    """The epochs before the first that meets every guarantee.

    The gauge `rounds` would not do: it has the latest search, which noise may have started.
    """

    def figure(trial: Trial) -> float | None:
        job = trial[label].job
        rule = job.document["strategies"][label]["eviction"]["rebalance"]
        rows, epoch = Results(job.folder).rows(label, REQUESTS), rule["epoch"]
        for number in range(len(rows) // epoch):
            own = rows[number * epoch : (number + 1) * epoch]
            asked = Counter(int(row["class"]) for row in own)
            hits = Counter(int(row["class"]) for row in own if row["status"] == "hit")
            if all(hits[c] / asked[c] >= g for c, g in enumerate(rule["guarantees"], 1)):
                return number
        return None

    return figure


# Table 5's iterations. It does not say whether they count the first run, so they are not judged.
_RULES = {"ggdh": "2, 2, 2 and 2", "idh": "6, 4, 4 and 3", "dh": "8, 5, 4 and 4"}
_GUARANTEES = (95, 50, 20, 10), (80, 45, 35, 15), (70, 40, 30, 20), (60, 50, 35, 30)
SERVICE_CLASSES = Experiment(
    "service-classes",
    axis="Guarantees (%)",
    points={
        "/".join(map(str, row)): {
            f"strategies.{rule}.eviction.rebalance.guarantees": [each / 100 for each in row]
            for rule in _RULES
        }
        for row in _GUARANTEES
    },
    small={
        "defaults.capacity": "40KB",
        "workload.zipf.contents": 80,
        "workload.zipf.requests": 2400,
        "workload.rate": 800,
    }
    | {f"strategies.{rule}.eviction.rebalance.epoch": 400 for rule in _RULES},
    claims=[Claim(f"Rounds of {r.upper()}", paper, rounds(r)) for r, paper in _RULES.items()],
    plotted="Rounds",
    curves={rule: rounds(rule) for rule in _RULES},
    seeds=3,
)

_LOOKUP_MS = 3.5  # as in the scenario
_SERIAL, _PARALLEL = (metric(label, "latency_ms.mean") for label in ("serial", "parallel"))
_LAYERS = "ue0", "enb0", "sgw0", "pgw0"
# Half of the time on links, and all of the searches: one for each hop, and one more for a hit.
_UPLINK = combined(
    lambda delay, hops, hits: (delay + _LOOKUP_MS * (hops + hits)) / 2,
    _SERIAL,
    metric("serial", "mean_hops"),
    metric("serial", "hit_ratio"),
)
# Under `none` each layer still searches its empty cache, where the paper's has no cache at all.
_UNCACHED = combined(
    lambda delay: delay - _LOOKUP_MS * len(_LAYERS), metric("none", "latency_ms.mean")
)
_GAINED = combined(lambda serial, parallel: serial - parallel, _SERIAL, _PARALLEL)


def _layers(hit_ratio: float, objects: int) -> dict[str, int]:
    """Each holds that share of the objects that the layers below it lack."""
    return {
        f"nodes.{name}.capacity": 1000 * round(objects * hit_ratio * (1 - hit_ratio) ** below)
        for below, name in enumerate(_LAYERS)
    }


PARALLEL = Experiment(
    "parallel",
    axis="Hit ratio of a layer",
    points={f"{share}": _layers(share, 625) for share in (0.05, 0.1, 0.2)},
    small=_layers(0.2, 100)
    | {"workload.zipf.contents": 100, "workload.zipf.requests": 400, "workload.warmup": 150},
    claims=[
        Claim("Uplink, ms saved", "about 5 at 0.2", _GAINED),
        Claim(
            "Uplink, % saved",
            "about 7 at 0.2",
            combined(lambda gained, uplink: 100 * gained / uplink, _GAINED, _UPLINK),
        ),
        Claim(
            "Delay, % under no caching's",
            "15, 18 and 40",
            percent_less(_PARALLEL, _UNCACHED),
        ),
    ],
    plotted="Mean delay (ms)",
    curves={"no caches": _UNCACHED, "serial": _SERIAL, "parallel": _PARALLEL},
)


def _machines(count: int) -> Settings:
    names = [f"vm{number}" for number in range(count)]
    outside = {"a": "outside", "b": "core", "delay": "10ms"}
    return {
        "topology.links": [outside, *({"a": "core", "b": name} for name in names)],
        "workload.clients": names,
    }


def _outside(label: str) -> Figure:
    """As a percentage of the bytes asked for, which all come from outside if nothing is cached."""
    parts = (metric(label, f"traffic.{part}_bytes") for part in ("outside", "inside", "local"))
    return combined(lambda *sizes: 100 * sizes[0] / sum(sizes), *parts)


_PLANNERS = "plan-diverse", "plan-local"
PLANNED = Experiment(
    "planned",
    axis="Caches",
    points={f"{count}": _machines(count) for count in (10, 60)},
    small={
        **_machines(5),
        "defaults.capacity": "50KB",
        "workload.zipf.contents": 100,
        "workload.zipf.requests": 500,
        "workload.rate": 200,
    },
    claims=[
        Claim(
            "Bytes from outside, % under `plan-local`'s",
            "far less",
            percent_less(*map(_outside, _PLANNERS)),
        ),
        Claim("Bytes from outside, % of all", "0 once the catalog fits", _outside("plan-diverse")),
        Claim(
            "Catalog cached, %", "100 once it fits", metric("plan-diverse", "catalog_share", 100)
        ),
    ],
    plotted="Bytes from outside (%)",
    curves={label: _outside(label) for label in _PLANNERS},
    seeds=3,
)
