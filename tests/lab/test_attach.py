import asyncio

import pytest
from live_support import SCENARIO, standing, succeeds

from cachemesh import lab
from cachemesh.deploy.backends import attached
from cachemesh.deploy.network_file import Directory
from cachemesh.node import NodeConfig
from cachemesh.node.core.fingerprint import fingerprint
from cachemesh.protocol.commands import Inspect
from cachemesh.scenario.config.errors import InputError
from cachemesh.scenario.config.schema import convert
from support import ROOT, VECTORS, check_vector


def attach(folder, out, **options):
    network = folder / "network.toml"
    results = lab.run(folder / "s.toml", attach=network, out=folder / out, report=False, **options)
    (summary,) = results.summaries.values()
    return summary


def clock(folder):
    return asyncio.run(Directory.load(folder / "network.toml").ask("edge", Inspect, "status"))[
        "time"
    ]


@pytest.mark.slow
def test_an_untouched_network_gives_a_vectors_answers(tmp_path):
    vector = VECTORS / "facility"
    for table in vector.glob("*.csv"):
        (tmp_path / table.name).symlink_to(table)
    with standing(tmp_path, "--only", "occ", scenario=(vector / "scenario.toml").read_text()):
        succeeds(tmp_path, "run", "s.toml", "--attach", "--out", "out")
    results = lab.Results(tmp_path / "out")
    assert list(results.summaries) == ["occ"]
    check_vector("facility", results)


def test_a_second_run_counts_only_itself_and_moves_the_clock_on(tmp_path):
    with standing(tmp_path):
        cold, between = attach(tmp_path, "cold"), clock(tmp_path)
        warm = attach(tmp_path, "warm")
        assert clock(tmp_path) == pytest.approx(2 * between) and between > 0
    misses = cold["requests"] - cold["hits"]
    assert cold["copies"] == cold["messages"]["interest"]["count"] == 2 * misses > 0
    assert (warm["hits"], warm["copies"], warm["backend"]) == (60, 0, "attached")
    assert "interest" not in warm["messages"]
    warnings = " ".join(warm["warnings"])
    assert f"may be warm: it had seen 60 requests and held {2 * misses} copies" in warnings
    assert "other clients" not in warnings and "differ from the scenario" not in warnings


def test_a_plug_in_that_export_renamed_is_recognised(tmp_path):
    plug_in = "from cachemesh.node import Strategy\nclass Mine(Strategy): pass\n"
    for name in ("my own.py", "_my_own.py"):
        (tmp_path / name).write_text(plug_in)
    scenario = SCENARIO + '[strategies.mine]\nkind = "_my_own.py"\n'
    with standing(tmp_path, "--only", "mine", scenario=scenario):
        summary = attach(tmp_path, "out", overrides={"strategies.mine.kind": "my own.py"})
    assert summary["label"] == "mine"


def test_a_plug_in_is_compared_as_the_nodes_loaded_it(tmp_path):
    strategy = "import helper\nfrom cachemesh.node import Strategy\nclass Mine(Strategy): pass\n"
    files = {"strategy": strategy, "eviction": (ROOT / "examples" / "newest_out.py").read_text()}
    files["helper"] = "LEVEL = 1\n"
    for key, text in files.items():
        (tmp_path / f"{key}.py").write_text(text)
    scenario = SCENARIO + '[strategies.mine]\nkind = "strategy.py"\neviction = "eviction.py"\n'
    with standing(tmp_path, "--only", "mine", scenario=scenario):
        for key, text in files.items():
            (tmp_path / f"{key}.py").write_text(text + "EDITED = True\n")
            role = key.replace("helper", "strategy")
            with pytest.raises(InputError, match=f"plug-in for {role} with the digest"):
                attach(tmp_path, "refused")
            (tmp_path / f"{key}.py").write_text(text, newline="\r\n")
        assert not any("plug-in" in warning for warning in attach(tmp_path, "out")["warnings"])


