"""`cachemesh.testing`: it shows what happened, and its checks catch real mistakes."""

import random
import subprocess
import sys

import pytest

from cachemesh.lab import RunError
from cachemesh.lab.testing import watched
from cachemesh.lab.testing.public import CheckError, Mesh, check
from cachemesh.node import Strategy
from cachemesh.node.eviction.lru import Lru
from cachemesh.protocol import Message
from cachemesh.scenario import InputError
from support import ROOT

LINE = [("o", "m", 10), ("m", "a")]
STAR = [*LINE, ("m", "b")]


def test_a_mesh_shows_who_holds_what_and_what_passed():
    mesh = Mesh("lcd", LINE)
    first = mesh.request("a", "x")
    assert first[:5] == ("miss", "o", 2, 4.0, "") and "m: stores a copy" in first.trace
    assert mesh.holders("x") == mesh.holders("/o/x") == {"m"} and mesh.held("m") == {"x"}
    passed = [(s.sender, s.receiver, type(s.message).__name__, s.note) for s in mesh.messages()]
    assert passed == [
        ("a", "m", "Interest", b""),
        ("m", "o", "Interest", b""),
        ("o", "m", "Data", b"\x01"),
        ("m", "a", "Data", b""),
    ]
    mesh.forget_messages()
    assert mesh.request("a", "x")[:3] == ("hit", "m", 1)
    assert len(mesh.messages("Interest")) == 1 and mesh.counter("copies") == 2
    assert mesh.node("a").routes["o"].cost == 11 and mesh.node("m").next_hop("o").cost == 10


async def test_requests_that_are_sent_together_are_aggregated_even_inside_a_running_loop():
    mesh = Mesh("none", STAR)
    assert [r.status for r in mesh.request_together(("a", "x"), ("b", "x"))] == ["miss", "joined"]


def test_sizes_origins_and_a_scenario_s_tables():
    tables = {"capacity": 2000, "sizes": {"big": 2000}, "nodes": {"m": {"capacity": 0}}}
    mesh = Mesh("lce", STAR, origins=["o", "b"], **tables)
    assert [mesh.request("a", name).served_by for name in ("x", "/b/x")] == ["o", "b"]
    assert (mesh.held("a"), mesh.held("m")) == ({"x", "/b/x"}, set())
    assert mesh.request("a", "big").status == "miss" and mesh.held("a") == {"big"}


def test_time_passes_only_when_the_test_waits():
    mesh = Mesh("lce", LINE, {"hold": 3600})
    mesh.request("a", "x")
    mesh.wait(3599)
    assert mesh.holders("x") == {"a", "m"} and mesh.time == pytest.approx(3599, abs=0.1)
    mesh.wait(2)
    assert mesh.holders("x") == set()


def test_an_origin_that_cannot_be_reached_is_as_the_manual_says():
    mesh = Mesh("lcd", LINE)
    mesh.request("a", "x")
    mesh.fault("cut", "o", "m")
    node = mesh.node("a")
    assert node.origin_of("/o/x") == "o" and "o" not in node.routes and not node.next_hop("o")
    assert mesh.request("a", "x").served_by == "m"
    failed = mesh.request("a", "y")
    assert failed.reason.startswith("no-route") and failed.latency_ms == pytest.approx(10_000, 0.05)
    mesh.fault("heal", "o", "m")
    assert mesh.request("a", "y").status == "miss"
    mesh.fault("kill", "m")
    assert mesh.holders("y") == mesh.held("m") == set()
    mesh.fault("restart", "m")
    assert mesh.request("m", "x").status == "miss"


def test_a_strategy_with_a_controller():
    mesh = Mesh("occ", LINE)
    assert [mesh.request("a", "x").status for _ in range(2)] == ["miss", "hit"]


def test_a_policy_as_a_file_or_a_class():
    class Unmoved(Lru):
        def hit(self, copy, service_class):
            pass

    for policy, left in ((ROOT / "examples" / "newest_out.py", "xz"), ({"kind": Unmoved}, "yz")):
        mesh = Mesh("lce", LINE, {"eviction": policy}, capacity=2000)
        for name in "xyxz":
            mesh.request("a", name)
        assert mesh.held("a") == set(left)


