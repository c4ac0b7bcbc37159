"""Planned placement: Li and others, section VI."""

from dataclasses import replace

from .claims import (
    Claim,
    Experiment,
    Figure,
    Settings,
    Trial,
    below,
    combined,
    metric,
    percent_less,
)

_CATALOG_BYTES = 5000 * 5005  # as in the scenario, on average
_TBIT = 10_000_000  # bytes
_FLATTER = {"workload.zipf.alpha": 0.4}
_PLANNERS = "plan-diverse", "plan-local"


def _machines(count: int) -> Settings:
    names = [f"vm{number}" for number in range(count)]
    outside = {"a": "outside", "b": "core", "delay": "10ms"}
    return {
        "topology.links": [outside, *({"a": "core", "b": name} for name in names)],
        "workload.clients": names,
    }


def _bytes(label: str) -> list[Figure]:
    return [metric(label, f"traffic.{part}_bytes") for part in ("outside", "inside", "local")]


def _outside(label: str) -> Figure:
    """As a percentage of the bytes asked for, which all come from outside if nothing is cached."""
    return combined(lambda *sizes: 100 * sizes[0] / sum(sizes), *_bytes(label))


def _load(size: Figure) -> Figure:
    """Section III's traffic load in Tbit: that per request, times the objects and the caches."""

    def factor(trial: Trial) -> float:
        run = trial["plan-local"]
        workload = run.job.document["workload"]
        return workload["zipf"]["contents"] * len(workload["clients"]) / run.metrics["requests"]

    return combined(lambda sent, times: sent * times / _TBIT, size, factor)


_LOADS = {"no caching": _load(combined(lambda *sizes: sum(sizes), *_bytes("plan-local")))} | {
    label: _load(_bytes(label)[0]) for label in _PLANNERS
}


def _claims(outside: str, local_outside: str, cached: str, local: str) -> list[Claim]:
    return [
        Claim(
            "Bytes from outside, % under `plan-local`'s",
            "far less",
            percent_less(*map(_outside, _PLANNERS)),
        ),
        Claim("Traffic load, Tbit", outside, _LOADS["plan-diverse"]),
        Claim("Traffic load of `plan-local`, Tbit", local_outside, _LOADS["plan-local"]),
        Claim("The same, % of no caching's", "below 100", _outside("plan-local"), below(100)),
        Claim("Catalog cached, %", cached, metric("plan-diverse", "catalog_share", 100)),
        Claim("The same under `plan-local`", local, metric("plan-local", "catalog_share", 100)),
    ]


def _total(share: int) -> Settings:
    return {**_machines(50), "defaults.capacity": share * _CATALOG_BYTES // 100 // 50}


CACHES = Experiment(
    "planned",
    axis="Caches",
    points={f"{count}": _machines(count) for count in range(10, 61, 10)},
    alternatives={"20, Zipf 0.4": {**_machines(20), **_FLATTER}},
    small={
        **_machines(5),
        "defaults.capacity": "50KB",
        "workload.zipf.contents": 100,
        "workload.zipf.requests": 500,
        "workload.rate": 200,
    },
    claims=_claims("0 once the catalog fits", "rises linearly", "100 once it fits", "far less"),
    plotted="Traffic load from outside (Tbit)",
    curves=_LOADS,
    source="Figure 5",
    file="planned",
)
OBJECTS = replace(
    CACHES,
    name="planned-objects",
    axis="Objects",
    points={f"{count}": {"workload.zipf.contents": count} for count in range(2000, 10_001, 2000)},
    alternatives={"4000, Zipf 0.4": {"workload.zipf.contents": 4000, **_FLATTER}},
    claims=_claims("rises linearly", "rises linearly", "falls", "less"),
    source="Figure 4",
)
CAPACITY = replace(
    CACHES,
    name="planned-capacity",
    axis="All caches together (% of the catalog)",
    points={f"{share}": _total(share) for share in range(20, 101, 20)},
    alternatives={"40, Zipf 0.4": {**_total(40), **_FLATTER}},
    claims=_claims("falls", "falls", "rises fast", "rises slowly"),
    source="Figure 6",
)

EXPERIMENTS = CACHES, OBJECTS, CAPACITY
