"""A node's two times.

`now` is the driver's monotonic clock, for delays and time-outs. `time` is what algorithms read:
seconds since the epoch, or under the sequential pace the workload's own time.
"""

import math
from collections.abc import Callable
from typing import Any

from .timers import Timer, Timers

# Subtracted from a sum of times, which rounding may make too large: 0.1 + 0.2 > 0.3.
ROUNDING = 1e-9


class Clock:
    def __init__(self, now: float) -> None:
        self.now = now
        self.deadline = math.inf  # when `advance` next has something to do
        self._epoch: float | None = None  # None while the time is set from outside
        self._time = 0.0
        self._work = Timers()
        self._watches = Timers()
        self._alarms = Timers()

    @property
    def time(self) -> float:
        if self._epoch is None or (elapsed := self.now - self._epoch) < self._time:
            return self._time
        return elapsed

    @property
    def running(self) -> bool:
        return self._epoch is not None

    @property
    def working(self) -> bool:
        return self._work.live > 0

    def later(self, delay: float, action: Callable[..., Any], *arguments: Any) -> Timer:
        """Schedule work. The network is not quiescent until it is done."""
        self.deadline = min(self.deadline, self.now + delay)
        return self._work.set(self.now + delay, action, arguments)

    def watch(self, delay: float, action: Callable[..., Any], *arguments: Any) -> Timer:
        """Schedule a time-out or a background task. The network can be quiescent before it runs."""
        self.deadline = min(self.deadline, self.now + delay)
        return self._watches.set(self.now + delay, action, arguments)

    def at(self, time: float, action: Callable[..., Any], *arguments: Any) -> Timer:
        """Act when `time` is reached, before any message of that instant."""
        if self._epoch is not None:
            self.deadline = min(self.deadline, self._epoch + time)
        return self._alarms.set(time, action, arguments)

    def set(self, time: float, running: bool) -> None:
        self._time = time
        self._epoch = self.now - time if running else None
        self._alarms.run(time)
        self._plan()

    def move_quietly(self, time: float) -> bool:
        """Advance a stopped clock, unless an alarm would fire. Return whether it advanced."""
        if self._epoch is not None or self._alarms.next <= time:
            return False
        self._time = time
        return True

    def advance(self, now: float) -> None:
        self.now = now
        if self._epoch is not None:
            while self._epoch + self._alarms.next <= now:
                # Rounding must not make the time seem earlier than an alarm that has fired.
                self._time = max(self._time, self._alarms.next)
                self._alarms.run(self._time)
        self._work.run(now)
        self._watches.run(now)
        self._plan()

    def _plan(self) -> None:
        alarm = math.inf if self._epoch is None else self._epoch + self._alarms.next
        self.deadline = min(self._work.next, self._watches.next, alarm)
