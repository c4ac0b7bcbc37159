"""Finds what one daemon can serve, sends it twice that, and then half of it."""

import argparse
import asyncio
import statistics
import tempfile
import time
from pathlib import Path

import uvloop

from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.local import LocalNetwork
from cachemesh.protocol import Client
from cachemesh.protocol.framing import frame
from cachemesh.protocol.messages import Data, Interest, Nack
from cachemesh.scenario.loading import from_document

DOCUMENT = {
    "topology": {"source": "line:2"},
    "workload": {"zipf": {"contents": 1, "requests": 1, "size": 100}, "origins": ["n0"]},
    "strategies": {"lce": {}},
}
NAME = "/n0/c0"


class Load:
    """Does far less for a request than the node does, so that it can outrun it."""

    def __init__(self, client: Client) -> None:
        self.transport = client._connection.transport
        client.consumer.receive = self.receive
        self.sent: list[float] = []
        self.answered: list[float] = []
        self.refused: list[float] = []

    def receive(self, message: Data | Nack) -> None:
        ends = self.answered if type(message) is Data else self.refused
        ends.append(time.monotonic() - self.sent[message.id])

    def send(self, count: int) -> None:
        ids = range(len(self.sent), len(self.sent) + count)
        self.sent += [time.monotonic()] * count
        self.transport.write(b"".join([frame(Interest(number, NAME)) for number in ids]))

    @property
    def outstanding(self) -> int:
        return len(self.sent) - len(self.answered) - len(self.refused)

    async def phase(self, label: str, rate: float | None, seconds: float) -> float:
        """With no rate, 900 are kept in flight. Returns the answers a second."""
        self.sent, self.answered, self.refused = [], [], []
        start = time.monotonic()
        while (passed := time.monotonic() - start) < seconds:
            self.send(int(passed * rate) - len(self.sent) if rate else 900 - self.outstanding)
            await asyncio.sleep(0.001)
        async with asyncio.timeout(60):
            while self.outstanding:
                await asyncio.sleep(0.001)
        served = len(self.answered) / (time.monotonic() - start)
        print(
            f"| {label} | {len(self.sent) / seconds:,.0f} | {served:,.0f} "
            f"| {len(self.refused) / len(self.sent):.0%} "
            f"| {1000 * statistics.median(self.answered):,.0f} "
            f"| {1000 * max(self.answered + self.refused):,.0f} |"
        )
        return served


async def main(seconds: float) -> None:
    plan = make_plan(from_document(DOCUMENT, Path("overload.toml")), "lce")
    print("| load | sent a second | served a second | refused | median ms | slowest ms |")
    with tempfile.TemporaryDirectory() as logs:
        async with LocalNetwork(plan, Path(logs)) as network:
            await network.set_clock(0.0, running=True)
            await network.clients["n1"].get(NAME)
            load = Load(network.clients["n1"])
            capacity = await load.phase("900 in flight", None, seconds / 2)
            await load.phase("twice that", 2 * capacity, seconds)
            await load.phase("then half", capacity / 2, seconds / 2)
            counters = await network.counters()
            print("links lost:", sum(c["node"].get("links_lost", 0) for c in counters.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6.0)
    uvloop.run(main(parser.parse_args().seconds))
