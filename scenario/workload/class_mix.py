"""The `[workload.classes]` table: which share of requests each service class makes, and when."""

import itertools
from typing import Literal

from msgspec import field

from ..config.errors import InputError
from ..config.schema import Table
from ..config.units import Number, Span

MAX_CLASS = 255


class Shift(Table, frozen=True, kw_only=True):
    at: Span
    mix: list[Number]


class ClassesTable(Table, frozen=True, kw_only=True):
    mix: list[Number] = field(default_factory=lambda: [1.0] * 4)
    shifts: list[Shift] = field(default_factory=list)
    objects: Literal["shared", "own"] = "shared"

    def __post_init__(self) -> None:
        if not 1 <= len(self.mix) <= MAX_CLASS:
            raise InputError(f"give a number for each of 1 to {MAX_CLASS} classes", "mix")
        mixes = {f"shifts[{i}].mix": shift.mix for i, shift in enumerate(self.shifts)}
        for key, mix in ({"mix": self.mix} | mixes).items():
            if len(mix) != len(self.mix):
                raise InputError(f"it has {len(mix)} classes, and mix has {len(self.mix)}", key)
            if not any(mix):
                raise InputError("some class must be above 0", key)
        for index, (earlier, later) in enumerate(itertools.pairwise(self.shifts), start=1):
            if later.at <= earlier.at:
                raise InputError("it must be later than the one before", f"shifts[{index}].at")
