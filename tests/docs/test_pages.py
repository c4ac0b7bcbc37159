"""The docs' links resolve, and what they list is what the code has."""

import importlib
import pkgutil
import re

import pytest
import typer

from cachemesh.cli import app
from cachemesh.node import Eviction, Strategy
from cachemesh.node.eviction import POLICIES
from cachemesh.node.strategies import STRATEGIES
from cachemesh.protocol.commands import COMMANDS
from cachemesh.protocol.messages import LINK_MESSAGES, Reason
from cachemesh.scenario.config.schema import Table
from support import ROOT

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code_words(*pages):
    spans = (span for page in pages for span in re.findall(r"`([^`]+)`", prose(page)))
    return {word for span in spans for word in re.findall(r"[\w-]+", span)}


def listed(heading):
    """The first two columns of an interface table, as a name and the words beside it."""
    section = prose(DOCS / "interface.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `([a-z_.]+)[^|]*\|([^|]*)\|", section, re.M)
    assert rows
    return [(name, re.findall(r"`(.+?)`", words)) for name, words in rows]


def descendants(base):
    return [found for child in base.__subclasses__() for found in (child, *descendants(child))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_paths_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    folders = "benchmarks|controller|deploy|docs|examples|lab|mininet_topos|node|scenario|tests"
    paths = re.findall(rf"[` ]((?:{folders})/[a-z0-9_/-]+\.\w+)", page.read_text())
    assert broken + [path for path in paths if not (ROOT / path).exists()] == []


def test_the_commands_and_options_are_those_listed():
    commands = typer.main.get_command(app).commands
    actual = {
        name: {flag for option in command.params for flag in option.opts if flag[0] == "-"}
        for name, command in commands.items()
    }
    assert {name: set(flags) for name, flags in listed("Commands")} == actual


def test_the_listed_python_names_exist():
    for module, names in listed("Python names"):
        if "mininet" in module:  # importing it needs Mininet
            source = (ROOT / "mininet_topos" / "topos.py").read_text()
            assert set(names) <= set(re.findall(r"^class (\w+)", source, re.M))
        else:
            assert [n for n in names if not hasattr(importlib.import_module(module), n)] == []


def test_every_kind_is_documented():
    assert set(STRATEGIES.built_in()) - code_words(DOCS / "strategies.md") == set()
    assert set(POLICIES.built_in()) - code_words(DOCS / "eviction.md") == set()


def test_every_key_is_documented():
    for package in ("cachemesh.scenario", "cachemesh.node.strategies", "cachemesh.node.eviction"):
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            importlib.import_module(module.name)
    written_by_users = ("cachemesh.scenario", "cachemesh.node")
    tables = [t for t in descendants(Table) if t.__module__.startswith(written_by_users)]
    keys = {key for table in tables for key in table.__struct_encode_fields__}
    assert keys - code_words(*PAGES) == set()


def test_every_hook_is_documented():
    hooks = {name for base in (Strategy, Eviction) for name in vars(base) if name[0] != "_"}
    assert hooks - code_words(DOCS / "plug-ins.md") == set()


def test_every_message_and_reason_is_documented():
    words = {*map(str, Reason)}
    for message in (*LINK_MESSAGES, *COMMANDS):
        words |= {message.__struct_config__.tag, *message.__struct_fields__}
    assert words - code_words(DOCS / "protocol.md") == set()
