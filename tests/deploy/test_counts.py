"""The nodes' message counts, against the bytes that a relay sees on every link."""

import asyncio
import socket
from collections import Counter
from pathlib import Path

import msgpack
import pytest

from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.local import LocalNetwork
from cachemesh.lab.csv_escaping import from_cell
from cachemesh.lab.runner.measure import measure
from cachemesh.protocol.addresses import split_address
from cachemesh.scenario.loading import from_document
from support import read_csv, run

BACKGROUND = {"hello", "proof", "adverts", "keepalive", "bye"}
TRANSFER = {"interest", "data", "credit"}


def scenario(kind, pace="closed"):
    document = {
        "topology": {"source": "ring:5", "delay": "0.5ms"},
        "defaults": {"capacity": "400KB", "price": 1},
        "workload": {
            "zipf": {"contents": 20, "requests": 150, "size": "70KB"},
            "origins": ["n0"],
            "pace": pace,
        },
        "strategies": {kind: {"demand": "workload"} if kind == "crc" else {}},
    }
    return from_document(document, Path("ring.toml"))


def added_bytes(message):
    """What a strategy put on an interest or on data: the size with it, less the size without."""
    if message[0] == "interest":
        bare = [*message[:5], b"", None, *message[7:]]
    elif message[0] == "data" and (head := message[6]):
        bare = [*message[:6], [*head[:6], b"", *head[7:]]]
    else:
        bare = message
    return len(msgpack.packb(message)) - len(msgpack.packb(bare))


class Relayed(LocalNetwork):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.seen = []  # sender, receiver, message, size
        self.relays = []

    def link_address(self, dialer, listener):
        async def copy(reader, writer, *ends):
            try:
                while True:
                    prefix = await reader.readexactly(4)
                    body = await reader.readexactly(int.from_bytes(prefix))
                    self.seen.append((*ends, msgpack.unpackb(body), 4 + len(body)))
                    writer.write(prefix + body)
            except (asyncio.IncompleteReadError, OSError):
                writer.close()

        async def relay(reader, writer):
            far = await asyncio.open_connection(*split_address(self.addresses[listener]))
            up, down = (
                copy(reader, far[1], dialer, listener),
                copy(far[0], writer, listener, dialer),
            )
            await asyncio.gather(up, down)

        sock = _tcp_server()
        self.relays.append(asyncio.ensure_future(asyncio.start_server(relay, sock=sock)))
        return f"127.0.0.1:{sock.getsockname()[1]}"

    async def halt(self):
        await super().halt()
        for relay in self.relays:
            (await relay).close()


def _tcp_server():
    # asyncio turns off Nagle's algorithm only where the protocol is stated.
    sock = socket.socket(proto=socket.IPPROTO_TCP)
    sock.bind(("127.0.0.1", 0))
    return sock


@pytest.mark.parametrize("kind", ["lcd", "crc", "oc3n", "occ"])
async def test_counts_equal_what_a_relay_sees(kind, tmp_path):
    network = Relayed(make_plan(scenario(kind), kind), tmp_path / "logs")
    summary, _ = await measure(network, "local", tmp_path, lambda: None)
    seen = [entry for entry in network.seen if entry[2][0] not in BACKGROUND]
    by_type, payloads = {}, Counter()
    for sender, receiver, message, size in seen:
        by_type.setdefault(message[0], Counter()).update(count=1, bytes=size)
        payloads[sender, receiver] += len(message[5]) if message[0] == "data" else 0
    assert {k: v for k, v in summary["messages"].items() if k not in BACKGROUND} == by_type
    links = [{k: from_cell(v) for k, v in row.items()} for row in read_csv(tmp_path / "links.csv")]
    assert +Counter({(r["from"], r["to"]): int(r["payload_bytes"]) for r in links}) == +payloads

    control = [size for *_, message, size in seen if message[0] not in TRANSFER]
    added = sum(added_bytes(message) for *_, message, _ in seen)
    assert added > 0
    assert summary["control"]["messages_per_request"] == len(control) / 150
    assert summary["control"]["bytes_per_request"] == (sum(control) + added) / 150

    adverts = [size for *_, message, size in network.seen if message[0] == "adverts"]
    assert summary["messages_before"]["adverts"]["bytes"] <= sum(adverts)
    assert "adverts" not in summary["messages"]


def test_sim_counts_the_same_bytes_as_sockets(tmp_path):
    counted = [run(scenario("lcd", "sequential"), tmp_path, on)[0] for on in ("sim", "local")]
    for kind in ("interest", "data"):
        assert counted[0]["messages"][kind] == counted[1]["messages"][kind]
