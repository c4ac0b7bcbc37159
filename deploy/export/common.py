"""The parts that every form of export has: names, the key, the daemon and `network.toml`."""

import re
import secrets
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import tomli_w
import yaml

from ...node.config import CONTROLLER
from ...scenario.config.errors import InputError
from .. import network_file
from ..bundle import packages
from ..bundle.sources import Files, digest, source
from ..plan import Plan

PORT = 7400
SECRET = "secret"  # a folder that only its owner may enter
KEY = f"{SECRET}/cluster.key"


@dataclass(frozen=True)
class Options:
    port: int = PORT  # the first node's
    image: str | None = None
    key: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)

    def ports(self, names: list[str], first: int | None = None) -> dict[str, int]:
        first = first or self.port
        if first + len(names) > 65536:
            raise InputError(f"there are not {len(names)} ports from {first} on", "--port")
        return {name: first + index for index, name in enumerate(names)}


@dataclass
class Export:
    files: Files
    next_steps: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        """Containers read their files as another user, so a folder guards the key, not its mode."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / SECRET).mkdir(mode=0o700)
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            (folder / name).chmod(0o644)


def host_names(plan: Plan) -> dict[str, str]:
    """For each node, a name that will do for a file, a service and a DNS label."""
    names: dict[str, str] = {}
    for name in plan.configs:
        stem = f"node-{re.sub('[^a-z0-9]+', '-', name.lower()).strip('-')}"[:32].rstrip("-")
        label, count = "controller" if name == CONTROLLER else stem, 1
        while label in names.values():
            count += 1
            label = f"{stem}-{count}"
        names[name] = label
    return names


def daemon(plan: Plan) -> Files:
    """The image's build context, which also runs as it is under a matching Python."""
    needed = packages.needed(plan)
    files = source() | {f"packages/{n}": c for n, c in packages.installed(needed).items()}
    files["requirements.txt"] = "".join(f"{line}\n" for line in packages.pinned(needed)).encode()
    files["Containerfile"] = beside("Containerfile")
    return {f"daemon/{name}": content for name, content in files.items()}


def base_image(plan: Plan) -> str:
    """By default this Python's version, so that our own packages run there."""
    return plan.scenario.table.containers.base or "python:{}.{}-slim".format(*sys.version_info)


def image_name(plan: Plan, context: Files) -> str:
    """Named after what is in it, so that an image of older code is never run."""
    return f"localhost/cachemesh:{digest(context | {'BASE': base_image(plan).encode()})}"


def beside(name: str) -> bytes:
    return (Path(__file__).parent.parent / name).read_bytes()


def way_in(plan: Plan, addresses: dict[str, str], key: str, warnings: list[str]) -> Files:
    """What `get`, `status`, `watch` and `run --attach` read."""
    scenario = plan.scenario
    if any(link.loss for link in scenario.topology.links):
        warnings = [*warnings, "link loss is not applied on exported nodes"]
    if not all(address.startswith("127.0.0.1:") for address in addresses.values()):
        warnings = [*warnings, "latencies include the way from the driver to each access node"]
    file = network_file.NetworkFile(
        format=network_file.FORMAT,
        key_file=KEY,
        warnings=warnings,
        nodes={name: addresses[name] for name in plan.configs},
        **network_file.about(scenario),
    )
    return {network_file.DEFAULT.name: as_toml(msgspec.to_builtins(file)), KEY: f"{key}\n".encode()}


def as_toml(document: dict[str, Any]) -> bytes:
    def without_none(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_none(item) for key, item in value.items() if item is not None}
        return list(map(without_none, value)) if isinstance(value, list | tuple) else value

    return tomli_w.dumps(without_none(document)).encode()


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def as_yaml(*documents: dict[str, Any]) -> bytes:
    return yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, explicit_start=True).encode()
