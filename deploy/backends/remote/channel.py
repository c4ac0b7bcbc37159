"""Messages between the driver and a machine's agent, over the standard streams of its launcher."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

import msgspec

BEAT = 0.5  # seconds between the driver's signs of life


class Channel:
    """Carries lists. All that is sent in one turn of the loop leaves as one frame."""

    def __init__(
        self, reader: asyncio.StreamReader, transport: asyncio.WriteTransport, lease: float
    ) -> None:
        self.lease = lease
        self._reader = reader
        self._transport = transport
        self._unsent: list[tuple[Any, ...]] = []

    def send(self, *message: Any) -> None:
        if not self._unsent:
            asyncio.get_running_loop().call_soon(self._flush)
        self._unsent.append(message)

    async def messages(self) -> AsyncIterator[list[Any]]:
        """Ends when the other side closes, and raises `TimeoutError` if it is silent too long."""
        while True:
            try:
                async with asyncio.timeout(self.lease):
                    size = int.from_bytes(await self._reader.readexactly(4))
                    frame = await self._reader.readexactly(size)
            except (asyncio.IncompleteReadError, ConnectionError):
                return
            for message in msgspec.msgpack.decode(frame):
                yield message

    def _flush(self) -> None:
        frame = msgspec.msgpack.encode(self._unsent)
        self._unsent.clear()
        if not self._transport.is_closing():
            self._transport.write(len(frame).to_bytes(4) + frame)
