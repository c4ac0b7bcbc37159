"""Segments and their checksums."""

from typing import cast
from zlib import crc32

Segment = tuple[int, bytes]  # checksum, payload


# A payload that is only a length. `sim` moves these; no decoder ever yields one.
Blank = range


def seal(payload: bytes) -> Segment:
    return crc32(payload), payload


def blank(length: int) -> Segment:
    # The stand-in checksum takes as many bytes on the wire as nearly every real one.
    return 0xFFFFFFFF, cast(bytes, Blank(length))


def intact(checksum: int, payload: bytes) -> bool:
    return type(payload) is Blank or crc32(payload) == checksum
