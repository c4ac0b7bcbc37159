"""A daemon of the first release, taken from this clone's history, beside today's."""

import asyncio
import contextlib
import subprocess
import sys

import pytest
import tomli_w
from live_support import background, printed

from cachemesh.node import NodeConfig
from cachemesh.node.core.origin import content
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.protocol import Client
from cachemesh.scenario.config.schema import convert
from support import ROOT, until

FIRST_RELEASE = "08150c8"
SIZE = 150_000


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    parts = "node", "protocol", "scenario"
    command = ["git", "archive", "--prefix=cachemesh/", FIRST_RELEASE, *parts]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone lacks the commit {FIRST_RELEASE}")
    subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
    (folder / "cachemesh" / "__init__.py").touch()  # so that it is not mixed with ours
    return folder


@contextlib.asynccontextmanager
async def line(release, folder, strategy, served=None):
    """The origin and the access node are today's, and the old node is between them."""
    common = {"listen": "127.0.0.1:0", "key": "k", "strategy": strategy}

    def new(name, **keys):
        return Daemon(
            convert(common | {"name": name, "neighbours": [{"name": "old"}]} | keys, NodeConfig)
        )

    async with (
        new("o", capacity=0, origins=[{"prefix": "o"} | (served or {"size": SIZE})]) as origin,
        new("a") as access,
    ):
        links = [{"name": d.node.name, "address": d.addresses[0]} for d in (origin, access)]
        quick = {"keepalive": 0.05, "silence": 2.0}
        config, log = folder / "old.toml", folder / "old.log"
        config.write_text(
            tomli_w.dumps(common | {"name": "old", "neighbours": links, "limits": quick})
        )
        command = ["env", f"PYTHONPATH={release}", sys.executable, "-Pm", "cachemesh.node", config]
        with background(command, log) as process:
            address = (await asyncio.to_thread(printed, process, log, r"listens on (\S+)"))[1]
            await until(lambda: "o" in access.node.routes and "a" in origin.node.routes)
            await until(lambda: not access.node.busy and not origin.node.busy)
            yield access, address


@pytest.mark.parametrize("strategy", ["lce", "lcd", "crc", "oc3n", "ripple", "hash", "exclusive"])
async def test_objects_and_a_strategy_s_messages_pass_through_it(strategy, first_release, tmp_path):
    async with line(first_release, tmp_path, strategy) as (access, old):
        async with Client(access.addresses[0], "k") as near, Client(old, "k") as far:
            replies = [await client.get("/o/x") for client in (near, near, near, far)]
            counters = (await far.inspect("counters"))["node"]
        assert all(reply.content == content("/o/x", SIZE) for reply in replies)
        assert (replies[0].status, replies[2].status) == ("miss", "hit")
        for own in (counters, access.node.counters):
            assert not own.get("links_lost") and not own.get("bad_connections")


async def test_a_stale_copy_is_fetched_whole_through_it(first_release, tmp_path):
    (tmp_path / "x").write_bytes(bytes(SIZE))
    async with (
        line(first_release, tmp_path, "lce", {"folder": str(tmp_path)}) as (access, _),
        Client(access.addresses[0], "k") as client,
    ):
        await client.get("/o/x")
        access.node.store.copies["/o/x"].stale_at = 0.0
        reply = await client.get("/o/x", trace=True)
        assert "a: asks whether its stale copy is still current" in reply.trace
        assert (reply.content, reply.served_by) == (bytes(SIZE), "old")
        assert not access.node.counters["revalidations"] and not access.node.counters["links_lost"]


async def test_it_keeps_an_idle_link_for_longer_than_its_silence(first_release, tmp_path):
    async with line(first_release, tmp_path, "lce") as (access, old), Client(old, "k") as client:
        meter = access.node.links["old"].meter
        await until(lambda: meter.totals()["messages"].get("keepalive", {"count": 0})["count"] > 50)
        counters = (await client.inspect("counters"))["node"]
        assert not counters.get("links_lost") and not access.node.counters["links_lost"]
