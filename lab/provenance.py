"""What a run depends on beyond its scenario's keys: its input files, and the code that runs it."""

import functools
import hashlib
import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..deploy.plan import Plan
from ..node.eviction import POLICIES
from ..node.plug_in_files import read_sources
from ..node.registry import as_table
from ..node.strategies import STRATEGIES
from ..scenario.loading import beside

_ROOT = Path(__file__).parents[1]
FOLDERS = ("controller", "deploy", "lab", "mininet_topos", "node", "protocol", "scenario")


@functools.cache
def release() -> str:
    """With a digest of the source, since two clones may differ under one version number."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in FOLDERS for path in (_ROOT / folder).rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return f"{version('cachemesh')} (source {digest.hexdigest()[:8]})"


def texts(document: dict[str, Any]) -> Iterator[str]:
    """Any of them may be a file's name, since a plug-in has options of its own."""
    unread: list[Any] = [document]
    while unread:
        value = unread.pop()
        if isinstance(value, dict | list):
            unread += [value[k] for k in sorted(value)] if isinstance(value, dict) else value
        elif isinstance(value, str):
            yield value


def renamed(value: Any, names: dict[str, str]) -> Any:
    """A document whose files have other names."""
    if isinstance(value, dict):
        return {key: renamed(inner, names) for key, inner in value.items()}
    if isinstance(value, list):
        return [renamed(inner, names) for inner in value]
    return names.get(value, value) if isinstance(value, str) else value


def named_files(document: dict[str, Any], scenario: Path) -> Iterator[tuple[str, Path]]:
    """With the modules that its plug-ins import, under the names that it would give them."""
    for name in texts(document):
        if os.path.isfile(path := beside(scenario, name)):
            yield name, path
            for file, module in _modules(path).items():
                yield os.path.join(os.path.dirname(name), file), module


def hashes(path: Path) -> dict[str, Any]:
    modules = {file: _sha256(module) for file, module in _modules(path).items()}
    return {"sha256": _sha256(path)} | ({"modules": modules} if modules else {})


def inputs(plan: Plan, folder: Path) -> dict[str, Any]:
    """What `rerun` needs to find and check the inputs of a run that writes into `folder`."""
    scenario = plan.scenario
    paths = {name: scenario.file(name) for name in texts(without_hosts(scenario.document))}
    files = {name: hashes(path) for name, path in paths.items() if os.path.isfile(path)}
    places = {"folder": str(scenario.path.parent.resolve()), "results": str(folder.resolve())}
    return {"files": files, "installed": installed(plan)} | (places if files else {})


def without_hosts(document: dict[str, Any]) -> dict[str, Any]:
    """An SSH config is no part of the experiment, and nobody else has it."""
    return {key: value for key, value in document.items() if key != "hosts"}


def installed(plan: Plan) -> dict[str, str]:
    """The digests of the plug-ins that come from packages, by kind."""
    used = {(STRATEGIES, plan.strategy["kind"])}
    used |= {(POLICIES, as_table(config.eviction)["kind"]) for config in plan.configs.values()}
    found = ((kind, own.digests.get(kind)) for own, kind in used if not kind.endswith(".py"))
    return dict(sorted((kind, digest) for kind, digest in found if digest))


def _modules(path: Path) -> dict[str, Path]:
    sources = list(read_sources(path).values()) if path.suffix == ".py" else []
    return {source.file: source.path for source in sources[1:]}


def _sha256(path: Path) -> str:
    status = path.stat()
    if status.st_size < 2**20:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return _of_large(path.resolve(), status.st_size, status.st_ctime_ns)


@functools.lru_cache(maxsize=64)  # each strategy of a run asks again
def _of_large(path: Path, size: int, changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
