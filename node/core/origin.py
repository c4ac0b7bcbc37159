"""An origin of made-up objects, whose bytes anyone can work out again from the name."""

import functools
import hashlib

from ...protocol.messages import SEGMENT, Info
from ...protocol.segments import Segment, blank, seal
from ...scenario.config.origins import ObjectConfig, OriginConfig


@functools.cache
def _pool() -> bytes:
    return hashlib.shake_128(b"cachemesh").digest(2 * SEGMENT)


def payload(name: str, index: int, length: int) -> bytes:
    """A digest of the name and the index, then the stretch of the pool that the digest picks."""
    digest = hashlib.blake2b(f"{name}\0{index}".encode(), digest_size=16).digest()
    start = int.from_bytes(digest[:2])
    return digest[:length] + _pool()[start : start + max(length - 16, 0)]


def content(name: str, size: int) -> bytes:
    """The whole of the object that an origin serves under this full name."""
    info = Info(size)
    return b"".join(payload(name, index, info.length(index)) for index in range(info.segments))


class Original:
    """One object at its origin. Each segment is made when it is due to leave."""

    version = 1

    def __init__(self, name: str, info: Info, origin: "SyntheticOrigin") -> None:
        self.info = info
        self._name = name
        self._origin = origin

    def age(self, now: float) -> float:
        return 0.0

    def segment(self, index: int) -> Segment:
        length, origin = self.info.length(index), self._origin
        origin.sent += length
        return seal(payload(self._name, index, length)) if origin.real_bytes else blank(length)


class SyntheticOrigin:
    def __init__(self, config: OriginConfig, real_bytes: bool) -> None:
        self._objects = config.objects
        self._other = None if config.size is None else ObjectConfig(size=config.size)
        self._skip = len(config.prefix) + 2
        self.real_bytes = real_bytes
        self.sent = 0  # bytes

    def open(self, name: str) -> Original | None:
        listed = self._objects.get(name[self._skip :], self._other)
        if listed is None:
            return None
        return Original(name, Info(listed.size, listed.lifetime, listed.cost), self)


# By prefix. None stands for an origin that needs I/O, and answers through a producer's face.
Origins = dict[str, SyntheticOrigin | None]
