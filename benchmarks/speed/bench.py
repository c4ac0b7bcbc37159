"""The product beside its peers, in one run: `make bench`. It needs nginx, Varnish and wrk.

The product and its peer take turns, and each turn gives one ratio. A server has the first core,
and its load the last. Our protocol has 64 requests on one connection, where wrk opens 64.
"""

import argparse
import contextlib
import functools
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import runs
from load import Load
from release import first_release
from servers import CLIENT, CORES, SERVER, Servers, resident_mb, said, warm, wrk

SECONDS = 1
NAMES = [f"/made/{number}" for number in range(256)]  # more than are in flight, so that none joins
MIB = 2**20


class Row(NamedTuple):
    measure: str
    peer: str
    target: str  # "≥ 2" or "≤ 1.5", or nothing
    ours: Callable[[], float]
    theirs: Callable[[], float]


def one_server(servers: Servers) -> Iterator[Row]:
    files = servers.folder / "files"
    files.mkdir()
    (files / "small").write_bytes(bytes(1024))
    (files / "large").write_bytes(bytes(MIB))
    origins = [
        {"prefix": "made", "size": 1024, "objects": {"large": {"size": MIB}}},
        {"prefix": "files", "folder": "files", "max_age": 3600},
    ]
    origin = servers.node("origin", CLIENT, origins=origins, neighbours=[{"name": "edge"}])
    link = [{"name": "origin", "address": origin.address}]
    edge = servers.node("edge", SERVER, neighbours=link, gateway="127.0.0.1:0")
    gateway = said(edge.log, r"http://([\d.:]+)")
    peers = {"ours": gateway, "nginx": servers.nginx(gateway).address}
    peers["Varnish"] = servers.varnish(gateway).address
    urls = {
        (peer, name): warm(f"http://{address}/files/{name}")
        for peer, address in peers.items()
        for name in ("small", "large")
    }

    def http(peer: str, name: str = "small", scale: float = 1) -> Callable[[], float]:
        return lambda: scale * wrk(urls[peer, name], SECONDS)

    small, large = Load(edge.address, NAMES, True), Load(edge.address, ["/made/large"], True, 16)
    bare = Load(servers.bare(SERVER, "serve").address, NAMES, False)
    for load in (small, large):
        load.rate(0.2)
    os.sched_setaffinity(0, CLIENT)
    hits, bulk = lambda: small.rate(SECONDS), lambda: large.rate(SECONDS) * MIB / 1e6
    yield Row("1 KiB hits/s", "nginx", "≥ 2", hits, http("nginx"))
    yield Row("1 KiB hits/s", "Varnish", "", hits, http("Varnish"))
    yield Row("1 KiB hits/s", "bare server", "", hits, lambda: bare.rate(SECONDS))
    for peer, target in (("nginx", "≥ 0.6"), ("Varnish", "")):
        yield Row("MB/s of 1 MiB hits", peer, target, bulk, http(peer, "large", MIB / 1e6))
    for peer, target in (("nginx", "≥ 0.5"), ("Varnish", "")):
        yield Row("1 KiB gateway hits/s", peer, target, http("ours"), http(peer))

    def driven() -> float:
        os.sched_setaffinity(0, CORES)
        try:
            return runs.driver_rate()
        finally:
            os.sched_setaffinity(0, CLIENT)

    yield Row("`run`, all hits, requests/s", "nginx", "≥ 1.5", driven, http("nginx"))


