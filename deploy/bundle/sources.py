"""What a daemon needs on a machine that has only Python: our source, and a scenario's plug-ins."""

import hashlib
import re
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ...node.config import CONTROLLER, Neighbour, NodeConfig
from ...node.plug_in_files import read_sources
from ...node.registry import as_table
from ...scenario.config.errors import InputError
from ..plan import Plan

Files = dict[str, bytes]  # by relative path

PASSWORD = "CACHEMESH_MQTT_PASSWORD"  # the one variable that is handed on to daemons

_ROOT = Path(__file__).parents[2]
_FOLDERS = ("controller", "node", "protocol", "scenario")
# All that the agent imports from `deploy`.
_AGENT = ("backends/remote/agent", "backends/remote/channel", "backends/processes", "measurement")
_PACKAGES = ("", "deploy/", "deploy/backends/", "deploy/backends/remote/")


def source() -> Files:
    """The folders lie side by side both in a clone and in an installed wheel."""
    paths = [path for folder in _FOLDERS for path in (_ROOT / folder).rglob("*.py")]
    paths += [_ROOT / "deploy" / f"{module}.py" for module in _AGENT]
    files = {f"cachemesh/{p.relative_to(_ROOT).as_posix()}": p.read_bytes() for p in paths}
    # As a regular package it hides any other cachemesh on the machine, and is not mixed with it.
    return files | {f"cachemesh/{package}__init__.py": b"" for package in _PACKAGES}


def digest(files: Files) -> str:
    hashed = hashlib.sha256()
    for name, content in sorted(files.items()):
        hashed.update(f"{name}\0{len(content)}\0".encode())
        hashed.update(content)
    return hashed.hexdigest()[:16]


def file_name(plugin: str) -> str:
    """One that any volume or ConfigMap takes. Underscores go before it if it is taken."""
    return re.sub(r"[^\w.-]|^\.", "_", Path(plugin).name, flags=re.ASCII)


def api_of(config: NodeConfig) -> str | None:
    """Where a controller's HTTP API listens. Every node is told that option, and ignores it."""
    return as_table(config.strategy).get("api") if config.name == CONTROLLER else None


def portable(
    plan: Plan, addresses: dict[str, str], emulate: bool
) -> tuple[list[NodeConfig], Files]:
    """The configs, with neighbours' addresses and plug-ins' bare names, and their files."""
    paths = _flat_folder(plan)
    names = {path: name for name, path in paths.items()}
    dialed = {(a, b): addresses[b] for a, b in plan.links}

    def shipped(choice: str | dict[str, Any]) -> dict[str, Any]:
        table = as_table(choice)
        kind = table["kind"]
        return table | {"kind": names[Path(kind)]} if kind.endswith(".py") else table

    def neighbours(config: NodeConfig) -> list[Neighbour]:
        return [
            replace(n, address=dialed.get((config.name, n.name)), emulate=emulate)
            for n in config.neighbours
        ]

    configs = [
        replace(
            config,
            strategy=shipped(config.strategy),
            eviction=shipped(config.eviction),
            neighbours=neighbours(config),
        )
        for config in plan.configs.values()
    ]
    return configs, {name: path.read_bytes() for name, path in paths.items()}


def _flat_folder(plan: Plan) -> dict[str, Path]:
    """By name. A plug-in may be renamed, but not a module that it imports."""
    choices = (choice for c in plan.configs.values() for choice in (c.strategy, c.eviction))
    kinds = dict.fromkeys(as_table(choice)["kind"] for choice in choices)
    plug_ins = [Path(kind) for kind in kinds if kind.endswith(".py")]
    paths: dict[str, Path] = {}
    for plug_in in plug_ins:
        _, *modules = read_sources(plug_in).values()
        for module in modules:
            if (other := paths.setdefault(module.flat, module.path)) != module.path:
                problem = f"{other} and {module.path} would have one name on a node; rename one"
                raise InputError(problem, file=plan.scenario.path)
    for plug_in in plug_ins:
        name = file_name(plug_in.name)
        while paths.setdefault(name, plug_in) != plug_in:
            name = f"_{name}"
    return paths
