"""A wake-up that is accurate below a millisecond.

uvloop rounds its timers to whole milliseconds, which is more than many links' delay. On Linux a
timerfd is about a tenth of a millisecond late. Other systems use the loop's own timer.
"""

import asyncio
import ctypes
import math
import os
import struct
import sys
import time
from collections.abc import Callable

from ...protocol.timebase import Timebase

_ABSOLUTE = 1  # TFD_TIMER_ABSTIME
_ITIMERSPEC = struct.Struct("llll")


class PreciseTimer:
    """Calls `ring` once, at the earliest `timebase.now()` asked for since it last did."""

    def __init__(self, ring: Callable[[], None], timebase: Timebase) -> None:
        self._timebase = timebase
        self._ring = ring
        self._loop = asyncio.get_running_loop()
        self._when = math.inf
        self._handle: asyncio.Handle | None = None
        self._fd = -1
        if sys.platform == "linux":
            # `os.timerfd_create` came only with Python 3.13.
            self._libc = ctypes.CDLL(None)
            self._fd = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd >= 0:
            self._loop.add_reader(self._fd, self._rang)

    def ring_by(self, when: float) -> None:
        if when >= self._when:
            return
        self._when, when = when, self._timebase.real(when)
        if self._fd >= 0:
            seconds, nanoseconds = divmod(max(math.ceil(min(when, 1e12) * 1e9), 1), 10**9)
            setting = _ITIMERSPEC.pack(0, 0, seconds, nanoseconds)
            self._libc.timerfd_settime(self._fd, _ABSOLUTE, setting, None)
        else:
            if self._handle is not None:
                self._handle.cancel()
            self._handle = self._loop.call_later(when - time.monotonic(), self._rang)

    def close(self) -> None:
        self._when = -math.inf
        if self._handle is not None:
            self._handle.cancel()
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            os.close(self._fd)
            self._fd = -1

    def _rang(self) -> None:
        if self._fd >= 0:
            try:
                os.read(self._fd, 8)
            except BlockingIOError:
                return  # it was set again after it fired, and will fire again
        self._when = math.inf
        self._ring()
