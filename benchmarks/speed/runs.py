"""Measures that are whole runs of a scenario."""

import asyncio
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w
from servers import BARE

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.local import LocalNetwork
from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.lab.runner.pace import Pace
from cachemesh.lab.runner.run import run_to_end
from cachemesh.scenario.loading import Scenario, from_document

GEANT = {"source": "topohub:sndlib/geant"}
UNDELAYED = {"source": "tree:2,2"}  # so that the nodes set the pace, and not the links


def scenario(
    topology: dict[str, Any], strategy: dict[str, Any], capacity: int, warmup: int = 0, **zipf: Any
) -> Scenario:
    workload = {
        "zipf": {"size": 1024} | zipf,
        "pace": "closed",
        "concurrency": 64,
        "warmup": warmup,
    }
    document = {
        "topology": topology,
        "defaults": {"capacity": capacity, "price": 20},
        "workload": workload,
        "strategies": {"it": strategy},
    }
    return from_document(document, Path("bench.toml"))


def throughput(given: Scenario) -> float:
    with tempfile.TemporaryDirectory() as out:
        summary = lab.run(given, out=out, report=False).summaries["it"]
    if summary["failed"]:
        raise SystemExit(summary["warnings"])
    return summary["throughput_rps"]


def strategy_rate(kind: str, **options: Any) -> float:
    return throughput(scenario(UNDELAYED, {"kind": kind, **options}, 200_000, requests=20_000))


def driver_rate() -> float:
    return throughput(
        scenario({"source": "line:2"}, {"kind": "lce"}, 10**6, 2000, contents=64, requests=82_000)
    )


def whole_run(on: str) -> float:
    """Requests a second of wall time, from the start of the network to its last result file."""
    given, start = scenario(GEANT, {"kind": "lce"}, 200_000, requests=10_000), time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        lab.run(given, on=on, out=out, report=False)
    return 10_000 / (time.perf_counter() - start)


_SIMULATE = """
import sys, time
from cachemesh import lab
start = time.process_time()
lab.run(sys.argv[1], on="sim", out=sys.argv[2], report=False)
print(time.process_time() - start)
"""


def simulated_rate(pace: str, environment: dict[str, str] | None) -> float:
    """In a process of its own, whose environment may put another release in place of ours."""
    document = scenario(GEANT, {"kind": "lce"}, 200_000, requests=20_000).document
    document["workload"]["pace"] = pace
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bench.toml")).write_text(tomli_w.dumps(document))
        command = [sys.executable, "-Pc", _SIMULATE, path, Path(folder, "out")]
        return 20_000 / float(subprocess.check_output(command, env=environment))


def until_ready() -> float:
    async def start() -> float:
        plan = make_plan(scenario({"source": "grid:10,10"}, {"kind": "lce"}, 10**6), "it")
        with tempfile.TemporaryDirectory() as logs:
            started = time.perf_counter()
            async with LocalNetwork(plan, Path(logs)):
                return time.perf_counter() - started

    return run_to_end(start())


def until_bare_ready() -> float:
    start = time.perf_counter()
    with contextlib.ExitStack() as stack:
        pipes = []
        for _ in range(100):
            process = stack.enter_context(
                subprocess.Popen([*BARE, "serve"], stderr=subprocess.PIPE)
            )
            stack.callback(process.terminate)
            pipes.append(process.stderr)
        for pipe in pipes:
            pipe.readline()
        return time.perf_counter() - start


class Simulation:
    """A `sim` network that is up and warm, and gives the µs a message of further requests."""

    def __init__(self, source: str, objects: int, warmup: int) -> None:
        zipf = {"contents": 2 * objects, "requests": 10**7, "alpha": 0.3}
        given = scenario({"source": source}, {"kind": "lce"}, objects * 1024, **zipf)
        self._network = SimNetwork(make_plan(given, "it"), Path())
        self._pace = Pace(self._network, given.workload.table, lambda outcome: None)
        self._requests = given.workload.requests()
        asyncio.run(self._network.start())
        self._drive(warmup)

    def microseconds(self) -> float:
        before, start = self._interests(), time.process_time()
        self._drive(4000)
        # Each interest, from a client or a neighbour, is answered by one data message.
        return 1e6 * (time.process_time() - start) / (2 * (self._interests() - before))

    def _drive(self, count: int) -> None:
        asyncio.run(self._pace.drive(next(self._requests) for _ in range(count)))

    def _interests(self) -> float:
        return sum(host.node.counters["interests"] for host in self._network.hosts.values())
