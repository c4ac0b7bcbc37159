"""A Compose project with a service for each node."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...node.config import NodeConfig
from ...scenario.config.errors import InputError
from ..backends.processes import daemon_module
from ..bundle.sources import PASSWORD, Files
from ..plan import Plan
from .common import (
    KEY,
    PORT,
    Export,
    Options,
    as_yaml,
    base_image,
    daemon,
    host_names,
    image_name,
    way_in,
)
from .configs import config_file
from .container_configs import (
    CONFIG,
    CONFIGS,
    KEY_FILE,
    PROBE,
    START_PERIOD,
    contained,
    cut_off,
    service_ports,
)

FILE = "compose.yaml"

_HEALTH_CHECK = {
    "test": f"exec {' '.join(PROBE)}",
    "interval": "30s",
    "timeout": "10s",
    "start_period": f"{START_PERIOD}s",
}
_ARP_LIMIT = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
_ARP_DEFAULT = 1024
_ARP_SPARE = 32  # entries for the machine's own neighbours


def make(plan: Plan, options: Options) -> Export:
    check_folders(plan, here=False)
    context, ports = daemon(plan), options.ports(list(plan.configs))
    files = project(plan, options.image or image_name(plan, context), ports=ports)
    addresses = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
    files |= context | way_in(plan, addresses, options.key, [])
    steps = ["docker compose up -d   # or: podman-compose up -d"]
    return Export(files, steps, cut_off(plan) + arp_shortage(plan, None))


def arp_limit() -> int | None:
    """Hidden inside a network namespace, and where the engine runs in a virtual machine."""
    try:
        return int(_ARP_LIMIT.read_text())
    except (OSError, ValueError):
        return None


def arp_shortage(plan: Plan, limit: int | None) -> list[str]:
    """What to raise, if anything. All containers share the kernel's one ARP table.

    Each end of a link has an entry for the other, and so have each container and the bridge.
    """
    entries = 2 * (len(plan.links) + len(plan.configs))
    if entries + _ARP_SPARE <= (limit or _ARP_DEFAULT):
        return []
    allowed = f"this machine allows {limit:,}" if limit else f"Linux's default is {_ARP_DEFAULT:,}"
    enough, key = 2 ** (entries + _ARP_SPARE).bit_length(), "net.ipv4.neigh.default.gc_thresh"
    return [
        f"{len(plan.configs)} containers with {len(plan.links):,} links need about {entries:,} ARP "
        f"entries, and {allowed}; as root on the engine's machine, run "
        f"`sysctl -w {key}2={enough} {key}3={2 * enough}`"
    ]


def check_folders(plan: Plan, here: bool) -> None:
    """Compose splits a volume at its colons, and makes a folder that is missing, even as root."""
    for config in plan.configs.values():
        for origin in config.folder_origins:
            folder, key = os.path.expanduser(origin.folder or ""), f"the origins of {config.name!r}"
            if ":" in folder:
                problem = f"a container cannot mount {folder}, which has a colon"
                raise InputError(problem, key, plan.scenario.path)
            if here and not os.path.isdir(folder):
                raise InputError(f"{folder} is not a folder", key, plan.scenario.path)


def project(
    plan: Plan,
    image: str,
    ports: dict[str, int] | None = None,
    run: str = "",
    free_port: Callable[[str], int | str] = lambda service: "",
) -> Files:
    """With `ports` its nodes stay up. With the name of a `run`, they wait for a driver.

    `free_port` gives one more port for a service. An empty one is left to the engine.
    """
    hosts, (configs, plugins) = host_names(plan), contained(plan, driven=bool(run))
    files = {f"nodes/{name}": content for name, content in plugins.items()}
    services = {}
    for config in configs:
        host = hosts[config.name]
        files[f"nodes/{host}.toml"] = config_file(config)
        service = services[host] = _service(config, host, image, list(plugins))
        own = ports[config.name] if ports else free_port(host)
        others = [(free_port(host), inside) for inside in service_ports(config).values()]
        service["ports"] += [f"127.0.0.1:{out}:{inside}" for out, inside in [(own, PORT), *others]]
        if run:
            service["container_name"] = f"{run}-{host}"
        else:
            service |= {"restart": "unless-stopped", "healthcheck": _HEALTH_CHECK}
    if not run:  # one service builds the image for all
        arguments = {"BASE": base_image(plan)}
        first = next(iter(services.values()))
        first["build"] = {"context": "daemon", "dockerfile": "Containerfile", "args": arguments}
        first["pull_policy"] = "build"
    # Compose would take a dollar in a folder's name for a variable.
    return files | {FILE: as_yaml({"services": services}).replace(b"$", b"$$")}


def _service(config: NodeConfig, host: str, image: str, plugins: list[str]) -> dict[str, Any]:
    # `z` lets the container read a file under SELinux. It relabels, so users' folders go without.
    # The key is a volume because a Compose secret is the same mount, but cannot take a `z`.
    volumes = [
        f"./{KEY}:{KEY_FILE}:ro,z",
        f"./nodes/{host}.toml:{CONFIG}:ro,z",
        *(f"./nodes/{name}:{CONFIGS}/{name}:ro,z" for name in plugins),
        *sorted({f"{origin.folder}:{origin.folder}:ro" for origin in config.folder_origins}),
    ]
    return {
        "image": image,
        "pull_policy": "never",
        "command": [daemon_module(config.name), CONFIG],
        "ports": [],
        "volumes": volumes,
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges"],
    } | ({"environment": [PASSWORD]} if config.mqtt else {})
