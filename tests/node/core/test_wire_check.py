"""A plug-in behaves on `sim` as it would on sockets: the same errors, and no shared state."""

import sys

import pytest

from cachemesh import lab
from cachemesh.scenario import load
from support import CASES, chain, run, scenario_of

PLUG_IN = """
from __future__ import annotations
from cachemesh.node.strategies import Strategy
from cachemesh.protocol import Message, Routed, Steer

class Hint(Message):
    names: list[str]

class Far(Routed):
    steer: Steer

class Unlisted(Message):
    pass

{outside}

class Mine(Strategy):
    messages = (Hint, Far{more})

    def forward(self, transfer, reader):
        node, up = self.node, self.node.next_hop("o")
        {forward}

    def receive(self, face, message):
        {receive}
"""


def with_plug_in(folder, forward, receive="pass", outside="", more="", kind="mine.py", **tables):
    text = PLUG_IN.format(forward=forward, receive=receive, outside=outside, more=more)
    (folder / "mine.py").write_text(text)
    requests = [(0, "a", "x", 10), (1, "a", "y", 10)]
    return scenario_of(folder, chain("o", "m", "a"), requests, kind, **tables)


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_float_in_an_int_field_fails_the_run(on, tmp_path):
    with pytest.raises(lab.RunError, match=r"node 'core' cannot send Hint: its field `distance`"):
        run(load(CASES / "runs" / "wrong-type.toml"), tmp_path, on)


@pytest.mark.parametrize("on", ["sim", "local"])
@pytest.mark.parametrize(
    ("forward", "problem"),
    [
        ("node.emit(up, Unlisted())", "Unlisted: it is missing from the strategy's `messages`"),
        ("node.clock.later(0, node.emit, up, Hint([1]))", "Hint: its field `names`"),
        ("try: node.emit(up, Hint([1]))\n        except Exception: pass", "Hint: its field"),
    ],
)
def test_a_message_that_the_wire_would_refuse_fails_the_run(forward, problem, on, tmp_path):
    with pytest.raises(lab.RunError, match=f"node '[am]' cannot send {problem}"):
        run(with_plug_in(tmp_path, forward), tmp_path, on)


@pytest.mark.parametrize(
    ("forward", "problem"),
    [
        ("node.emit(up, Hint([object()]))", "Hint: its field `names`"),
        ("node.emit(up, Hint(['x' * 2**20]))", "Hint: its field `names` makes it 1,048,"),
        ("node.emit(up, 'hello')", "str: it is missing"),
        ("node.emit(reader.face, Hint([]))", "Hint: the face is a client's"),
        ("node.route(Far('o', node.name, 0, Steer('o', -1)))", "Far: its field `steer.cause`"),
        ("transfer.note = 'text'", "Interest: its field `note`"),
        ("transfer.note = bytes(70_000)", "Interest: its field `note`"),
        ("transfer.steer = Steer('o', 0.5)", "Interest: its field `steer.cause`"),
    ],
)
def test_the_error_names_the_class_and_the_field(forward, problem, tmp_path):
    with pytest.raises(lab.RunError, match=f"node 'a' cannot send {problem}"):
        run(with_plug_in(tmp_path, forward), tmp_path)


@pytest.mark.parametrize(
    ("name", "body", "problem"),
    [
        ("Credit", "pass", "another message has the type 'credit'"),
        ("Odd", "value: list | tuple", "its field `value`"),
        ("Odd", "value: Unknown", "in the type of one of its fields, name 'Unknown'"),
    ],
)
def test_a_class_that_no_neighbour_could_decode_fails_the_start(name, body, problem, tmp_path):
    scenario = with_plug_in(
        tmp_path, "pass", outside=f"class {name}(Message): {body}", more=f", {name}"
    )
    with pytest.raises(lab.RunError, match=f"cannot send {name}: {problem}"):
        run(scenario, tmp_path)


@pytest.mark.parametrize("on", ["sim", "local"])
def test_a_message_is_sent_as_it_was_when_it_was_checked(on, tmp_path):
    forward = "hint = Hint(['x']); node.emit(up, hint); hint.names.append(0.5)"
    receive = "self.node.counters[len(message.names)] += 1"
    summary, _ = run(with_plug_in(tmp_path, forward, receive), tmp_path, on)
    assert summary["counters"]["1"] == 4


def test_a_message_arrives_as_a_copy_in_the_receiver_s_own_class(tmp_path):
    forward = "node.emit(up, Hint(('x',))); node.emit(up, Hint(SENT)); assert SENT == ['x']"
    receive = "self.node.counters['good'] += message == Hint(['x']); message.names.clear()"
    summary, _ = run(with_plug_in(tmp_path, forward, receive, "SENT = ['x']"), tmp_path)
    assert summary["counters"]["good"] == 8


@pytest.mark.parametrize("where", ["module", "class", "helper", "installed"])
def test_each_node_and_each_life_has_state_of_its_own(where, tmp_path, monkeypatch):
    helper = f"state_{where}"
    (tmp_path / f"{helper}.py").write_text("SEEN = []")
    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cachemesh.strategies]\nmine = mine:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    outside = {
        "class": "class Shared: seen = []\nSEEN = Shared.seen",
        "helper": f"from {helper} import SEEN",
    }.get(where, "SEEN = []")
    scenario = with_plug_in(
        tmp_path,
        "SEEN.append(reader.name); node.gauges['seen'] = len(SEEN)",
        outside=outside,
        kind="mine" if where == "installed" else "mine.py",
        faults=[{"at": 1, "restart": "m"}],
    )
    for _ in range(2):
        assert run(scenario, tmp_path)[0]["gauges"] == {"a": {"seen": 2}, "m": {"seen": 1}}
    sys.modules.pop("mine", None)


@pytest.mark.parametrize(
    ("slip", "problem"),
    [
        ({"forward": "node.fill('/o/z', 10, up)"}, "is a node's name, not a CheckedFace"),
        ({"forward": "node.emit(up.name, Hint([]))"}, "`emit` needs a face"),
        ({"forward": "pass\n\n    messages = (Hint)"}, r"must be a tuple, such as \(Hint,\)"),
    ],
)
def test_a_natural_slip_is_named(slip, problem, tmp_path):
    with pytest.raises(lab.RunError, match=problem):
        run(with_plug_in(tmp_path, **slip), tmp_path)


def test_a_field_called_traffic_does_not_hide_a_control_message(tmp_path):
    outside = "class Load(Message):\n    traffic: int"
    scenario = with_plug_in(tmp_path, "node.emit(up, Load(1))", outside=outside, more=", Load")
    assert run(scenario, tmp_path)[0]["control"]["messages"] == 4
