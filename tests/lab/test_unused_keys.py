"""A key gets a notice exactly where changing it changes no result."""

import pytest
from typer.testing import CliRunner

from cachemesh import lab
from cachemesh.cli import app
from cachemesh.deploy import make_plan
from cachemesh.lab.runner import unused_keys
from cachemesh.lab.sweeps import plots
from cachemesh.scenario.loading import from_document
from cachemesh.scenario.overrides import parts_of
from support import chain, run

# The origin is o, and x is on no route to it.
BASE = {
    "topology": {"links": [*chain("o", "m", "a"), *chain("m", "x")], "delay": "1ms"},
    "defaults": {"capacity": 3000},
    "workload": {
        "zipf": {"contents": 8, "requests": 40},
        "size": 1000,
        "origins": ["o"],
        "clients": ["a"],
    },
    "strategies": {"it": {"kind": "lce"}},
}
FILES = {
    "timed.csv": "time,name\n" + "".join(f"{i},o{i * i % 7}\n" for i in range(20)),
    "untimed.csv": "name\n" + "".join(f"o{i * i % 7}\n" for i in range(20)),
    "full.csv": "time,node,name,size\n" + "".join(f"{i},a,o{i % 3},900\n" for i in range(9)),
    "catalog.csv": "name,size,origin,lifetime,cost\n"
    + "".join(f"o{i},1000,o,0.05,{i}\n" for i in range(7)),
    "web.csv": "time,name,status\n"
    + "".join(f"{i // 3},o{i % 5},{404 if i % 4 else 200}\n" for i in range(40)),
    "names.csv": "name\n" + "".join(f"o{i}\n" for i in range(7)),
    "prices.csv": "node,name,price\nm,,3\na,,4\n",
    "links.csv": "a,b,cost\no,m,2\nm,a,3\n",
    "own.py": "from cachemesh.node import Strategy\n\nclass Own(Strategy):\n"
    "    def data(self, transfer, head):\n"
    "        self.node.config.users > 1 and transfer.keep(hold=head.info.lifetime)\n"
    "        return b''\n",
}
CLOSED = {"workload.pace": "closed", "workload.concurrency": 2}
SEQUENTIAL = {"workload.pace": "sequential"}
CATALOG = {"workload.catalog": "catalog.csv", "workload.zipf.contents": 7}
STATED = {"topology.links": chain("o", "m", "a", delay="2ms")}
FILE = {"topology": {"source": "links.csv"}}
MOVING = {"workload.zipf.moving.every": 0.1, "workload.clients": ["a", "m"]}
POLICIES = ("lru", "lfu")
PARTS = {"kind": "lru", "partitions": [1, 1]}


def kind(name, **options):
    return {"strategies.it": {"kind": name, **options}}


def trace(name, **keys):
    return {"workload": {"trace": name, "origins": ["o"], "size": 1000, **keys}}


