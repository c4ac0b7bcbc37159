"""The keys of a `crc` strategy."""

from typing import Annotated, Literal

from msgspec import Meta

from ....scenario.config.errors import InputError
from ....scenario.config.units import Number, Share, Span
from .._shared.windows import WindowOptions


class CrcOptions(WindowOptions, frozen=True, kw_only=True):
    mu: Annotated[float, Meta(ge=1, le=1e100)] | None = None  # calibrated unless given
    scale: Number | None = None
    calibration: Literal["rewards", "load"] = "rewards"
    demand: str = "learned"  # or "workload", or a CSV file
    memory: Span = 14_400.0  # learned counts fall to 1/e in this time
    gain: Literal["hops", "bytes", "energy", "brown-energy"] = "hops"
    replace: Literal["difference", "density"] | None = None
    probe: bool = True
    nearest: bool = False
    demand_error: Share = 0.0
    lifetime_error: Share = 0.0

    def __post_init__(self) -> None:
        if self.parallel and (self.probe or self.replace or self.nearest):
            raise InputError(
                "crc looks up in parallel only with probe = false, and without replace or "
                "nearest: a probe or a search must come back before the interest can leave",
                "parallel",
            )
        if self.calibration == "load" and self.scale is not None:
            raise InputError("it adjusts `scale`, so you cannot also set `scale`", "calibration")
        if self.replace and not self.probe:
            raise InputError(
                "it needs probe = true: without a probe the holder decides, "
                "and it does not know which copies a node could give up",
                "replace",
            )
