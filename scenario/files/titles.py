"""What the title of a column or of an attribute means, and the unit that it states."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from ..config.units import BITS, BYTES, KILOMETRES, PACKETS, SECONDS, SHARES

_UNITS = {*BITS, *BYTES, *KILOMETRES, *PACKETS, *SECONDS, *SHARES}
_CAMEL_UNIT = re.compile(r"(?<=[a-z]{2})(?=(?:[MUN]s|Sec|Seconds|Km|[KMG](?:bps|i?B)|Bytes)$)")


class Titles(NamedTuple):
    """Other titles of a column. Each group counts only where none of those before it is there."""

    plain: tuple[str, ...] = ()
    vague: tuple[str, ...] = ()
    vaguer: tuple[str, ...] = ()
    vaguest: tuple[str, ...] = ()


Columns = Mapping[str, Titles]


class Meaning(NamedTuple):
    column: str
    vagueness: int  # 0 for the column's own name
    unit: str


@functools.lru_cache(4096)
def plain_title(title: str) -> str:
    """`Latency (µs)` as `latency_us`. MBps must not become the same as Mbps."""
    words = re.sub("B(ps|/s)", "byteps", _CAMEL_UNIT.sub("_", title)).casefold().replace("μ", "u")
    words = re.sub("b(its?)?/s(ec)?", "bit", words).replace("%", " percent")
    return re.sub(r"[\W_]+", "_", words).strip("_")


def split_unit(title: str) -> tuple[str, str]:
    """`Delay in ms` as `delay` and `ms`. The unit is "" if the title ends in none."""
    plain = plain_title(title)
    word, _, unit = plain.rpartition("_")
    if word and unit.replace("byteps", "bps") in _UNITS:
        return word.removesuffix("_in"), unit.replace("byteps", "Bps")
    return plain, ""


class Vocabulary:
    """Looks up titles, in any letter case and with any punctuation."""

    def __init__(self, columns: Columns) -> None:
        self._known: dict[str, tuple[str, int]] = {}
        for column, others in columns.items():
            for vagueness, titles in enumerate(((column,), *others)):
                for title in titles:
                    self._known.setdefault(title.replace("_", ""), (column, vagueness))

    def meaning(self, title: str) -> Meaning | None:
        if title.startswith("/") or len(title) > 100:  # a request for /content/ is no header
            return None
        for word, unit in ((plain_title(title), ""), split_unit(title)):
            if known := self._known.get(word.replace("_", "")):
                return Meaning(*known, unit)
        return None
