"""Frames: a 4-byte big-endian length, then that many bytes of MessagePack."""

import functools
import operator
import struct
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import msgspec

from .errors import ProtocolError
from .messages import Message, Nack

MAX_FRAME = 1 << 20
PREFIX = struct.Struct(">I")
_ID = struct.Struct(">Q")

encode = msgspec.msgpack.Encoder().encode
# An older msgspec raises `TypeError` for a map whose key is a map.
_MALFORMED = (msgspec.DecodeError, RecursionError, TypeError, UnicodeDecodeError)

T = TypeVar("T")


def frame(message: Message) -> bytes:
    body = encode(message)
    return PREFIX.pack(len(body)) + body


def nack_frames(ids: Iterable[int], reason: str, detail: str) -> bytes:
    """Many at once, for a node that must refuse a request for far less than it costs to answer.

    MessagePack lets a small number take eight bytes, so the frames differ in those alone.
    """
    widest = (2**63 - 1).to_bytes(8)
    before, _, after = frame(Nack(int.from_bytes(widest), reason, detail)).partition(widest)
    return before + (after + before).join(map(_ID.pack, ids)) + after


@functools.lru_cache(maxsize=4096)  # on `sim`, each node has a plug-in's classes of its own
def _decoder(*types: type) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(functools.reduce(operator.or_, types))


def decode_note(note: bytes, kind: type[T]) -> T:
    """Read what a strategy attached to an interest or to data with `encode`."""
    try:
        return _decoder(kind).decode(note)
    except _MALFORMED as error:
        raise ProtocolError(f"malformed note: {error}") from None


class FrameReader:
    """Turns a byte stream into messages of the expected types."""

    def __init__(self, types: Iterable[type[Message]], limit: int = MAX_FRAME) -> None:
        self._rest = b""
        self._pieces: list[bytes] = []
        self._missing = 0
        self.frames = 0
        self.expect(types, limit)

    def expect(self, types: Iterable[type[Message]], limit: int = MAX_FRAME) -> None:
        """Change what is accepted, from the next frame on."""
        self._decode = _decoder(*types).decode
        self._limit = limit

    @property
    def unfinished(self) -> bool:
        return bool(self._rest)

    def feed(self, data: bytes) -> Iterator[Message]:
        if self._rest:
            # Joining only once the frame is whole keeps a trickle from costing quadratic time.
            self._pieces.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return
            data = b"".join((self._rest, *self._pieces))
            self._rest = b""
            self._pieces.clear()
        view, start, end = memoryview(data), 0, len(data)
        stop, length_at = 0, PREFIX.unpack_from
        while end - start >= 4:
            (length,) = length_at(data, start)
            if length > self._limit:
                raise ProtocolError(f"a frame of {length} bytes is over the limit of {self._limit}")
            stop = start + 4 + length
            if stop > end:
                break
            try:
                message = self._decode(view[start + 4 : stop])
            except _MALFORMED as error:
                raise ProtocolError(f"malformed frame: {error}") from None
            start = stop
            self.frames += 1
            yield message
        self._rest = data[start:]
        self._missing = stop - end
