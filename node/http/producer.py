"""Answers the core's interests for an origin that needs I/O, with a task for each."""

import asyncio
import contextlib
import hashlib
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from ...protocol.messages import (
    SEGMENT,
    Credit,
    Data,
    Head,
    Info,
    Interest,
    Message,
    Nack,
    Negative,
    Reason,
    Unchanged,
)
from ...protocol.segments import seal
from ..daemon.daemon import Daemon
from .freshness import why_unshared

MAX_OPEN = 512  # objects that one origin reads at once; more wait their turn
_BATCH = 8  # segments in one read


class Refusal(Exception):
    """Becomes a nack. Anyone may come to read `detail`, so it names no path and no address."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason = reason
        self.detail = detail


class Content(NamedTuple):
    """One version of an object.

    `read(offset, length)` is called with rising offsets, and may stop early at a segment's end.
    """

    info: Info
    version: int
    read: Callable[[int, int], Awaitable[bytes]]
    born: float  # when it was made, on the machine's monotonic clock: HTTP ages are real


# Is handed the name without its prefix, and the interest.
Opener = Callable[[str, Interest], contextlib.AbstractAsyncContextManager[Content]]


async def no_bytes(offset: int, length: int) -> bytes:
    """The `read` of content that is only a head."""
    return b""


def version_of(*marks: object) -> int:
    """A version that changes when any of the marks does."""
    return int.from_bytes(hashlib.blake2b(ascii(marks).encode(), digest_size=8).digest()) >> 1


class _Job:
    task: asyncio.Task[None]

    def __init__(self, interest: Interest) -> None:
        self.interest = interest
        self.limit = interest.first + interest.credit
        self.granted = asyncio.Event()


class Producer:
    def __init__(self, daemon: Daemon, prefix: str, opener: Opener) -> None:
        self._daemon = daemon
        self._open = opener
        self._skip = len(prefix) + 2
        self._jobs: dict[int, _Job] = {}
        self._turns = asyncio.Semaphore(MAX_OPEN)
        self._face = daemon.node.connect_producer(prefix, self)

    def queue(self, messages: Iterable[Message], now: float) -> None:
        for message in messages:
            self._take(message)

    def _take(self, message: Message) -> None:
        match message:
            case Interest():
                job = self._jobs[message.id] = _Job(message)
                job.task = asyncio.create_task(self._answer(job))
                job.task.add_done_callback(lambda _: self._jobs.pop(message.id))
            case Credit() if job := self._jobs.get(message.id):
                job.limit = max(job.limit, message.limit)
                job.granted.set()
            case Negative() if job := self._jobs.get(message.id):
                job.task.cancel()

    def write_due(self, now: float) -> float:
        return math.inf

    async def stop(self) -> None:
        self._daemon.node.disconnect(self._face, self._daemon.now())
        tasks = [job.task for job in self._jobs.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _send(self, message: Data | Unchanged | Nack) -> None:
        self._daemon.node.receive(self._face, [message], self._daemon.now())
        self._daemon.flush_soon()

    async def _answer(self, job: _Job) -> None:
        interest = job.interest
        try:
            async with self._turns, self._open(interest.name[self._skip :], interest) as content:
                await self._deliver(job, content)
        except Refusal as refusal:
            self._send(Nack(interest.id, refusal.reason.value, refusal.detail))

    async def _deliver(self, job: _Job, content: Content) -> None:
        interest, (info, version, read, _) = job.interest, content
        if interest.version not in (None, version):
            raise Refusal(Reason.CHANGED, "the object changed at its origin")
        if interest.held is not None and interest.held.version == version:
            self._send(Unchanged(interest.id, self._head(interest, content)))
            return
        if interest.stop == 0:
            self._send(Data(interest.id, 0, version, 0, b"", self._head(interest, content)))
            return
        index, stop = interest.first, min(interest.stop or info.segments, info.segments)
        if index >= stop:
            raise Refusal(Reason.BAD_RANGE, f"the object has {info.segments} segments")
        while index < stop:
            while index >= job.limit:
                job.granted.clear()
                await job.granted.wait()
            end = min(index + _BATCH, job.limit, stop)
            block = await read(index * SEGMENT, min(end * SEGMENT, info.size) - index * SEGMENT)
            for start in range(0, len(block) or 1, SEGMENT):
                segment = seal(block[start : start + SEGMENT])
                head = self._head(interest, content) if index == interest.first else None
                self._send(Data(interest.id, index, version, *segment, head))
                index += 1

    def _head(self, interest: Interest, content: Content) -> Head:
        """Built just before it is sent, since reading the first segment may take long."""
        info, age = content.info, time.monotonic() - content.born
        if info.max_age is not None and age >= info.max_age:
            info = replace(info, shared=False)
        name, trace = self._daemon.node.name, ()
        if interest.trace and not info.shared:
            trace = (f"{name}: no node may store this reply ({why_unshared(info)})",)
        return Head(info, name, "miss", age=age, trace=trace)


@contextlib.asynccontextmanager
async def producing(daemon: Daemon, openers: Mapping[str, Opener]) -> AsyncIterator[None]:
    """Serve each prefix with its opener."""
    producers = [Producer(daemon, prefix, opener) for prefix, opener in openers.items()]
    try:
        yield
    finally:
        await asyncio.gather(*(producer.stop() for producer in producers))
