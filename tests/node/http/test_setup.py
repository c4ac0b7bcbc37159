"""Real content from a scenario or a config, on real processes."""

import asyncio
import json
import subprocess
import sys

import aiohttp
import pytest

from cachemesh import lab
from cachemesh.deploy import backend, make_plan
from cachemesh.node import NodeConfig
from cachemesh.protocol import Client
from cachemesh.scenario import InputError
from cachemesh.scenario.config.schema import convert
from cachemesh.scenario.loading import load
from support import ROOT

EXAMPLE = ROOT / "examples" / "http" / "site.toml"


async def test_the_example_serves_its_folder(tmp_path):
    plan = make_plan(load(EXAMPLE, {"nodes.edge.gateway": "127.0.0.1:0"}), "lce")
    async with backend("local")(plan, tmp_path) as network, aiohttp.ClientSession() as session:
        await network.set_clock(0.0, running=True)
        async with Client(network.addresses["edge"], network.key) as client, asyncio.timeout(60):
            while not (url := (await client.inspect())["services"].get("gateway")):
                await asyncio.sleep(0.02)
        for outcome in ("fwd=uri-miss", "hit"):
            async with session.get(url + "site") as reply:
                assert await reply.read() == (EXAMPLE.parent / "site" / "index.html").read_bytes()
                assert reply.headers["Cache-Status"].startswith(f'"edge"; {outcome}')


def test_sim_says_that_it_serves_no_real_content(tmp_path):
    network = backend("sim")(make_plan(load(EXAMPLE), "lce"), tmp_path)
    assert "no gateway" in network.warnings[0]


def test_a_run_needs_a_workload(tmp_path):
    with pytest.raises(InputError, match="workload: a run needs a workload"):
        lab.run(EXAMPLE, on="sim", out=tmp_path / "out")


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("gateway", "0.0.0.0:80", r"nodes.edge.gateway: .*public = true"),
        ("gateway", {"listen": "[::]:80"}, "public = true"),
        ("gateway", "8080", "write HOST:PORT"),
        ("gateway", {"listen": "127.0.0.1:0", "prefix": "a/b"}, "no slash"),
        ("origins", [{"prefix": "a", "folder": "absent"}], r"origins\[0\].folder: .*not a folder"),
        ("origins", [{"prefix": "a", "folder": "site", "size": 1}], "only one of"),
        ("origins", [{"prefix": "a b", "folder": "site"}], "part of a URL"),
        ("origins", [{"prefix": "a", "url": "localhost:80"}], "not a URL"),
        ("origins", [{"prefix": "a", "url": "http://localhost\\files"}], "not a URL"),
        ("origins", [{"prefix": "a", "url": "http://local..host/"}], "not a URL"),
        ("origins", [{"prefix": "a", "url": "http://localhost/?q"}], "no query"),
        ("origins", [{"prefix": "a", "size": 1}] * 2, "served twice"),
    ],
)
def test_bad_settings(key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        make_plan(load(EXAMPLE, {f"nodes.edge.{key}": value}), "lce")


def test_a_public_gateway_is_a_choice():
    table = {"name": "a", "gateway": {"listen": "0.0.0.0:80", "public": True}}
    assert convert(table, NodeConfig).gateway.public


@pytest.mark.slow
def test_a_large_file_reaches_a_slow_reader_in_bounded_memory():
    script = [sys.executable, ROOT / "benchmarks" / "large_file.py"]
    options = ["--size=200", "--rate=100", "--pause=2"]
    done = subprocess.run([*script, *options], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert figures["intact"]
    assert max(figures["growth_mb"].values()) < 50
    assert figures["beside"]["requests"] > 2
    assert figures["beside"]["failed"] == 0
