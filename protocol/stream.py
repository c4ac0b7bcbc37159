"""A download that is read with `async for`, at the reader's own speed."""

import asyncio
from collections import deque
from typing import Any, Self

from .consumer import Consumer, Download
from .errors import FetchError
from .messages import MAX_NAME, Head, Reason


class Stream(Download):
    """Entering it waits for the head; leaving it early sends a negative request.

    An HTTP origin's error page or redirect is not the object, so it raises unless `any_status`.
    """

    def __init__(
        self, consumer: Consumer, name: str, *, any_status: bool = False, **fields: Any
    ) -> None:
        self._any_status = any_status
        self.name = name
        self._consumer = consumer
        self._fields = fields
        self._segments: deque[tuple[int, bytes]] = deque()
        self._news = asyncio.Event()
        self._over = False

    def start(self) -> None:
        """Send the interest ahead of entering."""
        if len(self.name.encode()) > MAX_NAME:
            raise FetchError(self.name[:40] + "…", Reason.BAD_NAME, f"longer than {MAX_NAME} bytes")
        self._consumer.fetch(self, self.name, **self._fields)

    def cancel(self) -> None:
        self._consumer.cancel(self)

    @property
    def only_segment(self) -> bytes | None:
        """The payload, if the download has ended well with just one, which is still unread."""
        ready = self._over and not self.reason and len(self._segments) == 1
        return self._segments[0][1] if ready else None

    async def __aenter__(self) -> Self:
        if not self.id:
            self.start()
        try:
            await self._news.wait()
        except asyncio.CancelledError:
            self.cancel()
            raise
        if self.head is None:
            raise FetchError(self.name, self.reason, self.detail)
        status = (self.head.info.headers or {}).get(":status", "200")
        if not self._any_status and not status.startswith("2"):
            self.cancel()
            reason = Reason.NOT_FOUND if status in ("404", "410") else Reason.ORIGIN_ERROR
            raise FetchError(self.name, reason, f"the origin answered with HTTP status {status}")
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        self.cancel()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        while not self._segments:
            if self.reason:
                raise FetchError(self.name, self.reason, self.detail)
            if self._over:
                raise StopAsyncIteration
            self._news.clear()
            await self._news.wait()
        index, payload = self._segments.popleft()
        if not self._over:
            self._consumer.used(self, index + 1)
        return payload

    @property
    def first_head(self) -> Head:
        assert self.head is not None, "enter the stream first"
        return self.head

    def segment(self, index: int, payload: bytes) -> bool:
        self._segments.append((index, payload))
        self._news.set()
        return False

    def ended(self) -> None:
        self._over = True
        self._news.set()