def one_hop(servers: Servers) -> Iterator[Row]:
    """The relay has a core to itself. The server behind it shares the other with the load."""
    origins, link = [{"prefix": "made", "size": 1024}], [{"name": "holder"}]
    origin = servers.node("origin", CLIENT, origins=origins, neighbours=link)
    links = [{"name": "origin", "address": origin.address}, {"name": "relay"}]
    holder = servers.node("holder", CLIENT, neighbours=links)
    link = [{"name": "holder", "address": holder.address}]
    relay = servers.node("relay", SERVER, capacity=0, neighbours=link)
    server = servers.bare(CLIENT, "serve")
    bare_relay = servers.bare(SERVER, "relay", server.address)
    time.sleep(0.5)
    yield Row(
        "Idle memory, MB",
        "bare server",
        "≤ 1.5",
        lambda: resident_mb(relay),
        lambda: resident_mb(server),
    )
    ours = [Load(node.address, NAMES, True) for node in (relay, holder)]
    theirs = [Load(node.address, NAMES, False) for node in (bare_relay, server)]
    ours[0].rate(0.2)
    os.sched_setaffinity(0, CLIENT)

    def added(loads: list[Load]) -> Callable[[], float]:
        return lambda: 1e6 * (loads[0].round_trip() - loads[1].round_trip())

    rates = lambda: ours[0].rate(SECONDS), lambda: theirs[0].rate(SECONDS)
    yield Row("1 KiB requests/s through a node", "bare relay", "≥ 0.33", *rates)
    yield Row("µs that an idle hop adds", "bare relay", "≤ 1.5", added(ours), added(theirs))


def strategies(servers: Servers) -> Iterator[Row]:
    def rate(kind: str, **options: bool) -> Callable[[], float]:
        return lambda: runs.strategy_rate(kind, **options)

    yield Row(
        "CRC, `probe = false`, requests/s", "LCE", "≥ 0.7", rate("crc", probe=False), rate("lce")
    )
    yield Row("Ripple, requests/s", "LCE", "≥ 0.7", rate("ripple"), rate("lce"))


def whole_runs(servers: Servers) -> Iterator[Row]:
    sim, local = lambda: runs.whole_run("sim"), lambda: runs.whole_run("local")
    yield Row("`sim`, LCE on GÉANT, requests/s", "`local`", "≥ 5", sim, local)
    with first_release() as environment:
        for pace in ("sequential", "closed"):
            ours, theirs = (
                functools.partial(runs.simulated_rate, pace, e) for e in (None, environment)
            )
            yield Row(
                f"The same, {pace} pace, per CPU second", "the first release", "≥ 2", ours, theirs
            )
    ready = runs.until_ready, runs.until_bare_ready
    yield Row("Seconds until 100 nodes are ready", "100 bare servers", "≤ 2", *ready)


def scaling(servers: Servers) -> Iterator[Row]:
    for measure, peer, sizes in (
        (
            "100,000 objects",
            "10,000",
            [("line:2", count, 2 * count) for count in (100_000, 10_000)],
        ),
        ("1,000 nodes", "100", [(f"small-world:{count}", 100, 10_000) for count in (1000, 100)]),
    ):
        large, small = (runs.Simulation(*size).microseconds for size in sizes)
        yield Row(f"µs a message on `sim`, {measure}", peer, "≤ 1.5", large, small)


def report(row: Row, rounds: int) -> None:
    turns = [(row.ours(), row.theirs()) for _ in range(rounds)]
    ratios = sorted(ours / theirs for ours, theirs in turns)
    ratio, verdict = statistics.median(ratios), row.target
    if row.target:
        limit = float(row.target[2:])
        verdict += (
            ", met" if (ratio >= limit if "≥" in row.target else ratio <= limit) else ", **missed**"
        )
    ours, theirs = (
        f"{v:,.0f}" if v >= 100 else f"{v:.1f}"
        for v in map(statistics.median, zip(*turns, strict=True))
    )
    spread = f"{ratio:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    print("|", " | ".join((row.measure, ours, row.peer, theirs, spread, verdict)), "|", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (one_server, one_hop, strategies, whole_runs, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", action="append", choices=parts)
    given = parser.parse_args()
    print("| Measure | Ours | Peer | Its value | Ratio (range) | Target |\n" + "| --- " * 6 + "|")
    for name in given.only or parts:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            stack.callback(os.sched_setaffinity, 0, CORES)
            for row in parts[name](Servers(Path(folder), stack)):
                report(row, given.rounds)


if __name__ == "__main__":
    main()
