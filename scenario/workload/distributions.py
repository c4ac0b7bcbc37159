"""Distributions that objects' sizes, lifetimes and costs are drawn from."""

import math
from typing import Literal

from ..config.errors import InputError
from ..config.schema import Table
from ..config.units import Number, Positive, Size, Span

_KEYS = {  # those that a kind needs, and those that it may have
    "uniform": (("min", "max"), ("step",)),
    "lognormal": (("median", "sigma"), ("min", "max")),
    "pareto": (("min", "shape"), ("max",)),
}
_LARGEST = 1e15


class Distribution(Table, frozen=True, kw_only=True):
    """Of plain numbers. `min` and `max` truncate a distribution: nothing piles up at them."""

    kind: Literal["uniform", "lognormal", "pareto"] = "uniform"
    min: Number | None = None
    max: Number | None = None
    step: Number | None = None
    median: Number | None = None
    sigma: Positive | None = None
    shape: Positive | None = None

    def __post_init__(self) -> None:
        needed, optional = _KEYS[self.kind]
        for key in ("min", "max", "step", "median", "sigma", "shape"):
            value = getattr(self, key)
            if value is None and key in needed:
                raise InputError(f"a {self.kind} distribution needs this key", key)
            if value is not None and key not in needed + optional:
                raise InputError(f"a {self.kind} distribution has no such key", key)
            if value == 0 and (key != "min" or self.kind == "pareto"):
                raise InputError("it must be over 0", key)
        if self.max is not None and (self.min or 0) > self.max:
            raise InputError("it is less than min", "max")

    def at(self, share: float) -> float:
        """The value that this share of draws falls below."""
        low, high = self.min or 0.0, self.max or _LARGEST
        if self.median and self.sigma:
            from statistics import NormalDist

            normal = NormalDist(math.log(self.median), self.sigma)
            below, above = normal.cdf(math.log(low)) if low else 0.0, normal.cdf(math.log(high))
            share = min(max(below + share * (above - below), 1e-300), 1 - 1e-16)
            value = math.exp(min(normal.inv_cdf(share), math.log(high)))
        elif self.shape:
            value = low * (1 - share * (1 - (low / high) ** self.shape)) ** (-1 / self.shape)
        elif self.step:
            value = low + self.step * int(share * (int((high - low) / self.step + 1e-9) + 1))
        else:
            value = low + share * (high - low)
        return min(max(value, low), high)


class SizeDistribution(Distribution, frozen=True, kw_only=True):
    min: Size | None = None
    max: Size | None = None
    step: Size | None = None
    median: Size | None = None


class TimeDistribution(Distribution, frozen=True, kw_only=True):
    min: Span | None = None
    max: Span | None = None
    step: Span | None = None
    median: Span | None = None
