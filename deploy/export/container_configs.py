"""What Compose and Kubernetes share: a node's files and addresses inside its container."""

import os
from collections.abc import Iterator
from urllib.parse import urlsplit

from msgspec.structs import replace

from ...node.config import NodeConfig
from ...scenario.config.origins import is_loopback
from ..bundle.sources import api_of, portable
from ..plan import Plan
from .common import PORT, host_names

CONFIGS = "/etc/cachemesh"
CONFIG = f"{CONFIGS}/node.toml"
KEY_FILE = "/run/secrets/cachemesh/cluster.key"
PROBE = ["python3", "-P", "-m", "cachemesh.node.liveness", f"127.0.0.1:{PORT}", KEY_FILE]
START_PERIOD = 120  # seconds in which a probe may fail, since many daemons start at once


def contained(plan: Plan, driven: bool) -> tuple[list[NodeConfig], dict[str, bytes]]:
    """Each node's config, and the plug-ins that must lie beside it."""
    addresses = {name: f"{host}:{PORT}" for name, host in host_names(plan).items()}
    configs, plugins = portable(plan, addresses, emulate=True)
    return [
        replace(
            config,
            listen=f"0.0.0.0:{PORT}",
            key_file=KEY_FILE,
            driven=driven,
            origins=[
                replace(origin, folder=os.path.expanduser(origin.folder))
                if origin.folder
                else origin
                for origin in config.origins
            ],
        )
        for config in configs
    ], plugins


def service_ports(config: NodeConfig) -> dict[str, int]:
    """Of the gateway, `/metrics` and the API, if they can be reached from outside."""
    split = {name: place.rpartition(":") for name, place in _services(config).items()}
    return {
        name: int(port)
        for name, (host, _, port) in split.items()
        if host == "0.0.0.0" and int(port)
    }


def cut_off(plan: Plan) -> list[str]:
    """Warnings of addresses that work on one machine, and not from one container to the next."""
    found = (warning for config in plan.configs.values() for warning in _cut_off(config))
    return list(dict.fromkeys(found))


def _cut_off(config: NodeConfig) -> Iterator[str]:
    for name, place in _services(config).items():
        if name not in service_ports(config):
            yield f"{name} at {place} cannot be reached outside its container; use 0.0.0.0:PORT"
    servers = {origin.url: urlsplit(origin.url or "").hostname for origin in config.http_origins}
    if config.mqtt:
        servers[config.mqtt.broker] = config.mqtt.broker.rpartition(":")[0].strip("[]")
    for address, host in servers.items():
        if host == "unix" or is_loopback(host or ""):
            yield f"in a container, {address} is the container itself; give another address"


def _services(config: NodeConfig) -> dict[str, str]:
    gateway = getattr(config.gateway, "listen", config.gateway)
    places = {"gateway": gateway, "metrics": config.metrics, "api": api_of(config)}
    return {name: str(place) for name, place in places.items() if place}
