"""The league's strategies, settings and tuning grids. `docs/league.md` describes them."""

from pathlib import Path
from typing import Any, NamedTuple

from ...scenario.loading import from_document

Document = dict[str, Any]

BASELINE = "none"
_CRC = {"kind": "crc", "replace": "density"}
STRATEGIES: dict[str, Document] = {
    BASELINE: {},
    "lce": {},
    "lcd": {},
    "probcache": {},
    "two-lru": {},
    "grd": {},
    "hash": {},
    "hash-asymmetric": {"kind": "hash", "routing": "asymmetric"},
    "hash-multicast": {"kind": "hash", "routing": "multicast"},
    "crc": _CRC,
    "crc-load": _CRC | {"calibration": "load"},
    "oc3n": {},
    "occ": {},
    "ripple": {},
    "adaptive": {},
}
TUNING_SEED = 0  # the league's own start at 1
PATH = Path("league.toml")  # no such file is read, but a scenario needs a name

_GEANT = "topohub:sndlib/geant"
_GERMANY = "topohub:sndlib/germany50"
_REQUESTS = 8000
_SMALL_REQUESTS = 1200
_TRACE_SHARE = 0.005  # of the trace's catalog, in each cache


class Grid(NamedTuple):
    """The values of one option. They are tried on the first label, and the best goes to all."""

    labels: tuple[str, ...]
    key: str
    values: tuple[float | str | None, ...]  # None leaves the option out


def grids(duration: float) -> list[Grid]:
    """For a workload of so many seconds."""
    duration = max(duration, 1)
    spans = (None, *(_rounded(duration / parts) for parts in (3, 10, 30)))
    rates = tuple(_rounded(times / duration) for times in (0.03, 0.3, 3, 10, 30))
    return [
        Grid(("two-lru",), "length", (0.125, 0.25, 0.5, 1, 2, 4, 8)),
        Grid(("grd",), "beta", rates),
        Grid(("hash", "hash-asymmetric", "hash-multicast"), "eviction", ("lru", "lfu", "s3fifo")),
        Grid(("crc", "crc-load"), "lifetime", spans),
        Grid(("occ", "oc3n", "ripple"), "period", spans),
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def full(load: int, trace: Path | None) -> dict[str, Document]:
    def zipf(contents: int, alpha: float, **more: Any) -> Document:
        return _zipf(_REQUESTS, 100, load, contents=contents, alpha=alpha, **more)

    cities = ["Frankfurt", "Berlin", "Muenchen"]
    return {
        "geant-steady": _geant(15_000, 0, zipf(1500, 0.8)),
        "geant-fading": _geant(15_000, 20, zipf(1500, 0.9, half_life="8s")),
        "germany-by-node": _setting(_GERMANY, cities[:1], 7000, 0, zipf(350, 1, ranking="by-node")),
        "germany-fading": _setting(_GERMANY, cities, 7000, 0, zipf(1400, 0.8, half_life="13s")),
    } | _traced(trace, {})


def small(load: int, trace: Path | None) -> dict[str, Document]:
    """Short enough for sockets. Its requests overlap, as they do in a real network."""
    workload = _zipf(_SMALL_REQUESTS, 400, load, contents=500, alpha=0.9, half_life="1s")
    replay = {"limit": _SMALL_REQUESTS * load, "rate": 400 * load, "pace": "open"}
    return {"geant-small": _geant(5000, 20, workload | {"pace": "open"})} | _traced(trace, replay)


def _zipf(requests: int, rate: float, load: int, **keys: Any) -> Document:
    return {"zipf": {"requests": requests * load, "size": "1KB", **keys}, "rate": rate * load}


def _traced(trace: Path | None, replay: Document) -> dict[str, Document]:
    if trace is None:
        return {}
    workload = {"trace": str(trace.resolve()), **replay}
    catalog = from_document(_geant(0, 0, workload), PATH).workload.catalog
    capacity = max(round(_TRACE_SHARE * sum(item.size for item in catalog.values())), 1)
    return {
        "trace-free": _geant(capacity, 0, workload),
        "trace-priced": _geant(capacity, 20, workload),
    }


def _geant(capacity: int, price: float, workload: Document) -> Document:
    return _setting(_GEANT, ["ny1.ny"], capacity, price, workload)


def _setting(
    source: str, origins: list[str], capacity: int, price: float, workload: Document
) -> Document:
    return {
        "topology": {"source": source},
        "defaults": {"capacity": capacity, "price": price},
        "workload": {"origins": origins, "pace": "sequential"} | workload,
        "strategies": STRATEGIES,
    }
