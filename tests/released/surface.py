"""The public interface as data. `python surface.py > RELEASE/surface.json` records a release's."""

import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

import msgspec
import typer

from cachemesh.cli import app
from cachemesh.node import NodeConfig
from cachemesh.node.eviction import POLICIES
from cachemesh.node.strategies import STRATEGIES
from cachemesh.scenario.loading import ScenarioTable

# The members that the manual names, beside hooks and the fields of messages.
MEMBERS = {
    "Client": "__init__ get stream inspect",
    "Results": "__init__ report optima rows each_row",
    "Progress": "notice writing starting advance finished",
    "Node": "routes neighbours origin_of emit route random table",
    "Reader": "proceed",
    "Transfer": "keep",
    "Eviction": "__init__ added removed victim admits hit missed sibling gauge draws",
}


def python_names(page):
    section = page.split("## Python names\n")[1].split("\n## ")[0]
    for module, names in re.findall(r"^\| `([a-z_.]+)` \|([^|]*)\|", section, re.M):
        if "mininet" not in module:  # importing it needs Mininet, and its own tests use each class
            yield from (f"{module}:{name}" for name in re.findall(r"`(.+?)`", names))


def parameters(function):
    """Each with its place, if it can be given by place, and its default."""
    found = inspect.signature(function).parameters.values()
    return {
        p.name: [
            None if p.kind == p.KEYWORD_ONLY else at,
            p.default is not p.empty and repr(p.default),
        ]
        for at, p in enumerate(found)
    }


def python(name):
    found = pkgutil.resolve_name(name)
    if not isinstance(found, type):
        return parameters(found)
    members = MEMBERS.get(found.__name__, "").split()
    if found.__name__ == "Strategy":
        members = [m for m in vars(found) if m[0] != "_" and m != "controlled"]
    described = {
        m: callable(it := getattr(found, m)) and not isinstance(it, type) and parameters(it)
        for m in members
    }
    if found.__module__.startswith("cachemesh.protocol"):
        fields = getattr(found, "__struct_fields__", None) or getattr(found, "__match_args__", ())
        described["fields"] = {field: at for at, field in enumerate(fields)}
    return described | {
        "is": dict.fromkeys((b.__name__ for b in found.__mro__ if b.__module__ == "builtins"), True)
    }


def table_keys(table):
    """Those of the tables inside it too, with the defaults that are plain values."""
    found = {}
    for field in msgspec.structs.fields(table):
        plain = isinstance(field.default, str | int | float | None)
        found[field.encode_name] = {"default": field.default if plain else field.required}
        for inner in tables_in(field.type):
            found[field.encode_name] |= {f".{k}": v for k, v in table_keys(inner).items()}
    return found


def tables_in(kind):
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return [kind]
    return [table for part in getattr(kind, "__args__", ()) for table in tables_in(part)]


def surface(names):
    commands = typer.main.get_command(app).commands
    return {
        "python": {name: python(name) for name in names},
        "commands": {
            name: {flag: str(option.default) for option in command.params for flag in option.opts}
            for name, command in commands.items()
        },
        "scenario": table_keys(ScenarioTable),
        "config": table_keys(NodeConfig),
        "strategies": {k: table_keys(STRATEGIES.find(k).Options) for k in STRATEGIES.built_in()},
        "eviction": {k: table_keys(POLICIES.find(k).Options) for k in POLICIES.built_in()},
    }


if __name__ == "__main__":
    docs = Path(importlib.import_module("cachemesh.cli").__file__).parent.parent / "docs"
    json.dump(surface(python_names((docs / "interface.md").read_text())), sys.stdout, indent=1)