@pytest.mark.parametrize(
    ("slip", "problem"),
    [
        (lambda mesh: mesh.request("aa", "x"), "unknown node 'aa'"),
        (lambda mesh: mesh.held("aa"), "unknown node 'aa'"),
        (lambda mesh: mesh.messages("Intrest"), "did you mean 'Interest'"),
        (lambda mesh: mesh.fault("cut", "o", "a"), "no link joins"),
        (lambda mesh: mesh.fault("cut", "o"), "name 2 of the nodes"),
        (lambda mesh: mesh.fault("heal", "o", "m"), "is not cut"),
        (lambda mesh: mesh.fault("crash", "o"), "unknown fault"),
        (lambda mesh: (mesh.fault("kill", "a"), mesh.request("a", "x")), "'a' is down"),
        (lambda _: Mesh("lce", ["oa"]), "a link is"),
        (lambda _: Mesh("lce", []), "at least one"),
        (lambda _: Mesh("lce", LINE, {"hodl": 1}), "did you mean 'hold'"),
        (lambda _: Mesh("lce", LINE, workload={}), "its own arguments"),
        (lambda _: Mesh(dict, LINE), "no subclass of Strategy"),
    ],
)
def test_a_slip_in_a_test_is_named(slip, problem):
    with pytest.raises(InputError, match=problem):
        slip(Mesh("lce", LINE))


class Crashes(Strategy):
    def data(self, transfer, head):
        return {}[transfer.name]


def test_an_exception_in_a_class_is_reported_as_one_in_a_file():
    with pytest.raises(RunError, match=r"on node 'm'.*for '/o/x' from 'a'") as raised:
        Mesh(Crashes, LINE).request("a", "x")
    assert str(raised.value).count("File ") == 1


def test_a_misspelt_hook_is_warned_of():
    class Misspelt(Strategy):
        def on_data(self, transfer, head):
            pass

    with pytest.warns(UserWarning, match="did you mean 'data'"):
        Mesh(Misspelt, LINE)


class Restless(Strategy):
    def start(self):
        self.node.clock.later(0.001, self.start)


class Spins(Strategy):
    def start(self):
        self.node.clock.later(0, self.start)


class Ask(Message):
    name: str
    answer: bool = False


class Asks(Strategy):
    """It holds each request until the next hop has answered, and does not allow for faults."""

    messages = (Ask,)

    def start(self):
        self.waiting = {}

    def request(self, reader):
        if face := self.node.next_hop(self.node.origin_of(reader.name)):
            self.wait(reader)
            self.node.emit(face, Ask(reader.name))
        else:
            reader.proceed()

    def wait(self, reader):
        self.waiting.setdefault(reader.name, []).append(reader)

    def receive(self, face, message):
        if not message.answer:
            self.node.emit(face, Ask(message.name, True))
        for reader in self.waiting.pop(message.name, ()) if message.answer else ():
            reader.proceed()


class ForgetsReaders(Asks):
    def wait(self, reader):
        self.waiting[reader.name] = [reader]


class Unseeded(Strategy):
    draws = random.Random(1)

    def data(self, transfer, head):
        if self.draws.random() < 0.5:
            transfer.keep()


class Prefetches(Strategy):
    def start(self):
        for name in (f"/{origin}/c0" for origin in self.node.routes):
            if self.node.origin_of(name) and not self.node.is_origin(name):
                self.node.fill(name, self.node.config.given, self.node.origin_of(name))

    @classmethod
    def provision(cls, options, scenario):
        return dict.fromkeys(scenario.nodes, scenario.workload.catalog["c0"].size)


@pytest.mark.parametrize(
    ("strategy", "problem"),
    [
        (Crashes, r"(?s)KeyError.*Links: n0 – .*concurrent=\[0\], faults=\[\]"),
        (Restless, "never becomes quiescent"),
        (Spins, "never becomes quiescent"),
        (ForgetsReaders, "a request failed with no fault"),
        (Unseeded, "two runs with one seed differ"),
        (Prefetches, "say `prefetches=True`"),
        (Asks, r"(?s)though its origin could be reached.*Faults: .*concurrent=\[\], faults=\[\d"),
    ],
)
def test_the_checks_catch_a_mistake_and_name_its_seed(strategy, problem, monkeypatch):
    monkeypatch.setattr(watched, "_TURNS", 3)
    with pytest.raises(CheckError, match=problem):
        check(strategy, concurrent=[0])


def test_a_sound_strategy_passes():
    statuses = check("lcd", {"hold": 0.5}, concurrent=[1], faults=range(5))
    assert statuses.total() == 250 + 5 * 16 and statuses["hit"] and statuses["joined"]
    assert check(Prefetches, concurrent=[0], faults=[], prefetches=True)["hit"]


def test_it_needs_no_test_framework():
    code = (
        "import sys, cachemesh.lab.testing.public; print({'pytest', 'hypothesis'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-Pc", code], text=True) == "set()\n"
