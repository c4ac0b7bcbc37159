"""One strategy on one fresh network, from its start to its result files."""

import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...deploy.network import Network
from .. import results
from ..metrics import service_classes, traffic
from ..metrics.audit import about_audit, audit, caught_in_flight
from ..metrics.counters import Counters
from ..metrics.cpu import CpuWatch
from ..metrics.fidelity import Verdict, judge
from ..metrics.overhead import overhead
from ..metrics.slow_links import about_links
from ..metrics.stretch import Stretch
from ..metrics.tally import Tally
from ..metrics.warnings import about_requests
from .pace import Pace
from .recorder import Recorder

_CDF_POINTS = 1000
_READINGS = 3


async def measure(
    network: Network, backend: str, folder: Path, advance: Callable[[], None]
) -> tuple[dict[str, Any], Verdict]:
    """Start the network, drive the workload, and write all results but the summary."""
    plan = network.plan
    scenario, table = plan.scenario, plan.scenario.workload.table
    folder.mkdir(parents=True, exist_ok=True)
    results.write_json(folder / results.RESOLVED, results.resolved(plan, folder))
    started = time.monotonic()
    with (folder / results.UNFINISHED).open("w", newline="", encoding="utf-8") as file:
        recorder = Recorder(file, table.warmup, advance)
        async with network:
            startup = time.monotonic() - started
            stretch = Stretch(scenario, recorder.record)
            pace, requests = Pace(network, table, stretch.record), scenario.workload.requests()
            before = await _read_counters(network)
            await network.set_clock(0.0, running=False)  # strategies send their opening messages
            if table.warmup:
                await pace.drive(itertools.islice(requests, table.warmup))
                before = await _read_counters(network)
            cpu, began = CpuWatch(), network.now()
            await pace.drive(requests)
            counters = Counters(before, await _read_counters(network))
            elapsed = network.now() - began
            verdict = judge(network, recorder.tally, counters, cpu.load())
            warnings = [*verdict.warnings, *network.warnings, *pace.faults.doubts()]
    audited = audit(network, recorder.tally, counters, recorder.warmup_tally)
    warnings += about_audit(audited)
    warnings += about_requests(recorder.tally, recorder.warmup_tally, counters)
    warnings += about_links(scenario, recorder.tally, counters, elapsed)
    warnings += plan.warnings
    warnings += service_classes.about_guarantees(counters)
    warnings += traffic.about_plan(counters)
    summary = {
        "format": results.FORMAT,
        "label": plan.label,
        "kind": plan.strategy["kind"],
        "backend": backend,
        "simulated": network.simulated,
        "dilation": plan.dilation,
        "trusted": not verdict.distortions,
        "testbed_ms": None if verdict.added is None else round(1000 * verdict.added, 6),
        "pace": table.pace,
        "warmup": table.warmup,
        "startup_s": startup,
        **_figures(recorder.tally, counters),
        "path_stretch": stretch.mean(),
        **overhead(scenario.table.tariff, recorder.tally, counters),
        **traffic.figures(len(scenario.workload.catalog), recorder.tally, counters),
        "audit": audited,
        "classes": service_classes.figures(recorder.tally, counters, table.pace),
        "background": _background(counters, elapsed),
        "messages_before": Counters({}, before).messages(),
        "measurement": network.measurement_traffic(),
        "faults": pace.faults.summary(recorder.start),
        "notices": [*scenario.notices, *plan.notices, *network.notices(scenario)],
        "warnings": warnings,
    }
    _write_tables(folder, network, recorder.tally, counters)
    (folder / results.UNFINISHED).rename(folder / results.REQUESTS)
    return summary, verdict


async def _read_counters(network: Network) -> dict[str, Any]:
    """Nodes are not read at one instant, and a strategy's timer may start a fill meanwhile."""
    readings = await network.counters()
    for _ in range(1, _READINGS):
        if not caught_in_flight(network, readings):
            break
        await network.settle()
        readings = await network.counters()
    return readings


def _background(counters: Counters, seconds: float) -> dict[str, float | None]:
    """What keeps the network up whatever the requests are, on all links together."""
    sent, none = counters.messages(), {"count": 0, "bytes": 0}
    keepalives, adverts = sent.get("keepalive", none), sent.get("adverts", none)
    totals = {
        "keepalives_per_s": keepalives["count"],
        "adverts_per_s": adverts["count"],
        "bytes_per_s": keepalives["bytes"] + adverts["bytes"],
    }
    return {key: total / seconds if seconds else None for key, total in totals.items()}


def _figures(tally: Tally, counters: Counters) -> dict[str, Any]:
    cost = {
        "caching": float(counters.total("caching_cost")),
        "retrieval": tally.retrieval,
        "fill": float(counters.total("fill_cost")),
    }
    messages, size = counters.link_total("control_messages"), counters.link_total("control_bytes")
    return tally.summary() | {
        "copies": counters.total("copies"),
        "cost": cost | {"total": sum(cost.values())},
        "eviction": {
            "count": counters.total("evictions"),
            "bytes": counters.total("evicted_bytes"),
            "cost": float(counters.total("eviction_cost")),
        },
        "messages": counters.messages(),
        "control": {
            "messages": messages,
            "bytes": size,
            "added_bytes": counters.link_total("added_bytes"),
            "messages_per_request": messages / tally.requests,
            "bytes_per_request": size / tally.requests,
        },
        "counters": counters.totals(),
        "gauges": counters.own_gauges(),
    }


def _write_tables(folder: Path, network: Network, tally: Tally, counters: Counters) -> None:
    keys, gauges = list(counters.totals()), counters.own_gauges()
    levels = sorted({key for own in gauges.values() for key in own})
    entered, served = tally.entered, tally.served
    nodes = [
        {
            "node": name,
            "requests": entered[name],
            "served_hits": served[name, "hit"],
            "served_misses": served[name, "miss"],
            "objects_held": counters.gauges[name]["objects"],
            "bytes_held": counters.gauges[name]["bytes"],
        }
        | {key: own.get(key, 0) for key in keys}
        | {key: gauges.get(name, {}).get(key) for key in levels}
        for name, own in counters.nodes.items()
    ]
    results.write_csv(folder / results.NODES, nodes)
    settings = {frozenset((k.a, k.b)): k for k in network.plan.scenario.topology.links}
    links = []
    for (sender, receiver), totals in counters.links.items():
        link = settings.get(frozenset((sender, receiver)))  # none for the controller's
        measured = counters.round_trip(sender, receiver) if link else None
        links.append(
            {
                "from": sender,
                "to": receiver,
                "set_round_trip_ms": round(2000 * link.delay, 6) if link else 0,
                "round_trip_ms": None if measured is None else round(1000 * measured, 3),
                "messages": counters.frames(sender, receiver),
                "bytes": sum(kind["bytes"] for kind in totals["messages"].values()),
            }
            | {key: value for key, value in totals.items() if key != "messages"}
        )
    results.write_csv(folder / results.LINKS, links)
    shares = [point / _CDF_POINTS for point in range(_CDF_POINTS + 1)]
    quantiles = (
        zip(shares, tally.latencies.quantiles(shares), strict=True) if tally.latencies else ()
    )
    results.write_csv(folder / results.CDF, [{"share": s, "latency_ms": q} for s, q in quantiles])
