"""The figures of docs/fidelity.md, each beside its reference. Run it on an idle machine."""

import argparse
import asyncio
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import uvloop
from release import first_release

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.local import LocalNetwork
from cachemesh.scenario import load

EXAMPLES = Path(__file__).parents[2] / "examples" / "mininet"
WIDE_AREA = EXAMPLES / "wide-area.toml"
IDLE_SECONDS = 20  # two periods of the keep-alives on idle links


def row(*cells: Any) -> None:
    print(
        "|", " | ".join(f"{c:.2f}" if type(c) is float else str(c) for c in cells), "|", flush=True
    )


def beside_sim(on: str, only: list[str], overrides: dict[str, Any]) -> None:
    for label in only:
        for backend in ("sim", on):
            with tempfile.TemporaryDirectory() as out:
                started, keys = time.monotonic(), {"dilation": "auto"} | overrides
                done = lab.run(WIDE_AREA, on=backend, only=[label], overrides=keys, out=out)
                summary = done.summaries[label]
            row(
                *(label, backend, summary["dilation"]),
                *(summary["latency_ms"][key] for key in ("mean", "p50", "p99")),
                *(summary["control"]["messages_per_request"], summary["failed"]),
                *(summary["trusted"], f"{time.monotonic() - started:.0f} s"),
            )


def wide_area(on: str, only: list[str] | None) -> None:
    beside_sim(on, only or ["lce", "oc3n"], {})


def large(on: str, only: list[str] | None) -> None:
    crc = {"strategies": {"crc": {}}, "topology.source": "wide-area:300,230"}
    beside_sim(on, ["crc"], crc | {"workload.zipf.contents": 100, "workload.rate": 100})


def start(on: str, only: list[str] | None) -> None:
    def seconds(environment: dict[str, str] | None) -> float:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-P", "-m", "cachemesh.cli", "run", WIDE_AREA, "--on", on]
            command += ["--only", "lce", "--set", "workload.zipf.requests=1", "--out", out]
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return json.loads(Path(out, "lce", "summary.json").read_text())["startup_s"]

    with first_release() as environment:
        ours, theirs = seconds(None), seconds(environment)
    row(f"Seconds to start on {on}; the first release's; the ratio", ours, theirs, ours / theirs)


def idle(on: str, only: list[str] | None) -> None:
    async def cores() -> float:
        with tempfile.TemporaryDirectory() as logs:
            async with LocalNetwork(make_plan(load(WIDE_AREA), "lce"), Path(logs)) as network:
                await network.set_clock(0.0, running=True)
                await asyncio.sleep(IDLE_SECONDS / 2)
                before = used(network)
                await asyncio.sleep(IDLE_SECONDS)
                return (used(network) - before) / IDLE_SECONDS

    def used(network: LocalNetwork) -> float:
        files = (Path(f"/proc/{pid}/schedstat") for pid in network.daemons.pids.values())
        return sum(int(file.read_text().split()[0]) for file in files) / 1e9

    row("Cores that 100 idle nodes use on local", f"{uvloop.run(cores()):.3f}")


def main() -> None:
    parts = {part.__name__: part for part in (wide_area, large, start, idle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--on", default="local", choices=("local", "mininet"))
    parser.add_argument("--only", action="append", metavar="LABEL")
    given = parser.parse_args()
    for name in given.parts:
        parts[name](given.on, given.only)


if __name__ == "__main__":
    main()
