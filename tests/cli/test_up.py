"""`up`, and the commands that use the network that it keeps."""

import json
import os
import re
import signal
import tomllib

import pytest
from live_support import SCENARIO, printed, standing, succeeds
from typer.testing import CliRunner

from cachemesh import deploy
from cachemesh.cli import app
from cachemesh.deploy.network_file import Directory, claim
from cachemesh.node.core.origin import content
from cachemesh.scenario.config.errors import InputError
from support import alive, cachemesh, daemons_of, wait_for

TWO_ORIGINS = SCENARIO.replace('["origin"]', '["origin"]\ncatalog = "catalog.csv"')


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standing")
    rows = "name,size,origin\nfar,100000,origin\nnear,7,mid\n/a/b,9,origin\nshown,5,origin\n"
    (folder / "catalog.csv").write_text(rows)
    with standing(folder, "--only", "crc", scenario=TWO_ORIGINS):
        yield folder


def test_a_trace_shows_the_path_and_the_numbers(folder):
    first = succeeds(folder, "get", "far", "--via", "edge", "--trace", "-o", "saved")
    assert "edge: forwards it to mid" in first and "origin: serves it as its origin" in first
    assert re.search(r"edge: E is \d\S+ .*saving.* 2", first)
    assert "/origin/far: miss, 100,000 bytes from origin, 2 hops" in first
    assert (folder / "saved").read_bytes() == content("/origin/far", 100_000)
    address = Directory.load(folder / "network.toml").nodes["edge"]
    again = succeeds(folder, "get", "/origin/far", "--via", address)
    assert again.startswith("/origin/far: hit, 100,000 bytes from edge, 0 hops")


@pytest.mark.parametrize(("short", "full"), [("near", "/mid/near"), ("/a/b", "/origin//a/b")])
def test_a_short_name_finds_its_origin(folder, short, full):
    assert succeeds(folder, "get", short, "--via", "edge").startswith(f"{full}: miss")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("get nothing --via edge", 2, "no origin lists 'nothing'"),
        ("get /origin/nothing --via edge -o s.toml", 1, "not-found"),
        ("get far --via egde", 2, "did you mean 'edge'"),
        ("get far --via edge -o absent/far", 2, "absent/far: cannot write it"),
        ("up s.toml --network n.toml --logs s.toml", 2, "cannot write logs there"),
        ("status --network elsewhere.toml", 2, "cachemesh up"),
        ("up s.toml", 2, "another `up`"),
        ("up s.toml --on sim", 2, "no daemons"),
        ("up s.toml --cli", 2, "no prompt"),
        ("watch --topic t", 2, "--broker: --topic and --username need a broker"),
        ("watch --broker nonsense", 2, "--broker"),
    ],
)
def test_mistakes_are_named_and_cost_nothing(folder, arguments, status, words):
    done = cachemesh(*arguments.split(), cwd=folder)
    assert (done.returncode, words in done.stderr) == (status, True), done.stderr
    assert "Traceback" not in done.stderr
    assert (folder / "s.toml").read_text() == TWO_ORIGINS
    assert Directory.load(folder / "network.toml").key


def test_status_shows_routes_copies_and_the_strategy(folder):
    succeeds(folder, "get", "shown", "--via", "edge")
    rows = [line.split() for line in succeeds(folder, "status", "edge").splitlines()]
    assert ["origin", "mid", "5", "2"] in rows
    assert ["/origin/shown", "5"] in rows and ["object", "E"] in rows
    everything = json.loads(succeeds(folder, "status", "--json"))
    assert everything["mid"]["neighbours"].keys() == {"origin", "edge"}


def test_the_key_is_its_owners_alone(folder):
    assert (folder / "cluster.key").stat().st_mode & 0o777 == 0o600
    key = (folder / "cluster.key").read_text().strip()
    assert key not in (folder / "network.toml").read_text() + (folder / "up.log").read_text()


def test_a_network_outlives_a_node_and_leaves_nothing(tmp_path):
    with standing(tmp_path) as killed:
        daemons = daemons_of(killed.pid)
        killed.kill()
        wait_for(lambda: not any(map(alive, daemons)))
    with standing(tmp_path, "--drive") as process:
        daemons = daemons_of(process.pid)
        os.kill(daemons[0], signal.SIGKILL)
        name = printed(process, tmp_path / "up.log", "node '(.*)' was killed")[1]
        done = cachemesh("status", cwd=tmp_path)
        assert done.returncode == 1 and done.stdout.count(" lce ") == 2
        assert [name, "DOWN"] in [line.split() for line in done.stdout.splitlines()]
    assert process.returncode == 0 and not any(map(alive, daemons))
    assert not (tmp_path / "network.toml").exists() and not (tmp_path / "cluster.key").exists()


@pytest.mark.parametrize("name", ["network.toml", "cluster.key"])
def test_up_replaces_no_file_of_another_network(tmp_path, name):
    (tmp_path / name).write_text("format = 1")
    with pytest.raises(InputError, match=name), claim(tmp_path / "network.toml"):
        pass
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, "format = 1")]


def test_any_name_survives_the_network_file(tmp_path):
    nodes = {'a "b"\\\n\x7f.é😀': "unix:/x y"}
    with claim(tmp_path / "other.toml") as publish:
        publish("secret", nodes=nodes)
        assert tomllib.loads((tmp_path / "other.toml").read_text())["nodes"] == nodes
        assert Directory.load(tmp_path / "other.toml").key == "secret"


def test_doctor_says_what_a_back_end_lacks(monkeypatch):
    monkeypatch.setenv("PATH", "")  # or it would start a container on the machine's own engine
    monkeypatch.setattr(deploy.backend("sim"), "lacks", lambda: ["a thing: get one"])
    report = CliRunner().invoke(app, ["doctor"])
    assert report.exit_code == 0
    assert "local       ready\nsim         lacks\n  - a thing: get one\n" in report.stdout
    assert CliRunner().invoke(app, ["doctor", "--on", "sim"]).exit_code == 1
