"""The asynchronous client of one node."""

import asyncio
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from .addresses import dial
from .commands import Answer, Command, Inspect
from .connection import Connection
from .consumer import Consumer
from .errors import ConnectError, ProtocolError
from .framing import frame
from .messages import TIMEOUT, Bye, Data, Hello, Interest, Message, Nack, Reason, Status
from .stream import Stream
from .timebase import REAL_TIME, Timebase

DISCONNECTED = "disconnected"
_BATCH = 32
_LOOK = 0.5  # seconds between looks at a node that says nothing
_GRACE = 1.0  # a node that is alive says first, and better, why a request failed
_FIELD_TYPES = {each.name: each.type for each in msgspec.structs.fields(Interest)}


def _check(fields: dict[str, Any]) -> None:
    """For a bad field the node would close the connection, which other requests share."""
    for key, value in fields.items():
        try:
            msgspec.convert(value, _FIELD_TYPES.get(key, Any))
        except msgspec.ValidationError as error:
            raise ValueError(f"{key}={value!r}: {error}") from None


@dataclass(frozen=True)
class Reply:
    name: str
    content: bytes = field(repr=False)
    status: Status
    served_by: str
    hops: int
    version: int
    trace: tuple[str, ...]


class _ClientConnection(Connection):
    def __init__(self, key: str, timebase: Timebase) -> None:
        super().__init__(key, True, timebase)
        self.consumer = Consumer(self.send)
        self.answers: dict[int, asyncio.Future[Answer]] = {}
        self.greeted = asyncio.Event()
        self._unsent: list[bytes] = []
        self._loop = asyncio.get_running_loop()

    def send(self, message: Message) -> None:
        # What is sent in one turn of the loop leaves in few writes.
        if not self._unsent:
            self._loop.call_soon(self.read_ended)
        self._unsent.append(frame(message))
        # A lone request has none to wait for, and the node can work on a batch meanwhile.
        if len(self._unsent) == _BATCH or len(self.consumer.downloads) == 1:
            self._write()

    def _write(self) -> None:
        if self.open and self._unsent and not self.transport.is_closing():
            self.transport.write(b"".join(self._unsent))
        self._unsent.clear()

    def opened(self, peer: Hello) -> Iterable[type[Message]]:
        self.greeted.set()
        self._look(0, {})
        return Data, Nack, Answer, Bye

    def received(self, messages: Iterator[Message], now: float) -> Bye | None:
        for message in messages:
            if type(message) is Data or type(message) is Nack:
                self.consumer.receive(message)
            elif isinstance(message, Answer):
                waiter = self.answers.pop(message.id, None)
                if waiter is not None and not waiter.done():
                    waiter.set_result(message)
            elif isinstance(message, Bye):
                return message
        return None

    def read_ended(self) -> None:
        self._write()
        if self.ended.done():
            self._fail_all(self.ended.result())

    def closed(self, reason: str) -> None:
        self.greeted.set()
        self._fail_all(reason)

    def _look(self, frames: int, waited: dict[int, float]) -> None:
        """A frozen node cannot say that a request's time is up. `waited` is by download."""
        if self.ended.done():
            return
        silent = self.consumer.downloads.values() if self.frames.frames == frames else ()
        starved = [download for download in silent if download.next < download.limit]
        waited = {download.id: waited.get(download.id, -_LOOK) + _LOOK for download in starved}
        for download in starved:
            if waited[download.id] >= download.interest.timeout + _GRACE:
                self.consumer.cancel(download, Reason.TIMEOUT, "the access node does not answer")
        self._loop.call_later(self.timebase.real(_LOOK), self._look, self.frames.frames, waited)

    def _fail_all(self, reason: str) -> None:
        self.consumer.fail_all(DISCONNECTED, reason)
        while self.answers:
            _, waiter = self.answers.popitem()
            if not waiter.done():
                waiter.set_exception(ConnectError(reason))


class Client:
    """Fetches objects through one node; any number of requests share the connection.

    >>> async with Client("127.0.0.1:7400") as client:
    ...     reply = await client.get("/origin/video")

    The key defaults to the environment's `CACHEMESH_KEY`.
    """

    _made: _ClientConnection | None = None

    def __init__(
        self, address: str, key: str | None = None, *, timebase: Timebase = REAL_TIME
    ) -> None:
        self.address = address
        self._timebase = timebase
        self.node = ""  # its name, once connected
        self.commands = 0  # commands and answers so far, and their bytes
        self.command_bytes = 0
        self._key = os.environ.get("CACHEMESH_KEY", "") if key is None else key
        self._last_command = 0

    async def __aenter__(self) -> Self:
        return await self.connect()

    async def __aexit__(self, *exc_info: object) -> None:
        self.close()

    async def connect(self) -> Self:
        try:
            connection = await dial(
                self.address, lambda: _ClientConnection(self._key, self._timebase)
            )
        except OSError as error:
            raise ConnectError(f"cannot reach {self.address}: {error.strerror or error}") from None
        self._made = connection
        try:
            await connection.greeted.wait()
        except asyncio.CancelledError:
            self.close()
            raise
        if not connection.open or connection.handshake.peer is None:
            raise ConnectError(f"{self.address} refused the hello: {connection.ended.result()}")
        self.node = connection.handshake.peer.node
        return self

    def close(self) -> None:
        if self._made is not None:
            self._made.close("the client is done")

    @property
    def connected(self) -> bool:
        return self._made is not None and self._made.open

    @property
    def _connection(self) -> _ClientConnection:
        if self._made is None:
            raise ConnectError(f"not connected to {self.address}: use `async with` on the client")
        return self._made

    @property
    def consumer(self) -> Consumer:
        """The callback interface, for load drivers that cannot afford a task a request."""
        return self._connection.consumer

    def flush(self) -> None:
        """Write what is waiting now, and not at the end of this turn of the loop."""
        self._connection.read_ended()

    def stream(self, name: str, *, any_status: bool = False, **fields: Any) -> Stream:
        """An object, a segment at a time. `fields` are the optional ones of an interest."""
        _check(fields)
        return Stream(self.consumer, name, any_status=any_status, **fields)

    async def get(
        self, name: str, *, timeout: float = TIMEOUT, service_class: int = 1, trace: bool = False
    ) -> Reply:
        """A whole object, or `FetchError` with the reason."""
        request = self.stream(name, timeout=timeout, service_class=service_class, trace=trace)
        async with request as stream:
            content = b"".join([payload async for payload in stream])
        head = stream.first_head
        return Reply(
            name, content, stream.status, head.server, head.hops, stream.version, head.trace
        )

    async def inspect(self, topic: str = "status") -> Any:
        """The node's `status`, `counters` or `map`."""
        return await self.command(Inspect, topic)

    def tell(self, kind: type[Command], *fields: Any) -> Command:
        """Send a command, and do not wait for its answer."""
        self._last_command += 1
        command = kind(self._last_command, *fields)
        self._connection.send(command)
        return command

    async def command(self, kind: type[Command], *fields: Any) -> Any:
        command = self.tell(kind, *fields)
        waiter = self._connection.answers[command.id] = asyncio.get_running_loop().create_future()
        answer = await waiter
        self.commands += 2
        self.command_bytes += len(frame(command)) + len(frame(answer))
        if answer.error:
            raise ProtocolError(answer.error)
        return answer.body
