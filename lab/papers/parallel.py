"""Parallel look-up: Sun, Zhu and Fan, sections III to V."""

from dataclasses import replace

from ..results import LINKS, Results
from .claims import (
    Claim,
    Experiment,
    Figure,
    Settings,
    Trial,
    above,
    combined,
    cut,
    metric,
    minus,
    percent_less,
    percent_more,
)

_LOOKUP_MS = 3.5  # as in the scenario
_LAYERS = "ue0", "enb0", "sgw0", "pgw0"
_SERIAL, _PARALLEL = (metric(label, "latency_ms.mean") for label in ("serial", "parallel"))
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
_UNCACHED_UPLINK = combined(lambda delay: delay / 2, _UNCACHED)
_GAINED = minus(_SERIAL, _PARALLEL)
_UNDER = percent_less(_PARALLEL, _UNCACHED)


def _layers(
    share: float, objects: int = 200, interactive: bool = False, size: int = 1000
) -> dict[str, int]:
    """Each holds that share of the objects that those below it lack, or of all if interactive."""
    held = [share * (1 if interactive else (1 - share) ** below) for below in range(len(_LAYERS))]
    return {
        "workload.size": size,
        "workload.zipf.contents": objects,
        "workload.zipf.requests": 6 * objects,
        "workload.warmup": 5 * objects // 2,
    } | {
        f"nodes.{name}.capacity": size * round(objects * own)
        for name, own in zip(_LAYERS, held, strict=True)
    }


def _at(values: dict[str, float]) -> dict[str, tuple[float, float]]:
    return {point: (value, value) for point, value in values.items()}


_SHARES = 0.01, 0.05, 0.1, 0.15, 0.2
DELAY = Experiment(
    "parallel",
    axis="Hit ratio of a layer",
    points={f"{share}": _layers(share) for share in _SHARES},
    small=_layers(0.2, 60),
    claims=[
        Claim("Uplink, ms saved", "about 5 at 0.2", _GAINED, _at({"0.2": 5}), "Figure 2(a)"),
        Claim(
            "The same, as % of the uplink without caches",
            "about 7 at 0.2",
            combined(lambda gained, uplink: 100 * gained / uplink, _GAINED, _UNCACHED_UPLINK),
            _at({"0.2": 7}),
            "Figure 2(a)",
        ),
        Claim(
            "Delay, % under no caching's",
            "15, 18 and 40 at 0.05, 0.1 and 0.2",
            _UNDER,
            _at({"0.05": 15, "0.1": 18, "0.2": 40}),
        ),
        *(
            Claim(
                f"{words} with serial look-up, % under no caching's",
                "under 0 at first, and about 30 at 0.2",
                percent_less(ours, theirs),
                _at({"0.2": 30}),
                "Figure 2",
            )
            for words, ours, theirs in (
                ("Delay", _SERIAL, _UNCACHED),
                ("Uplink", _UPLINK, _UNCACHED_UPLINK),
            )
        ),
        Claim("Delay, ms", "no number", _PARALLEL),
    ],
    plotted="Mean delay (ms)",
    curves={"no caches": _UNCACHED, "serial": _SERIAL, "parallel": _PARALLEL},
    source="Figure 2(c)",
    file="parallel",
)
INTERACTIVE = replace(
    DELAY,
    name="parallel-interactive",
    points={f"{share}": _layers(share, interactive=True) for share in _SHARES},
    claims=[
        Claim("Delay, % under no caching's", "nearly 50 at 0.2", _UNDER, _at({"0.2": 50})),
        Claim("Delay, ms under serial look-up's", "above 0", _GAINED, above(0)),
        Claim("Delay, ms", "about 10 under figure 2(c)'s at 0.2", _PARALLEL),
    ],
    source="Figure 3(c)",
)


def core_traffic(label: str) -> Figure:
    """The bytes that the origin sent, as a percentage of those that were asked for."""

    def figure(trial: Trial) -> float:
        run = trial[label]
        links = Results(run.job.folder).rows(label, LINKS)
        sent = sum(int(row["payload_bytes"]) for row in links if row["from"] == "origin")
        return 100 * sent / run.metrics["requests"] / run.job.document["workload"]["size"]

    return figure


def _files(share: float, bandwidth: str = "100Mbit", interactive: bool = False) -> Settings:
    """Of the paper's 1 MB, so that a negative request can stop most of a transfer."""
    return {**_layers(share, 100, interactive, 1_000_000), "topology.bandwidth": bandwidth}


_COST = {label: metric(label, "service_cost.total") for label in ("none", "serial", "parallel")}
_FAST, _SHARED = "0.2, at 1 Gbit/s", "0.2, interactive"
_CORE = _at({"0.05": 78, "0.1": 63, "0.2": 40, _FAST: 40, _SHARED: 20})
TRAFFIC = replace(
    DELAY,
    name="parallel-traffic",
    points={f"{share}": _files(share) for share in _SHARES},
    alternatives={_FAST: _files(0.2, "1Gbit"), _SHARED: _files(0.2, interactive=True)},
    small=_layers(0.2, 20, size=200_000) | {"topology.bandwidth": "100Mbit", "workload.rate": 20},
    claims=[
        *(
            Claim(
                f"Core traffic with {label} look-up, %",
                "78, 63 and 40 at 0.05, 0.1 and 0.2; 20 if interactive",
                core_traffic(label),
                _CORE,
                "Figures 2(d), 3(d)",
            )
            for label in ("serial", "parallel")
        ),
        Claim(
            "Service cost with serial look-up, % under no caching's",
            'about 33 at a "total" hit ratio of 0.2',
            cut("service_cost.total", "serial", "none"),
            _at({"0.05": 33, "0.2": 33, _FAST: 33}),  # 0.05 per layer is a total of 0.19
        ),
        Claim(
            "The same, with parallel look-up",
            "above 0 only at a high hit ratio",
            cut("service_cost.total", "parallel", "none"),
        ),
        Claim(
            "Service cost with parallel look-up, % over serial's",
            "above 0",
            percent_more(_COST["parallel"], _COST["serial"]),
            above(0),
        ),
        Claim(
            "Our demotions, % of the service cost of no caching",
            "has none",
            combined(
                lambda fills, none: 100 * fills / none,
                metric("serial", "fill_service_cost.total"),
                _COST["none"],
            ),
        ),
    ],
    plotted="% of no caching's",
    curves={f"core traffic, {label}": core_traffic(label) for label in ("serial", "parallel")}
    | {
        f"service cost, {label}": combined(lambda a, b: 100 * a / b, _COST[label], _COST["none"])
        for label in ("serial", "parallel")
    },
    source="Figure 4",
)

EXPERIMENTS = DELAY, INTERACTIVE, TRAFFIC
