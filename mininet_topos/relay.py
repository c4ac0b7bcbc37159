"""Carries frames between tap devices, with the delay, jitter and loss of their links.

One process serves all links. It stands in for netem, and for htb too, where the kernel lacks them.
"""

import contextlib
import heapq
import itertools
import os
import random
import select
import subprocess
import sys
import time
from collections import defaultdict, deque
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path

from .kernel import FRAME, Shape

_VNET_HEADER = 10  # the tap's own, before each frame
_LARGEST = 66_000
_TURN = 64  # frames that are read before those that are due are sent
_LATE = 0.001
_QUEUE = 1000 * FRAME  # bytes that may wait for a limited link, as in the kernel's own queue
_MAX_HELD = 64 << 20  # bytes in flight in one direction


class Relay:
    """The handle of the process, which ends when its parent does."""

    def __init__(self) -> None:
        self._control, theirs = Pipe()
        command = [sys.executable, "-P", "-m", __name__]
        with theirs:  # in a session of its own, out of reach of Ctrl-C at Mininet's prompt
            self.process = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)

    def carry(self, sender: str, source: int, target: int, shape: Shape, seed: int) -> None:
        """Take on one direction of a link. The relay gets copies of the two descriptors."""
        self._control.send((sender, shape, seed))
        for tap in (source, target):
            send_handle(self._control, tap, self.process.pid)

    def counters(self) -> dict[str, dict[str, float]]:
        """By sender, for the directions that are still carried."""
        self._control.send(None)
        return self._control.recv()


class _Direction:
    def __init__(self, target: int, sender: str, shape: Shape, seed: int) -> None:
        self.sender = sender
        self.target = target
        self.counters: dict[str, float] = defaultdict(int)
        self._shape = shape
        self._draws = random.Random(seed)
        self._seconds_a_byte = 8 / shape.bandwidth if shape.bandwidth else 0.0
        self._idle_at = 0.0
        self._held = 0
        self._due = 0.0
        self._leaving: deque[float] = deque()  # when each frame in the queue gets its turn

    def admit(self, size: int, now: float) -> float | None:
        """When a frame is due at the far end, or None if it never gets there."""
        shape, waiting = self._shape, max(self._idle_at - now, 0.0)
        if self._held > _MAX_HELD or (waiting and not self._enqueue(now, waiting)):
            self.counters["overflowed_frames"] += 1
            return None
        self._idle_at = now + waiting + (size - _VNET_HEADER) * self._seconds_a_byte
        if shape.loss and self._draws.random() < shape.loss:
            self.counters["lost_frames"] += 1
            return None
        self._held += size
        jitter = shape.jitter and self._draws.uniform(-shape.jitter, shape.jitter)
        self._due = max(self._idle_at + shape.delay + jitter, self._due)  # so none overtakes
        return self._due

    def _enqueue(self, now: float, waiting: float) -> bool:
        """Return whether there is room for a frame that must wait for the bandwidth."""
        if self._shape.queue is None:
            return waiting <= _QUEUE * self._seconds_a_byte
        while self._leaving and self._leaving[0] <= now:
            self._leaving.popleft()
        if len(self._leaving) >= self._shape.queue:
            return False
        self._leaving.append(now + waiting)
        return True

    def deliver(self, frame: bytes, lateness: float) -> None:
        self._held -= len(frame)
        try:
            os.write(self.target, frame)
        except OSError:  # the far interface is down, or gone
            return
        lateness /= self._shape.dilation
        self.counters["held_frames"] += 1
        self.counters["late_frames"] += lateness > _LATE
        self.counters["lateness_s"] += lateness


class _Carrier:
    def __init__(self, control: Connection) -> None:
        self._control = control
        self._poller = select.epoll()
        self._poller.register(control, select.EPOLLIN)
        self._directions: dict[int, _Direction] = {}  # by the tap that each reads
        self._held: list[tuple[float, int, _Direction, bytes]] = []
        self._order = itertools.count()

    def run(self) -> None:
        held = self._held
        while True:
            events = self._poller.poll(0, _TURN)
            for ready, _ in events:
                if ready in self._directions:
                    self._read(ready)
                else:
                    self._obey()
            if not events:
                # epoll's own timeout is in whole milliseconds, and select's is not.
                wait = max(held[0][0] - time.monotonic(), 0.0) if held else None
                select.select([self._poller], [], [], wait)
            while held and (lateness := time.monotonic() - held[0][0]) >= 0:
                *_, direction, frame = heapq.heappop(held)
                direction.deliver(frame, lateness)

    def _read(self, tap: int) -> None:
        direction = self._directions[tap]
        try:
            frame = os.read(tap, _LARGEST)
        except BlockingIOError:
            return
        except OSError:  # the interface was deleted
            self._poller.unregister(tap)
            del self._directions[tap]
            os.close(tap)
            return
        if (due := direction.admit(len(frame), time.monotonic())) is not None:
            heapq.heappush(self._held, (due, next(self._order), direction, frame))

    def _obey(self) -> None:
        if (order := self._control.recv()) is None:
            self._control.send({d.sender: d.counters for d in self._directions.values()})
        else:
            source, target = recv_handle(self._control), recv_handle(self._control)
            self._directions[source] = _Direction(target, *order)
            self._poller.register(source, select.EPOLLIN)


def _take_priority() -> None:
    """With only a daemon's share of the processor, it would hold up a hundred daemons' links."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except OSError:
        with contextlib.suppress(OSError):
            os.nice(-20)
            Path("/proc/self/autogroup").write_text("-20")  # the session's share, if it has one


def main() -> None:
    _take_priority()
    with contextlib.suppress(EOFError, ConnectionError):
        _Carrier(Connection(sys.stdin.fileno())).run()


if __name__ == "__main__":
    main()
