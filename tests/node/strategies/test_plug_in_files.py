"""Modules beside a plug-in, and how its exceptions are reported."""

import textwrap

import pytest

from cachemesh import lab
from cachemesh.deploy import make_plan
from cachemesh.deploy.bundle.sources import portable
from cachemesh.node.core.fingerprint import fingerprint
from cachemesh.node.strategies import STRATEGIES
from cachemesh.scenario import InputError
from support import chain, run, scenario_of

BACKENDS = ["sim", "local"]
REQUESTS = [(0, "a", "x", 10), (1, "a", "y", 10)]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))


def strategy(body, top="", hook="forward(self, transfer, reader)"):
    lines = (top, "from cachemesh.node import Strategy", "class Mine(Strategy):")
    return "\n".join((*lines, f"    def {hook}:", f"        {body}", ""))


def line(folder, table="mine.py"):
    return scenario_of(folder, chain("o", "m", "a"), REQUESTS, table)


FILES = {
    "own/mine.py": """
        from __future__ import annotations
        import random, shared, tools.trees as trees
        from cachemesh.node import Strategy
        from loose import leaf
        from . import hints

        class Mine(Strategy):
            messages = (hints.Hint,)

            def forward(self, transfer, reader):
                from late import SEEN
                SEEN.append(random.Random(1).random())
                self.node.gauges.update(seen=len(SEEN), sum=trees.DEPTH + leaf.VALUE)
                self.node.gauges["shared"] = len(shared.POLICIES)
                self.node.emit(self.node.next_hop("o"), hints.Hint(hints.Part(1)))

            def receive(self, face, message):
                self.node.counters["hints"] += message.part == hints.Part(1)
    """,
    "own/policy.py": """
        import shared
        from cachemesh.node.eviction.lru import Lru

        class Policy(Lru):
            def __init__(self, node, options):
                super().__init__(node, options)
                shared.POLICIES.append(self)
    """,
    "own/hints.py": """
        from __future__ import annotations
        import msgspec, mine
        from cachemesh.protocol import Message

        class Part(msgspec.Struct):
            value: int

        class Hint(Message):
            part: Part
    """,
    "own/shared.py": "POLICIES = []",
    "own/late.py": "SEEN = []",
    "own/tools/__init__.py": "from .base import ONE",
    "own/tools/base.py": "ONE = 1",
    "own/tools/trees.py": "from . import ONE\nDEPTH = 10 * ONE",
    "own/loose/leaf.py": "from tools.base import ONE as VALUE",
    "own/random.py": "raise SystemExit('the standard library comes first')",
    "own/unused.py": "raise SystemExit('nothing imports this')",
}
TABLE = {"kind": "own/mine.py", "eviction": "own/policy.py"}


def check(summary):
    assert summary["gauges"] == {node: {"seen": 2, "sum": 11, "shared": 1} for node in "ma"}
    assert summary["counters"]["hints"] == 4


@pytest.mark.parametrize("on", BACKENDS)
def test_each_node_has_its_own_copy_of_the_modules_beside_a_plug_in(on, tmp_path):
    write(tmp_path, FILES)
    check(run(line(tmp_path, TABLE), tmp_path, on)[0])


def test_they_work_and_have_the_same_digest_in_the_flat_folder_that_is_shipped(tmp_path):
    write(tmp_path, FILES)
    plan = make_plan(line(tmp_path, TABLE), "it")
    configs, files = portable(plan, dict.fromkeys(plan.configs, "127.0.0.1:1"), True)
    assert not {"unused.py", "random.py"} & files.keys() and "/" not in "".join(files)
    write(far := tmp_path / "far", {name: text.decode() for name, text in files.items()})
    there = line(far, {"kind": configs[0].strategy["kind"], "eviction": configs[0].eviction})
    check(run(there, far)[0])
    assert fingerprint(make_plan(there, "it").configs["a"]) == fingerprint(plan.configs["a"])


def test_an_edited_module_is_loaded_anew_and_changes_the_digest(tmp_path):
    found = []
    for value in (1, 2):
        top = "from helper import VALUE"
        write(tmp_path, {"mine.py": strategy("pass", top) + "    value = VALUE\n"})
        write(tmp_path, {"helper.py": "from inner import VALUE", "inner.py": f"VALUE = {value}"})
        assert STRATEGIES.find(str(tmp_path / "mine.py")).value == value
        found.append(fingerprint(make_plan(line(tmp_path), "it").configs["a"]))
    assert found[0] != found[1]


