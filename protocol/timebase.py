"""The machine's clock as a network sees it, which is slower under time dilation.

This is the one place that knows of dilation. Every process of a network reads its time here, so
delays, rates, time-outs and results are all in the scenario's seconds.
"""

import time
from collections.abc import Callable


class Timebase:
    """One second of `now` takes `dilation` real ones."""

    def __init__(self, dilation: float = 1.0) -> None:
        self.dilation = dilation
        self.now: Callable[[], float] = time.monotonic if dilation == 1 else self._dilated

    def real(self, seconds: float) -> float:
        """For a timer of the system or of asyncio. It converts spans and instants alike."""
        return seconds * self.dilation

    def _dilated(self) -> float:
        return time.monotonic() / self.dilation


REAL_TIME = Timebase()