@pytest.mark.slow
def test_the_first_release_s_answers_get_a_warning_and_no_refusal(tmp_path, monkeypatch):
    async def older(directory, topic="status"):
        answers = await inspect(directory, topic)
        for answer in answers.values():
            answer.get("options", {}).pop("newer", None)
            for key in [key for key in answer if key.startswith("plug-in")]:
                del answer[key]
        return answers

    (tmp_path / "mine.py").write_text(
        "from cachemesh.node import Strategy, StrategyOptions\n"
        "class Keys(StrategyOptions, frozen=True, kw_only=True): newer: int = 1\n"
        "class Mine(Strategy): Options = Keys\n"
    )
    inspect, scenario = attached._inspect, SCENARIO + '[strategies.mine]\nkind = "mine.py"\n'
    monkeypatch.setattr(attached, "_inspect", older)
    with standing(tmp_path, "--only", "mine", scenario=scenario):
        assert any("by file name only" in w for w in attach(tmp_path, "out")["warnings"])


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("busy")
    scenario = SCENARIO.replace('"sequential"', '"open"')
    with standing(folder, "--drive", "--only", "crc", scenario=scenario):
        yield folder


def test_a_running_clock_is_left_alone_and_other_clients_are_noticed(busy):
    before = clock(busy)
    summary = attach(busy, "out", overrides={"seed": 2})
    assert clock(busy) >= before + 0.59  # the workload's own length
    assert (summary["label"], summary["failed"]) == ("crc", 0)
    assert any("other clients" in warning for warning in summary["warnings"])
    assert summary["audit"]["balanced"], summary["audit"]
    assert any("has the seed 1, not 2" in warning for warning in summary["warnings"])


def links(**first):
    rest = {"a": "mid", "b": "edge", "delay": "3ms"}
    return {"topology.links": [{"a": "origin", "b": "mid", **first}, rest]}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": ["lce"]}, "strategy 'crc', not 'lce'"),
        ({"overrides": {"strategies.crc.slot": 7}}, "option slot"),
        ({"overrides": {"defaults.capacity": 5}}, "capacity 8000000, not 5"),
        ({"overrides": {"topology.cost": 9}}, "cost to 'mid' 2.0, not 9"),
        ({"overrides": links(delay="4ms", cost=2)}, "delay to 'mid' 0.002, not 0.004"),
        ({"overrides": links(delay="2ms", bandwidth="1Mbit")}, "bandwidth to 'mid' None"),
        ({"overrides": links(delay="2ms", energy=7)}, "energy to 'mid'"),
        ({"overrides": links(delay="2ms", loss=0.1)}, "have the loss"),
        ({"overrides": {"workload.zipf.size": 7}}, "size 10000', not 'size 7'"),
        ({"overrides": {"workload.catalog": "catalog.csv"}}, "objects under /origin"),
        ({"overrides": {"prices": "prices.csv"}}, "'mid' has the prices file None"),
        ({"overrides": {"defaults.green": 3}}, "green 0.0, not 3"),
        ({"overrides": {"workload.origins": ["mid"]}}, "prefixes"),
        ({"overrides": {"topology.links": [{"a": "origin", "b": "edge"}]}}, "'mid' is not in"),
        ({"on": "sim"}, "--on"),
    ],
)
def test_another_network_is_refused(busy, options, words):
    (busy / "prices.csv").write_text("node,price\nmid,5\n")
    (busy / "catalog.csv").write_text("name,size,lifetime\nc1,10000,5\n")
    with pytest.raises(InputError, match=words):
        attach(busy, "refused", **options)
    assert not (busy / "refused").exists()


def test_a_fingerprint_sees_what_a_table_says_and_not_how_it_is_written():
    def of(**keys):
        return fingerprint(convert({"name": "a", **keys}, NodeConfig))

    def serving(**origin):
        return of(origins=[{"prefix": "p", **origin}])

    assert of(given={"x": 1, "y": 2}) == of(given={"y": 2.0, "x": 1}) != of(given={"x": 2, "y": 1})
    assert serving(size=5) == serving(objects={"x": {"size": 5}, "y": {"size": 5}})
    brief, lasting = {"size": 5, "lifetime": 1}, {"size": 5}
    assert serving(objects={"x": brief}) != serving(objects={"x": lasting})
    assert serving(objects={"x": brief, "y": lasting}) != serving(
        objects={"x": lasting, "y": brief}
    )