def test_modules_of_one_name_in_two_folders_are_never_mixed_up(tmp_path):
    policy = "import helper\nassert helper.NAME == 'two'\n" + textwrap.dedent(
        FILES["own/policy.py"].replace("shared", "helper")
    )
    files = {
        "one/mine.py": strategy("assert helper.NAME == 'one'", "import helper"),
        "one/helper.py": "NAME = 'one'",
        "two/policy.py": policy,
        "two/helper.py": "NAME, POLICIES = 'two', []",
    }
    write(tmp_path, files)
    scenario = line(tmp_path, {"kind": "one/mine.py", "eviction": "two/policy.py"})
    assert run(scenario, tmp_path)[0]["misses"] == 2
    plan = make_plan(scenario, "it")
    with pytest.raises(InputError, match=r"helper\.py would have one name on a node; rename"):
        portable(plan, dict.fromkeys(plan.configs, "127.0.0.1:1"), True)


def test_a_plug_in_that_is_named_after_a_library_imports_the_library(tmp_path):
    write(tmp_path, {"msgspec.py": strategy("pass", "from msgspec import Struct")})
    assert STRATEGIES.find(str(tmp_path / "msgspec.py")).__name__ == "Mine"


def failure(folder, on, error=lab.RunError):
    with pytest.raises(error) as raised:
        run(line(folder), folder, on)
    return str(raised.value)


@pytest.mark.parametrize("on", BACKENDS)
@pytest.mark.parametrize(
    ("slip", "error"), [("{}[name]", "KeyError: '/o/y'"), ("open(name)", "FileNotFoundError")]
)
def test_an_exception_shows_its_own_frames_the_node_and_the_request(slip, error, on, tmp_path):
    body = "self.node.name == 'm' and transfer.name == '/o/y' and helper.look_up(transfer.name)"
    files = {
        "mine.py": strategy(body, "import helper", "data(self, transfer, head)"),
        "helper.py": f"def look_up(name):\n    return {slip}",
    }
    write(tmp_path, files)
    first, *rest = failure(tmp_path, on).splitlines()
    assert first == "a plug-in failed on node 'm', at 1.000 s, in a request for '/o/y' from 'a':"
    assert [text.strip() for text in rest if "File " in text] == [
        f'File "{tmp_path}/mine.py", line 5, in data',
        f'File "{tmp_path}/helper.py", line 2, in look_up',
    ]
    assert rest[-1].startswith(error)


@pytest.mark.parametrize("on", BACKENDS)
def test_an_exception_at_the_start_names_the_node(on, tmp_path):
    body = "1 / (node.name != 'm'); super().__init__(node, options)"
    write(tmp_path, {"mine.py": strategy(body, hook="__init__(self, node, options)")})
    text = failure(tmp_path, on)
    assert text.startswith("a plug-in failed on node 'm':") and text.count("File ") == 1


def test_an_exception_in_a_timer_names_the_node(tmp_path):
    write(tmp_path, {"mine.py": strategy("self.node.clock.later(0.1, lambda: 1 / 0)")})
    text = failure(tmp_path, "sim")
    assert text.startswith("a plug-in failed on node 'a'") and text.count("File ") == 1


def test_an_exception_names_a_message_that_has_a_field_called_traffic(tmp_path):
    load = "from cachemesh.protocol.messages import Message\nclass Load(Message):\n    traffic: int"
    body = "self.node.clock.later(0.1, lambda message: 1 / 0, Load(7))"
    write(tmp_path, {"mine.py": strategy(body, load)})
    assert "with the message Load(traffic=7)" in failure(tmp_path, "sim")


def test_a_wrong_call_into_the_core_also_shows_the_frame_that_raised(tmp_path):
    write(tmp_path, {"mine.py": strategy("self.node.emit('m', None)")})
    text = failure(tmp_path, "sim")
    assert text.count("File ") == 2 and "in emit" in text


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"mine.py": "import helper", "helper.py": "\nx = = 1"}, ['helper.py", line 2', "Syntax"]),
        ({"mine.py": "\n\nimport absent"}, ['mine.py", line 3', "No module named 'absent'"]),
        ({"mine.py": "from ..up import x"}, ["cannot leave the plug-in's folder"]),
        (
            {"mine.py": strategy("1 / 0", hook="provision(options, scenario)")},
            ["strategies.it: a plug-in failed:", "line 5, in provision"],
        ),
    ],
)
def test_an_exception_in_the_driver_is_bad_input_with_its_line(files, said, tmp_path):
    write(tmp_path, files)
    text = failure(tmp_path, "sim", InputError)
    assert [words for words in said if words not in text] == [] and text.count("File ") <= 2
