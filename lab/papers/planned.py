"""Planned placement: Li and others, section VI."""

from dataclasses import replace

from .claims import Claim, Experiment, Figure, Settings, above, combined, metric, percent_less

_CATALOG_BYTES = 5000 * 5005  # as in the scenario, on average
_PLANNERS = "plan-diverse", "plan-local"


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


def _claims(outside: str, cached: str, local: str) -> list[Claim]:
    return [
        Claim(
            "Bytes from outside, % under `plan-local`'s",
            "far less",
            percent_less(*map(_outside, _PLANNERS)),
            above(0),
        ),
        Claim("Bytes from outside, % of all", outside, _outside("plan-diverse")),
        Claim("Catalog cached, %", cached, metric("plan-diverse", "catalog_share", 100)),
        Claim("The same under `plan-local`", local, metric("plan-local", "catalog_share", 100)),
    ]


CACHES = Experiment(
    "planned",
    axis="Caches",
    points={f"{count}": _machines(count) for count in (10, 25, 40, 60)},
    small={
        **_machines(5),
        "defaults.capacity": "50KB",
        "workload.zipf.contents": 100,
        "workload.zipf.requests": 500,
        "workload.rate": 200,
    },
    claims=_claims("0 once the catalog fits", "100 once it fits", "far less"),
    plotted="Bytes from outside (%)",
    curves={label: _outside(label) for label in _PLANNERS},
    source="Figure 5",
    file="planned",
)
OBJECTS = replace(
    CACHES,
    name="planned-objects",
    axis="Objects",
    points={f"{count}": {"workload.zipf.contents": count} for count in (2000, 5000, 10000)},
    alternatives={"5000, Zipf 0.4": {"workload.zipf.alpha": 0.4}},
    claims=_claims("rises, and falls with Zipf's exponent", "falls", "less"),
    source="Figure 4",
)
CAPACITY = replace(
    CACHES,
    name="planned-capacity",
    axis="All caches together (% of the catalog)",
    points={
        f"{share}": {**_machines(50), "defaults.capacity": share * _CATALOG_BYTES // 100 // 50}
        for share in (20, 50, 80)
    },
    claims=_claims("falls", "rises fast", "rises slowly"),
    source="Figure 6",
)

EXPERIMENTS = CACHES, OBJECTS, CAPACITY
