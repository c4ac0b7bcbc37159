"""Finds the full name of an object in a running network."""

import asyncio

from ...deploy.network_file import Directory
from ...protocol.client import Client
from ...protocol.commands import Locate
from ...protocol.errors import ConnectError
from ...protocol.names import prefix_of
from ...scenario.config.errors import InputError


async def resolve(name: str, client: Client, directory: Directory) -> str:
    """A name that starts with a known prefix is full. Any other is a workload's short name.

    The origins are asked by command, since an interest would count as demand.
    """
    origins: dict[str, str] = (await client.inspect())["origins"]
    if prefix_of(name) in origins:
        return name
    if len(origins) == 1 and not name.startswith("/"):
        return f"/{next(iter(origins))}/{name}"
    silent = []

    async def locate(node: str) -> list[str]:
        if node == client.node:
            return await client.command(Locate, name)
        try:
            if node in directory.nodes:
                return await directory.ask(node, Locate, name)
        except ConnectError:
            pass
        silent.append(node)
        return []

    answers = await asyncio.gather(*map(locate, set(origins.values())))
    found = sorted({f"/{prefix}/{name}" for prefixes in answers for prefix in prefixes})
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{name!r} could be {' or '.join(found[:5])}; give its full name")
    if prefix_of(name):
        return name  # the node will say that it knows no such prefix
    unasked = f" ({', '.join(sorted(silent)[:5])} could not be asked)" if silent else ""
    example = f"/{min(origins, default='PREFIX')}/{name}"
    raise InputError(f"no origin lists {name!r}{unasked}; a full name looks like {example}")
