"""An approximation of Forgetting History and Predicting Future, from OCR's outline of it."""

from ...scenario.config.units import Share
from ..store.store import Copy
from ._sampled import Sampled, SampleOptions


class FhpfOptions(SampleOptions, frozen=True, kw_only=True):
    smoothing: Share = 0.5  # the weight of the latest interval


class Fhpf(Sampled[tuple[float, float | None]]):
    """A row is the last use, and the smoothed interval once there has been one."""

    Options = FhpfOptions

    def added(self, copy: Copy) -> None:
        self.append(copy, (self.node.clock.time, None))

    def hit(self, copy: Copy, service_class: int) -> None:
        place, time = self.places[copy.name], self.node.clock.time
        last, smoothed = self.rows[place]
        interval = time - last
        if smoothed is not None:
            interval = smoothed + self.options.smoothing * (interval - smoothed)
        self.rows[place] = time, interval

    def victim(self, newcomer: Copy | None) -> Copy:
        time, rows = self.node.clock.time, self.rows

        def wait(place: int) -> float:
            last, smoothed = rows[place]
            return max(time - last, smoothed or 0.0)

        return self.copies[max(self.sample(), key=wait)]
