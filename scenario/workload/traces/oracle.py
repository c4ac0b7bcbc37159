"""libCacheSim's oracleGeneral: records of time, id, size and next access, with no header."""

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path

from ...config.decoding import opened
from ...config.errors import InputError
from .entries import Entry, Source

_RECORD = struct.Struct("<IQIq")
_NEVER = 2**63 - 1  # or -1, as a next access


def looks_like_oracle(path: Path) -> bool:
    """The format has no mark, but few other bytes make rising times and likely next accesses."""
    with opened(path) as file:
        start = file.read(200 * _RECORD.size)
    records = list(_RECORD.iter_unpack(start[: len(start) - len(start) % _RECORD.size]))
    rising = sum(a[0] <= b[0] for a, b in itertools.pairwise(records))
    likely = all(-2 <= record[3] < 2**40 or record[3] == _NEVER for record in records)
    return any(start) and bool(records) and likely and rising >= 0.7 * (len(records) - 1)


def read_oracle(path: Path) -> Source:
    def entries() -> Iterator[Entry]:
        number = 0
        with opened(path) as file:
            while block := file.read(4096 * _RECORD.size):
                whole, rest = divmod(len(block), _RECORD.size)
                for time, name, size, _ in _RECORD.iter_unpack(block[: whole * _RECORD.size]):
                    number += 1
                    # libCacheSim skips those of size 0 too.
                    yield number, "" if size else "of size 0", str(name), time, size, "", "", 1
                if rest:
                    problem = f"it has only {rest} of {_RECORD.size} bytes; the file is cut short"
                    raise InputError(problem, f"record {number + 1}", path)

    reading = "oracleGeneral records of time, id and size"
    return Source("oracle-general", entries, reading, ("each record's next access is not used",))
