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
        self._flushing = False

    def send(self, *message: Any) -> None:
        self._unsent.append(message)
        self.acknowledge()

    def acknowledge(self) -> None:
        """Send a frame in this turn, even an empty one.

        `srun` leaves Nagle's algorithm on. The other side's next frame therefore waits for TCP
        to acknowledge its last, which takes 40 ms unless we send something. So a side answers
        each frame while it is the other's turn: the driver while it waits for an answer, and
        the agent while it owes none. Both hold only while a frame is on its way, so this ends.
        """
        if not self._flushing:
            self._flushing = True
            asyncio.get_running_loop().call_soon(self._flush)

    async def frames(self) -> AsyncIterator[list[list[Any]]]:
        """Ends when the other side closes, and raises `TimeoutError` if it is silent too long."""
        while True:
            try:
                async with asyncio.timeout(self.lease):
                    size = int.from_bytes(await self._reader.readexactly(4))
                    frame = await self._reader.readexactly(size)
            except (asyncio.IncompleteReadError, ConnectionError):
                return
            yield msgspec.msgpack.decode(frame)

    def _flush(self) -> None:
        frame = msgspec.msgpack.encode(self._unsent)
        self._unsent.clear()
        self._flushing = False
        if not self._transport.is_closing():
            self._transport.write(len(frame).to_bytes(4) + frame)
