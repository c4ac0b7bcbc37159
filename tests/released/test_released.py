"""What each release read, wrote and sent still works. Mend the code, never these files.

A `.wire` file has a line for each frame: its sender, its type, and its bytes in hex. The listener
was the node of `node.toml`. In `strategies.wire` the sender is a kind, and a note has its own line.
"""

import asyncio
import contextlib
import shutil
import types
from pathlib import Path

import msgpack
import pytest

from cachemesh import lab
from cachemesh.deploy.network_file import Directory
from cachemesh.node.config import load_config
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.node.strategies import STRATEGIES
from cachemesh.protocol import Client, FetchError, ProtocolError, handshake
from cachemesh.protocol.addresses import split_address
from cachemesh.protocol.commands import COMMANDS, Answer
from cachemesh.protocol.framing import FrameReader, decode_note, frame
from cachemesh.protocol.messages import LINK_MESSAGES, Hello, Proof, Record
from support import PATIENCE, cachemesh

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))
UNPROMPTED = ("adverts", "keepalive")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def recording(release, name):
    lines = map(str.split, (release / f"{name}.wire").read_text().splitlines())
    return [(sender, kind, bytes.fromhex(data)) for sender, kind, data in lines]


def fields(data):
    return msgpack.unpackb(data[4:])


def trimmed(new, old):
    """`new` without the trailing fields and the keys that `old` did not have."""
    if isinstance(new, list) and isinstance(old, list):
        return [trimmed(*pair) for pair in zip(new, old, strict=False)]
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: trimmed(new[key], old[key]) for key in old if key in new}
    return new


def key_paths(value, prefix=""):
    if not isinstance(value, dict):
        return set()
    return {p for k, v in value.items() for p in (prefix + k, *key_paths(v, f"{prefix}{k}."))}


def use_recorded_nonce(monkeypatch, frames, role):
    hello = next(fields(data) for sender, _, data in frames if sender == role)
    monkeypatch.setattr(handshake, "os", types.SimpleNamespace(urandom=lambda _: hello[2]))


async def play(frames, role, reader, writer):
    """Send one side's frames, and require the other side's in answer."""
    for sender, kind, data in frames:
        if sender == role:
            writer.write(data)
        elif kind not in UNPROMPTED:
            heard = [UNPROMPTED[0]]
            while heard[0] in UNPROMPTED:
                length = int.from_bytes(await reader.readexactly(4))
                heard = msgpack.unpackb(await reader.readexactly(length))
            assert trimmed(heard, fields(data)) == fields(data)


def test_its_results_open_and_get_a_report(release, tmp_path):
    folder = shutil.copytree(release / "results", tmp_path / "results")
    results = lab.Results(folder)
    assert list(results.summaries) == results.run["labels"] and results.optima
    done = cachemesh("report", folder)
    assert done.returncode == 0, done.stderr
    for label, summary in results.summaries.items():
        rows = results.rows(label, "requests.csv")
        assert sum(row["status"] == "hit" for row in rows) == summary["hits"] > 0
        shown = f"{summary['hit_ratio']:.1%}"
        assert shown in done.stdout and shown in results.report.read_text()


def test_its_scenario_means_the_same_and_gives_the_same_files(release, tmp_path):
    old = lab.Results(release / "results")
    new = lab.run(release / "scenario.toml", out=tmp_path, report=False)
    assert key_paths(old.run) <= key_paths(new.run)
    assert key_paths(old.optima) <= key_paths(new.optima)
    for label, summary in old.summaries.items():
        # Which counters and messages there are depends on timing.
        varying = ("counters.", "messages.", "messages_before.")
        kept = {path for path in key_paths(summary) if not path.startswith(varying)}
        assert kept <= key_paths(new.summaries[label])
        assert new.summaries[label]["cost"]["total"] == pytest.approx(summary["cost"]["total"])
        resolved = old.read_json(label, "scenario.json")
        assert trimmed(new.read_json(label, "scenario.json"), resolved) == resolved
        for name in ("requests.csv", "links.csv", "latency.csv"):
            assert set(old.rows(label, name)[0]) <= set(new.rows(label, name)[0])


def test_its_network_file_opens(release):
    assert Directory.load(release / "network.toml").nodes["edge"] == "127.0.0.1:7401"


@pytest.mark.parametrize("name", ["client", "link"])
def test_its_frames_keep_their_fields(release, name):
    reader = FrameReader((Hello, Proof, Answer, *COMMANDS, *LINK_MESSAGES))
    for _, _, data in recording(release, name):
        (message,) = reader.feed(data)
        assert trimmed(fields(frame(message)), fields(data)) == fields(data)


def readings(kind, name, data):
    """A note has no type on the wire, so any record of its name may be the one that reads it."""
    messages = STRATEGIES.find(kind).messages
    if not name.startswith("note:"):
        yield from FrameReader(messages).feed(data)
    for record in Record.__subclasses__():
        if name == f"note:{record.__name__}":
            with contextlib.suppress(ProtocolError):
                yield decode_note(data[4:], record)


def test_its_strategies_messages_and_notes_keep_their_fields(release):
    for kind, name, data in recording(release, "strategies"):
        sent = fields(data)
        read = [trimmed(fields(frame(each)), sent) for each in readings(kind, name, data)]
        assert sent in read, (kind, name)


@pytest.mark.parametrize("name", ["client", "link"])
async def test_a_node_answers_its_client_and_its_neighbour(release, name, monkeypatch):
    frames = recording(release, name)
    use_recorded_nonce(monkeypatch, frames, "listener")
    async with asyncio.timeout(PATIENCE), Daemon(load_config(release / "node.toml")) as daemon:
        reader, writer = await asyncio.open_connection(*split_address(daemon.addresses[0]))
        with contextlib.closing(writer):
            await play(frames, "dialer", reader, writer)


async def test_the_client_understands_its_node(release, monkeypatch):
    frames = recording(release, "client")
    frames = frames[: [kind for _, kind, _ in frames].index("nack") + 1]
    use_recorded_nonce(monkeypatch, frames, "dialer")
    accepted = asyncio.Queue()

    async def node():
        reader, writer = await accepted.get()
        with contextlib.closing(writer):
            await play(frames, "listener", reader, writer)
            await reader.read()

    server = await asyncio.start_server(lambda *ends: accepted.put_nowait(ends), "127.0.0.1", 0)
    async with asyncio.timeout(PATIENCE), server, asyncio.TaskGroup() as tasks:
        tasks.create_task(node())
        async with Client(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", "recorded") as client:
            reply = await client.get("/video/intro")
            assert (len(reply.content), reply.status, reply.served_by) == (40, "miss", "origin")
            async with client.stream("/video/film", first=1) as stream:
                assert [len(payload) async for payload in stream] == [10]
            with pytest.raises(FetchError, match="not-found"):
                await client.get("/video/absent")