# A key, two values, the settings under which it is unused, and similar ones under which it is used.
CASES = [
    ("topology.delay", ("1ms", "50ms"), STATED, {}),
    ("topology.ignore", (["delay"], ["delay", "loss"]), FILE, None),
    ("topology.ignore", (["cost"], ["delay"]), None, FILE),
    ("defaults.capacity", (1000, 3000), kind("none"), {}),
    ("defaults.price", (1, 2), kind("none"), {}),
    ("defaults.price", (1, 2), {"prices": "prices.csv"}, {}),
    ("defaults.price", (1, 2), {"nodes": {n: {"price": 1} for n in "omax"}}, {}),
    ("nodes.o.capacity", (1000, 90_000), {}, kind("probcache")),
    ("nodes.o.lookup", ("1ms", "9ms"), {}, None),
    ("nodes.x.price", (1, 2), {}, kind("hash")),
    ("nodes.m.lookup", ("1ms", "9ms"), {"nodes.m.capacity": 0}, kind("none")),
    ("nodes.m.green", (0.0001, 1), None, {"nodes.m.capacity": 0}),
    ("defaults.users", (1, 50), {}, kind("random-1")),
    ("defaults.users", (1, 50), kind("random-2", users=3), kind("own.py")),
    ("nodes.m.users", (1, 50), kind("random-1"), None),
    ("defaults.eviction", POLICIES, kind("oc3n"), {}),
    ("defaults.eviction", POLICIES, kind("crc", replace="density"), kind("exclusive")),
    ("defaults.eviction", POLICIES, kind("lce", eviction="fifo"), kind("ccn")),
    ("defaults.eviction", POLICIES, {"defaults.capacity": 8000}, None),
    ("defaults.eviction", ("lru", "s3fifo"), None, {"defaults.capacity": 8000}),
    ("strategies.it.eviction", POLICIES, kind("cache-all"), kind("lcd")),
    ("strategies.it.eviction", ("lru", PARTS), None, kind("cache-all")),
    ("defaults.eviction.kind", POLICIES, {"defaults.eviction": PARTS} | kind("ripple"), None),
    (
        "defaults.eviction.weights",
        ([1, 90], [90, 1]),
        {"defaults.eviction.kind": "exd-ahp"},
        {"defaults.eviction.kind": "exd-ahp", "workload.classes.mix": [1, 1]},
    ),
    ("workload.concurrency", (1, 16), {}, CLOSED),
    ("workload.rate", (10, 1000), CLOSED, {}),
    ("workload.rate", (10, 1000), None, CLOSED | {"workload.zipf.half_life": 0.5}),
    ("workload.rate", (10, 1000), SEQUENTIAL, SEQUENTIAL | kind("lce", hold=0.1)),
    ("workload.rate", (10, 1000), None, trace("timed.csv")),
    ("workload.arrivals", ("even", "poisson"), CLOSED, {}),
    ("workload.arrivals", ("even", "poisson"), trace("timed.csv"), trace("timed.csv", rate=9)),
    ("workload.time_unit", ("s", "ms"), trace("untimed.csv"), trace("timed.csv")),
    ("workload.max_gap", (0.1, 0.2), trace("timed.csv", rate=1), trace("timed.csv")),
    ("workload.speedup", (2, 9), trace("timed.csv", pace="closed"), trace("untimed.csv")),
    ("workload.statuses", ([200, 404], [200]), trace("timed.csv"), trace("web.csv")),
    ("workload.size_unit", ("KB", "B"), trace("timed.csv"), trace("full.csv")),
    (
        "workload.time_resolution",
        (1, 0),
        trace("web.csv", rate=9),
        trace("web.csv", statuses=[404]),
    ),
    ("workload.time_resolution", (1, 0), trace("timed.csv"), None),
    ("workload.zipf.moving", ({"every": 0.1}, {"every": 9}), {}, {"workload.clients": ["a", "m"]}),
    ("workload.zipf.weights", ({"a": 1}, {"a": 9}), {}, None),
    ("workload.rate", (10, 1000), None, CLOSED | MOVING),
    ("strategies.it.interval", (0.1, 9), kind("slices"), kind("plan-local")),
    ("strategies.it.eviction", POLICIES, kind("grd"), None),
    ("strategies.it.eviction", POLICIES, kind("adaptive"), None),
    ("workload.limit", (21, 30), trace("timed.csv"), None),
    ("workload.limit", (19, 30), None, trace("timed.csv")),
    ("workload.size", (500, 1000), trace("full.csv"), trace("timed.csv")),
    ("workload.size", (500, 1000), CATALOG, {"workload.catalog": "names.csv"}),
    ("workload.clients", (["a"], ["m"]), trace("full.csv"), trace("timed.csv")),
    ("workload.origins", (["o"], ["m"]), CATALOG, {}),
    ("workload.origins", (["o"], ["m"]), None, trace("timed.csv", catalog="catalog.csv")),
    ("workload.zipf.contents", (3, 5), CATALOG, {}),
    ("workload.zipf.q", (1, 9), {"workload.zipf.alpha": 0}, {}),
    (
        "budget.top",
        (0.3, 1),
        {"budget.share": 1},
        {"budget": {"share": 1, "split": "consolidated"}},
    ),
    ("defaults.capacity", (1000, 3000), {"budget.share": 1}, None),
    ("workload.lifetime", (0.02, 9), {}, {"workload.expire": True}),
    ("workload.lifetime", (0.02, 9), CATALOG | kind("crc"), kind("own.py")),
    ("workload.expire", (True, False), {}, CATALOG),
    ("workload.cost", (1, 2), kind("occ"), {}),
    ("workload.until", (50, 90), trace("timed.csv"), None),
    ("workload.until", (5, 90), None, trace("timed.csv")),
    ("workload.max_gap", (5, 9), trace("timed.csv"), None),
    ("workload.max_gap", (0.001, 9), None, trace("timed.csv")),
    ("defaults.eviction", POLICIES, {"defaults.capacity": 500}, None),
    (
        "strategies.it.p",
        (0.1, 0.9),
        kind("bernoulli") | {"defaults.capacity": 0},
        kind("bernoulli"),
    ),
    ("strategies.it.parallel", (True, False), {}, {"defaults.lookup": "2ms"}),
    ("strategies.it.hold", (20, 30), {}, None),
    ("strategies.it.hold", (0.02, 30), None, {}),
    ("strategies.it.period", (20, 30), kind("oc3n"), None),
    ("strategies.it.lifetime", (0.02, 9), CATALOG | kind("crc"), kind("crc", slot=0.01)),
    ("strategies.it.memory", (0.01, 900), kind("crc", demand="workload"), None),
    ("strategies.it.memory", (0.01, 900), None, kind("crc", replace="density")),
    ("strategies.it.scale", (1, 1e9), kind("crc", mu=1), kind("crc", mu=9)),
    ("tariff.negative", (1, 2), {}, kind("lce", parallel=True) | {"defaults.lookup": "1ms"}),
]


