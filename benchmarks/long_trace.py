"""How time and memory grow with a trace's rows, over a fixed set of objects.

    python benchmarks/long_trace.py [--on check|driver|sim|local] [ROWS ...]

Each length runs in a process of its own, under the closed pace, and writes its `requests.csv`.
`driver` is the checking pass, the replay and the recorder, with every request answered at once, so
that ten million rows take minutes. `sim` and `local` are a whole `cachemesh run` on two nodes.
`check` stops after the checking pass. The peer is `csv.reader`, going once through the same file.
"""

import argparse
import asyncio
import csv
import multiprocessing
import random
import resource
import tempfile
import time
from pathlib import Path

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.deploy.network import Done, Network, Outcome
from cachemesh.lab.runner.pace import Pace
from cachemesh.lab.runner.recorder import Recorder
from cachemesh.scenario.loading import Scenario, from_document
from cachemesh.scenario.workload.workload import Request

OBJECTS = 10_000
CLIENTS = 5_000
BATCH = 100_000


class Answering(Network):
    """Answers what is in flight in reverse, so that the recorder must put it back in order."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(make_plan(scenario, "lce"), Path())
        self._asked: list[tuple[Request, Done]] = []

    def now(self) -> float:
        return 0.0

    def fetch(self, request: Request, due: float | None, done: Done) -> None:
        self._asked.append((request, done))

    async def wait(self, future: asyncio.Future[None]) -> None:
        while self._asked:
            asked, self._asked = self._asked, []
            for request, done in reversed(asked):
                latency = request.number % 9973 / 1e6
                done(Outcome(request, request.time, 0.0, latency, "hit", request.node, 0, 0.0, ""))
        future.result()

    async def set_clock(self, time: float, running: bool) -> None:
        pass

    async def settle(self, node: str | None = None) -> None:
        pass


def write_trace(path: Path, rows: int) -> None:
    draws = random.Random(1)
    weights = [1 / rank**0.8 for rank in range(1, OBJECTS + 1)]
    with path.open("w") as file:
        file.write("time,client,object,size\n")
        for start in range(0, rows, BATCH):
            ids = draws.choices(range(OBJECTS), weights, k=min(BATCH, rows - start))
            file.writelines(
                f"{row // 1000}.{row % 1000:03},u{row % CLIENTS},o{id_},{100 + id_ % 900}\n"
                for row, id_ in enumerate(ids, start)
            )


def drive(scenario: Scenario, folder: Path) -> int:
    with (folder / "requests.csv").open("w", newline="") as file:
        recorder = Recorder(file, 0, lambda: None)
        pace = Pace(Answering(scenario), scenario.workload.table, recorder.record)
        asyncio.run(pace.drive(scenario.workload.requests()))
    return recorder.tally.requests


def measure(folder: Path, on: str) -> tuple[int, float, float, float, float]:
    """Requests, CPU seconds of the peer, the check and the run, and peak memory in MB."""
    marks = [time.process_time()]
    with (folder / "trace.csv").open(newline="") as file:
        for _ in csv.reader(file):
            pass
    marks.append(time.process_time())
    document = {
        "topology": {"source": "line:2"},
        "workload": {"trace": "trace.csv", "pace": "closed"},
        "strategies": {"lce": {}},
    }
    scenario = from_document(document, folder / "scenario.toml")
    marks.append(time.process_time())
    if on == "check":
        requests = scenario.workload.count
    elif on == "driver":
        requests = drive(scenario, folder)
    else:
        summary = lab.run(scenario, on=on, out=folder / "out").summaries["lce"]
        requests = summary["requests"] - summary["failed"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return requests, marks[1] - marks[0], marks[2] - marks[1], time.process_time() - marks[2], peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", choices=("check", "driver", "sim", "local"), default="driver")
    parser.add_argument("rows", nargs="*", type=int, default=[1_000_000, 10_000_000])
    arguments = parser.parse_args()
    print("      rows  check s  x csv.reader   run s  requests/s  peak MB  time x first")
    first = 0.0
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as name:
            write_trace(Path(name, "trace.csv"), rows)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                done, peer, check, run, peak = pool.apply(measure, (Path(name), arguments.on))
        if done != rows:
            raise SystemExit(f"only {done} of {rows} requests were answered")
        rate = "" if arguments.on == "check" else f"{rows / run:,.0f}"
        first = first or check + run
        print(
            f"{rows:>10,} {check:8.1f} {check / peer:13.1f} {run:7.1f} {rate:>11} "
            f"{peak:8.1f} {(check + run) / first:13.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
