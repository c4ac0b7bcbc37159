"""What each part may import."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from support import ROOT

ROWS = [
    ["protocol", "scenario"],
    ["node", "mininet_topos"],
    ["controller"],
    ["deploy"],
    ["lab"],
    ["cli"],
]
ROW_OF = {folder: number for number, row in enumerate(ROWS) for folder in row}
WITHOUT_IO = ["core", "routing", "store", "strategies", "eviction", "clock.py", "timers.py"]
IO = (
    *("asyncio", "socket", "select", "subprocess", "threading", "time", "os", "logging", "pathlib"),
    *(
        "uvloop",
        "aiohttp",
        "cachemesh.node.daemon",
        "cachemesh.node.http",
        "cachemesh.node.telemetry",
    ),
    *(
        f"cachemesh.protocol.{name}"
        for name in ("connection", "client", "addresses.dial", "timebase")
    ),
)


def sources(*places):
    found = [p for place in places for p in (ROOT / place, *(ROOT / place).rglob("*.py"))]
    found = [path for path in found if path.suffix == ".py"]
    assert found
    return found


def imports(path, for_types=True):
    """Full names, with the name that is taken from a module after that module's."""
    package = ["cachemesh", *path.relative_to(ROOT).parts[:-1]]
    pending = [ast.parse(path.read_text())]
    while pending:
        match part := pending.pop():
            case ast.If(test=ast.Name(id="TYPE_CHECKING")) if not for_types:
                continue
            case ast.Import():
                yield from (name.name for name in part.names)
            case ast.ImportFrom():
                base = package[: len(package) - part.level + 1] if part.level else []
                module = ".".join(filter(None, (*base, part.module)))
                yield from (f"{module}.{name.name}" for name in part.names)
        pending += ast.iter_child_nodes(part)


def offences(places, forbidden, for_types=True):
    found = ((path, name) for path in sources(*places) for name in imports(path, for_types))
    return [f"{path.relative_to(ROOT)}: {name}" for path, name in found if forbidden(path, name)]


def under(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize("folder", ROW_OF)
def test_imports_only_go_down(folder):
    above = [f"cachemesh.{f}" for f in ROW_OF if ROW_OF[f] >= ROW_OF[folder] and f != folder]
    assert offences([folder], lambda _, name: under(name, *above)) == []


def test_the_core_the_store_and_routing_do_no_io():
    places = [f"node/{place}" for place in WITHOUT_IO]
    assert offences(places, lambda _, name: under(name, *IO)) == []


def test_the_store_and_routing_take_only_types_from_the_core():
    places, core = ["node/store", "node/routing"], "cachemesh.node.core"
    assert offences(places, lambda _, name: under(name, core), for_types=False) == []


def test_the_core_s_parts_are_not_handed_the_node():
    inspectors = ("commands.py", "status.py", "report.py")
    places = ["node/core", "node/store", "node/routing"]

    def forbidden(path, name):
        return under(name, "cachemesh.node.core.node") and path.name not in inspectors

    assert offences(places, forbidden) == []


def test_daemons_take_only_config_from_scenario():
    def forbidden(path, name):
        rest = under(name, "cachemesh.scenario") and not under(name, "cachemesh.scenario.config")
        return rest and "_provisioning" not in path.parts

    places = ["node", "controller", "scenario/config"]
    assert offences(places, forbidden, for_types=False) == []


def test_strategies_use_no_private_member_of_the_core():
    private = re.compile(
        r"\b(?:node|reader|transfer|store|forwarder|face|copy)\._[a-z]|\.routing\.(?!distances|shortest)"
    )
    places = sources("node/strategies", "node/eviction", "controller/strategies")
    assert [path.name for path in places if private.search(path.read_text())] == []


def test_tests_and_benchmarks_do_not_import_each_other():
    for ours, theirs in (("tests", "benchmarks"), ("benchmarks", "tests")):
        foreign = {p.stem for p in sources(theirs)} - {p.stem for p in sources(ours)}
        assert offences([ours], lambda _, name, foreign=foreign: under(name, *foreign)) == []


def test_every_package_that_the_source_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [r for k, own in project["optional-dependencies"].items() if k != "dev" for r in own]
    declared = {re.match(r"[\w.-]+", r)[0].lower() for r in project["dependencies"] + extras}
    providers = packages_distributions()

    def forbidden(path, name):
        top = name.partition(".")[0]
        names = {d.lower().replace("_", "-") for d in providers.get(top, [top])}
        return top not in (*sys.stdlib_module_names, "cachemesh") and not names & declared

    assert offences(ROW_OF, forbidden) == []


def test_each_package_says_what_it_is_for_and_is_typed():
    folders = {path.parent for path in sources(*ROW_OF)}
    assert [
        f for f in folders if not ast.get_docstring(ast.parse((f / "__init__.py").read_text()))
    ] == []
    assert all((ROOT / folder / "py.typed").exists() for folder in ROW_OF)
