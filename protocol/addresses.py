"""Addresses as text: `HOST:PORT`, `[IPV6]:PORT` or `unix:PATH`."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

P = TypeVar("P", bound=asyncio.Protocol)


def split_address(address: str) -> tuple[str, int]:
    host, colon, port = address.rpartition(":")
    if not (colon and host and port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{address!r} is not an address: write HOST:PORT, such as 127.0.0.1:7400")
    try:
        host.encode("idna")  # as the resolver will, whose own error is no OSError
    except UnicodeError:
        raise ValueError(f"{host!r} is not a host's name or address") from None
    return host.strip("[]"), int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


async def dial(address: str, factory: Callable[[], P]) -> P:
    loop = asyncio.get_running_loop()
    if address.startswith("unix:"):
        return (await loop.create_unix_connection(factory, address.removeprefix("unix:")))[1]
    return (await loop.create_connection(factory, *split_address(address)))[1]