@pytest.fixture
def load(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return lambda settings: from_document(BASE, tmp_path / "s.toml", settings)


def plans(scenario):
    return [make_plan(scenario, label) for label in scenario.strategies]


@pytest.mark.parametrize(
    ("key", "values", "settings", "unused"),
    [
        (key, values, settings, settings is without)
        for key, values, without, with_effect in CASES
        for settings in (without, with_effect)
        if settings is not None
    ],
    ids=str,
)
def test_a_key_is_called_unused_if_and_only_if_it_changes_nothing(
    key, values, settings, unused, load, tmp_path
):
    scenarios = [load(settings | {key: value}) for value in values]
    reasons = [unused_keys.why_not_vary(plans(each), "sim", parts_of(key)) for each in scenarios]
    first, second = (run(each, tmp_path)[0] for each in scenarios)
    assert any(text.startswith(f"{key} has no effect: ") for text in first["notices"]) or not unused
    for summary in (first, second):
        del summary["startup_s"], summary["notices"], summary["messages_before"]
        summary["classes"]["1"].pop("cloud_traffic_mbps")  # per second of the workload's time
    assert (all(reasons), first == second) == (unused, unused)


@pytest.mark.parametrize(
    ("settings", "on", "keys"),
    [
        ({}, "sim", []),
        ({"defaults.users": 3, "strategies.random-1": {}}, "sim", []),
        ({"nodes.o.capacity": 0, "strategies.it.parallel": False}, "sim", []),
        ({"defaults.metrics": "127.0.0.1:0"}, "sim", ["defaults.metrics"]),
        ({"defaults.metrics": "127.0.0.1:0"}, "local", []),
        ({"containers.engine": "podman"}, "local", ["containers"]),
        ({"containers.engine": "podman"}, "sim", []),
        ({"faults": [{"at": 0, "kill": "@controller"}]}, "sim", ["faults[0]"]),
        ({"faults": [{"at": 0, "kill": "@controller"}], "strategies.occ": {}}, "sim", []),
        ({"workload.classes.shifts": [{"at": 99, "mix": [1] * 4}]}, "sim", ["shifts[0]"]),
    ],
)
def test_which_keys_get_a_notice(settings, on, keys, load):
    found = unused_keys.notices(plans(load(settings)), on).values()
    assert len(found) == len(keys)
    assert all(f"{key} has no effect" in text for key, text in zip(keys, found, strict=True))


class Told(lab.Progress):
    def __init__(self):
        self.lines = []

    def notice(self, text):
        self.lines.append(text)

    def starting(self, label, requests):
        self.lines.append("started")


@pytest.mark.parametrize(
    ("settings", "vary", "lines"),
    [
        ({"defaults.eviction": "lfu", "strategies.oc3n": {}}, {}, []),
        ({"defaults.lookup": "1ms"}, {"defaults.capacity": [0, 3000]}, []),
        ({"defaults.users": 2}, {"defaults.capacity": [0, 3000]}, ["defaults.users has no effect"]),
        ({}, {"defaults.capacity": ["1MB", "2MB"]}, ["the whole catalog fits in each cache"]),
        ({"workload.lifetime": 900}, {"workload.expire": [True, False]}, ["before any lifetime"]),
        ({}, {"faults": [[{"at": at, "kill": "m"}] for at in (98, 99)]}, ["the first fault"]),
        ({}, {"topology.loss": [0, 0.1]}, ["changes nothing: sim does not apply it"]),
        (
            {},
            {"workload.concurrency": [1, 2], "workload.pace": ["open", "closed"]},
            ["--vary workload.concurrency changes nothing with workload.pace=open:"],
        ),
    ],
)
def test_what_a_sweep_says_before_it_starts(settings, vary, lines, load, tmp_path):
    told, options = Told(), {"seeds": 1, "on": "sim", "workers": 1, "plot": ()}
    lab.sweep(load(settings), vary, out=tmp_path / "out", progress=told, **options)
    expected = [*lines, "started"]
    assert len(told.lines) == len(expected), told.lines
    assert all(part in line for part, line in zip(expected, told.lines, strict=True)), told.lines


def test_the_command_warns_of_a_varied_key_that_no_link_takes(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "plot", lambda *_: None)
    (tmp_path / "s.toml").write_text(
        'topology.links = [{ a = "o", b = "a", delay = "5ms" }]\n'
        'workload = { zipf = { requests = 5 }, origins = ["o"] }\n'
        "[strategies.lce]\n[strategies.bernoulli]"
    )
    options = "--on sim --seeds 1 --workers 1 --only lce --vary topology.delay=1ms,50ms"
    options += f" --vary strategies.bernoulli.p=0.1,0.2 --out {tmp_path}/out"
    done = CliRunner().invoke(app, ["sweep", str(tmp_path / "s.toml"), *options.split()])
    assert done.stderr.splitlines()[:2] == [
        "warning: --vary topology.delay changes nothing: every link sets its own value",
        "warning: --vary strategies.bernoulli.p changes nothing: --only leaves that strategy out",
    ]


@pytest.mark.parametrize(
    ("method", "hook"),
    [
        ("on_data", "data"),
        ("onInterest", "interest"),
        ("recieve", "receive"),
        ("route_changed", "routes_changed"),
        ("store", None),  # which it calls
        ("summarise", None),
    ],
)
def test_a_method_that_looks_like_a_hook_gets_a_warning(method, hook, load, tmp_path):
    (tmp_path / "near.py").write_text(
        "from cachemesh.node.strategies.lce import Lce\n\nclass Near(Lce):\n"
        "    def start(self): self.store()\n"
        f"    def store(self): pass\n    def {method}(self, *_): pass\n"
    )
    summary, _ = run(load(kind("near.py")), tmp_path)
    text = f"Near.{method} is not a hook, and is never called; did you mean {hook!r}?"
    assert summary["warnings"] == [text] * bool(hook)


def test_so_does_one_of_an_eviction_policy(load, tmp_path):
    (tmp_path / "near.py").write_text(
        "from cachemesh.node.eviction.fifo import Fifo\n\n"
        "class Near(Fifo):\n    def on_hit(self, copy, service_class): pass\n"
    )
    (warning,) = make_plan(load({"nodes.a.eviction": "near.py"}), "it").warnings
    assert "Near.on_hit" in warning and "did you mean 'hit'" in warning
