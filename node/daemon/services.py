"""Optional parts of a daemon. Each is imported only by a node whose config switches it on."""

from __future__ import annotations

import importlib
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

from ...scenario.config.errors import InputError

if TYPE_CHECKING:
    from .daemon import Daemon

# A key of the config, and the module of `node` that runs if the key is set. The module has an async
# context manager `serve(daemon)`, which yields where the service can be reached, or None.
SERVICES = {
    "folder_origins": "http.folder_origin",
    "http_origins": "http.http_origin",
    "gateway": "http.gateway",
    "metrics": "telemetry.prometheus",
    "mqtt": "telemetry.mqtt",
}


async def start_services(daemon: Daemon, stack: AsyncExitStack) -> dict[str, str]:
    """Return where each can be reached, by its key. Closing the stack stops them."""
    places = {}
    for key, name in SERVICES.items():
        if getattr(daemon.node.config, key):
            try:
                module = importlib.import_module(f"..{name}", __package__)
            except ModuleNotFoundError as error:
                raise InputError(f"this needs the Python package {error.name}", key) from None
            if place := await stack.enter_async_context(module.serve(daemon)):
                places[key] = place
    return places
