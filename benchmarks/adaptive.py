"""Adaptive against the best rival in each setting, as the tables of docs/strategies/adaptive.md.

python benchmarks/adaptive.py cost|pace [SETTING ...] [--trace nasa.csv] [--seed N]
    [--on local] [--dilate N]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from cachemesh import lab
from cachemesh.scenario.loading import from_document

Table = dict[str, Any]


class Setting(NamedTuple):
    network: tuple[str, list[str]]  # the topology, and its origins unless it has its own
    capacity: int  # in KB
    price: float
    zipf: Table | None  # or else the trace
    rival: Table


def zipf(alpha: float, contents: int, requests: int, **more: Any) -> Table:
    return {"alpha": alpha, "contents": contents, "requests": requests, "size": "1KB"} | more


def ripple(period: float) -> Table:
    return {"kind": "ripple", "period": period}


def grd(beta: float) -> Table:
    return {"kind": "grd", "beta": beta}


GEANT = "topohub:sndlib/geant", ["ny1.ny"]
GERMANY = "topohub:sndlib/germany50", ["Frankfurt"]
CITIES = "topohub:sndlib/germany50", ["Frankfurt", "Berlin", "Muenchen"]
ABILENE, UNINETT = ("topohub:sndlib/abilene", []), ("topohub:topozoo/Uninett2011", [])
HASH, OCC, RIPPLE = {"kind": "hash"}, {"kind": "occ"}, {"kind": "ripple"}
SIZES = {"kind": "lognormal", "median": "2KB", "sigma": 1.2}
MOVING = {"every": 5, "share": 0.9}
MAIN = {
    "geant-fading": Setting(GEANT, 50, 20, zipf(0.9, 5000, 40_000, half_life=30), HASH),
    "geant-steady": Setting(GEANT, 50, 0, zipf(0.8, 5000, 40_000), OCC),
    "geant-nasa": Setting(GEANT, 500, 0, None, RIPPLE),
    "geant-nasa-priced": Setting(GEANT, 500, 20, None, RIPPLE),
    "germany-fading": Setting(CITIES, 20, 1, zipf(0.8, 4000, 30_000, half_life=40), ripple(50)),
    "germany-by-node": Setting(
        GERMANY, 20, 0, zipf(1, 1000, 30_000, ranking="by-node"), grd(0.001)
    ),
}
SETTINGS = MAIN | {
    "fast-fading": Setting(GEANT, 20, 0, zipf(0.8, 4000, 8000, half_life=1), ripple(3)),
    "large-caches": Setting(GEANT, 200, 20, zipf(0.9, 2000, 8000, half_life=5), RIPPLE),
    "tiny-caches": Setting(GEANT, 3, 0, zipf(0.8, 2000, 8000), OCC),
    "tree": Setting(("tree:2,3", []), 20, 0, zipf(0.7, 2000, 8000), grd(0.01)),
    "moving": Setting(ABILENE, 30, 0, zipf(0.9, 1000, 8000, moving=MOVING), grd(0.01)),
    "sizes": Setting(UNINETT, 30, 1, zipf(0.9, 2000, 8000, half_life=20, size=SIZES), ripple(27)),
}
# For `pace`, a setting is cut down so that it runs in ten seconds and its caches still fill.
REQUESTS, RATE, SHRINK = 3000, 300, 4


def document_of(setting: Setting, given: argparse.Namespace) -> Table:
    source, origins = setting.network
    workload = {"zipf": setting.zipf} if setting.zipf else {"trace": str(given.trace.resolve())}
    return {
        "seed": given.seed,
        "topology": {"source": source},
        "defaults": {"capacity": setting.capacity * 1000, "price": setting.price},
        "workload": workload | {"pace": "sequential"} | ({"origins": origins} if origins else {}),
    }


def cut_down(document: Table) -> None:
    workload = document["workload"]
    document["defaults"]["capacity"] //= SHRINK
    workload["rate"] = RATE
    if whole := workload.get("zipf"):
        workload["zipf"] = whole | {"requests": REQUESTS, "contents": whole["contents"] // SHRINK}
        if "half_life" in whole:  # the whole setting has 100 requests per second
            workload["zipf"]["half_life"] = whole["half_life"] * 100 / RATE / SHRINK
    else:
        workload["limit"] = REQUESTS


def measure(document: Table, strategy: Table, on: str = "sim") -> Table:
    scenario = from_document(document | {"strategies": {"it": strategy}}, Path("adaptive.toml"))
    with tempfile.TemporaryDirectory() as out:
        summary = lab.run(scenario, on=on, out=out, report=False).summaries["it"]
    if summary["failed"]:
        raise SystemExit(f"{strategy}: failed requests would flatter it: {summary['failures']}")
    return summary


def cost(setting: Setting, given: argparse.Namespace) -> list[str]:
    document = document_of(setting, given)
    own, occ = measure(document, {"kind": "adaptive"}), measure(document, OCC)
    rival = occ if setting.rival == OCC else measure(document, setting.rival)
    ours, theirs = own["cost"]["total"], rival["cost"]["total"]
    label = ", ".join(f"`{v}`" if k == "kind" else f"{k} {v}" for k, v in setting.rival.items())
    control = (f"{summary['control']['bytes_per_request']:.0f}" for summary in (own, occ))
    return [f"{ours:,.1f}", f"{theirs:,.1f}", label, f"{ours / theirs:.3f}", *control]


def pace(setting: Setting, given: argparse.Namespace) -> list[str]:
    cut_down(document := document_of(setting, given))
    sequential = measure(document, {"kind": "adaptive"})  # it costs the same on every back end
    document["workload"]["pace"], document["dilation"] = "open", given.dilate
    runs = [measure(document, {"kind": kind}, given.on) for kind in ("adaptive", "hash", "occ")]
    means = (f"{s['latency_ms']['mean']:.1f}" + " \\*" * (not s["trusted"]) for s in runs)
    return [f"{runs[0]['cost']['total'] / sequential['cost']['total']:.3f}", *means]


PARTS = {
    "cost": (cost, "Cost | Rival's cost | Best rival | Ratio | Control bytes | OCC's"),
    "pace": (pace, "Open-loop cost over sequential | `adaptive`, ms | `hash`, ms | `occ`, ms"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("settings", nargs="*", help=", ".join(SETTINGS))
    parser.add_argument("--trace", type=Path, help="the NASA settings need it")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--on", default="local", help="the back end for `pace`")
    parser.add_argument("--dilate", type=float, default=1, help="the time dilation for `pace`")
    given = parser.parse_args()
    if unknown := set(given.settings) - SETTINGS.keys():
        parser.error(f"no such setting: {', '.join(sorted(unknown))}")
    row, header = PARTS[given.part]
    print(f"| Setting | {header} |\n" + "| --- " * (header.count("|") + 2) + "|")
    for name in given.settings or (SETTINGS if given.part == "cost" else MAIN):
        cells = row(SETTINGS[name], given) if SETTINGS[name].zipf or given.trace else ["no --trace"]
        print("|", " | ".join([f"`{name}`", *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
