"""A user's own strategy and eviction policy: the very files that the docs walk through."""

import os
import shutil

import pytest

from cachemesh.deploy.backends.sim.network import frame_size
from cachemesh.lab import RunError
from cachemesh.protocol.commands import Answer
from cachemesh.scenario import InputError
from support import ROOT, chain, run, scenario_of

EXAMPLES = ROOT / "examples"
BACKENDS = ["sim", "local"]


def check(folder, on, strategy, eviction):
    """Each is stored at its second request. z pushes out y, where LRU would push out x."""
    requests = [(0, "a", name, 100) for name in "xxxyyzzxy"]
    table = {"kind": strategy, "eviction": eviction}
    scenario = scenario_of(folder, chain("o", "a"), requests, table, defaults={"capacity": 200})
    summary, rows = run(scenario, folder, on)
    assert "".join(row["served_by"] for row in rows) == "ooaooooao"
    assert summary["counters"]["passed_over"] == 3


@pytest.mark.parametrize("on", BACKENDS)
def test_files_named_in_the_scenario(on, tmp_path):
    check(tmp_path, on, str(EXAMPLES / "second_request.py"), str(EXAMPLES / "newest_out.py"))


@pytest.mark.parametrize("on", BACKENDS)
def test_an_installed_package(on, tmp_path, monkeypatch):
    site = tmp_path / "site"
    (info := site / "mine-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[cachemesh.strategies]\nsecond-request = second_request:SecondRequest\n"
        "[cachemesh.eviction]\nnewest-out = newest_out:NewestOut\n"
    )
    for name in ("second_request.py", "newest_out.py"):
        shutil.copy(EXAMPLES / name, site)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    check(tmp_path, on, "second-request", "newest-out")


PROVISIONED = """
from cachemesh.node import Strategy

class Provisioned(Strategy):
    @classmethod
    def provision(cls, options, scenario):
        return {{"a": {}}}

    def start(self):
        self.node.gauges["as_json"] = int(self.node.config.given == {{"1": [2, 3]}})
"""


def provisioned(folder, given):
    (folder / "mine.py").write_text(PROVISIONED.format(given))
    return scenario_of(folder, chain("o", "a"), [(0, "a", "x", 10)], "mine.py")


@pytest.mark.parametrize("on", BACKENDS)
def test_a_node_is_given_the_same_on_every_back_end(on, tmp_path):
    summary, _ = run(provisioned(tmp_path, "{1: (2, 3)}"), tmp_path, on)
    assert summary["gauges"]["a"] == {"as_json": 1}


def test_what_no_daemon_could_be_given_is_refused_on_sim_too(tmp_path):
    with pytest.raises(InputError, match="must return JSON-serialisable data"):
        run(provisioned(tmp_path, "scenario.topology.graph()"), tmp_path)


@pytest.mark.parametrize(
    "name", ["second_request.py", "newest_out.py", "busiest/busiest.py", "busiest/test_busiest.py"]
)
def test_the_docs_show_the_file_as_it_is(name):
    assert (EXAMPLES / name).read_text() in (ROOT / "docs" / "plug-ins.md").read_text()


def test_sim_counts_no_message_that_a_socket_could_not_carry():
    with pytest.raises(TypeError, match="cannot carry a complex"):
        frame_size(Answer(1, 2j))


@pytest.mark.parametrize("on", BACKENDS)
def test_a_hook_that_returns_nothing_sends_no_note(on, tmp_path):
    source = (EXAMPLES / "second_request.py").read_text().replace('return b""', "")
    (tmp_path / "mine.py").write_text(source)
    check(tmp_path, on, "mine.py", str(EXAMPLES / "newest_out.py"))


def test_a_note_that_is_not_bytes_names_its_hook(tmp_path):
    source = (EXAMPLES / "second_request.py").read_text().replace('return b""', 'return "x"')
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(
        RunError, match=r"(?s)node .a.*SecondRequest\.data must return bytes, not str"
    ):
        check(tmp_path, "sim", "mine.py", "lru")
