"""One authenticated, framed connection on asyncio."""

import asyncio
import contextlib
from collections.abc import Iterable, Iterator
from typing import cast

from .errors import ProtocolError
from .framing import FrameReader, frame
from .handshake import HANDSHAKE_MESSAGES, MAX_HANDSHAKE_FRAME, Handshake
from .messages import Bye, Hello, Message
from .timebase import REAL_TIME, Timebase

HELLO_TIMEOUT = 10.0


class Connection(asyncio.Protocol):
    """Runs the hello, then hands the messages to `received`. Subclasses fill in the hooks."""

    transport: asyncio.Transport
    hello_timeout = HELLO_TIMEOUT

    def __init__(
        self,
        key: str,
        dialer: bool,
        timebase: Timebase = REAL_TIME,
        node: str = "",
        strategy: str = "",
    ) -> None:
        self.timebase = timebase
        self.handshake = Handshake(key, dialer, node, strategy)
        self.frames = FrameReader(HANDSHAKE_MESSAGES, MAX_HANDSHAKE_FRAME)
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self.open = False
        self._dialer = dialer

    def opened(self, peer: Hello) -> Iterable[type[Message]]:
        """The peer has proved itself. Return the types that it may send, or raise to refuse it."""
        raise NotImplementedError

    def received(self, messages: Iterator[Message], now: float) -> Bye | None:
        """Take the messages up to a bye, and return that."""
        raise NotImplementedError

    def read_ended(self) -> None:
        """Every message of one read has been handed over."""

    def closed(self, reason: str) -> None:
        """Called once, however the connection ends."""

    def violated(self, error: ProtocolError) -> None:
        """The peer broke the protocol."""
        self.close(str(error))

    def write_now(self, message: Message) -> None:
        self.transport.write(frame(message))

    def close(self, reason: str) -> None:
        if self.ended.done():
            return
        # uvloop closes the transport of a cancelled dial without a word, and then raises on use.
        with contextlib.suppress(RuntimeError):
            if not self.transport.is_closing():
                self.write_now(Bye(reason[:500]))
                self.transport.close()
                # A peer that reads nothing would keep the socket and its buffer for ever.
                asyncio.get_running_loop().call_later(1.0, self.transport.abort)
        self._end(reason)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._patience = asyncio.get_running_loop().call_later(
            self.timebase.real(self.hello_timeout), self.violated, ProtocolError("no hello in time")
        )
        if self._dialer:
            self.write_now(self.handshake.hello)

    def data_received(self, data: bytes) -> None:
        self.handle(self.frames.feed(data))

    def handle(self, messages: Iterator[Message]) -> None:
        try:
            while not self.open and not self.ended.done() and (message := next(messages, None)):
                if type(message) is Bye:
                    self._said_bye(message)
                else:
                    self._greet(message)
            if self.open and (bye := self.received(messages, self.timebase.now())):
                self._said_bye(bye)
        except ProtocolError as error:
            if not self.ended.done():
                self.violated(error)
        self.read_ended()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end(str(exc or "the connection was closed"))

    def _said_bye(self, bye: Bye) -> None:
        self.transport.abort()
        self._end(bye.reason)

    def _greet(self, message: Message) -> None:
        answer = self.handshake.receive(message)
        if self.handshake.done:
            assert self.handshake.peer is not None
            self.frames.expect(self.opened(self.handshake.peer))
            self._patience.cancel()
            self.open = True
        if answer is not None:
            self.write_now(answer)

    def _end(self, reason: str) -> None:
        if not self.ended.done():
            self.open = False
            self._patience.cancel()
            self.ended.set_result(reason)
            self.closed(reason)
