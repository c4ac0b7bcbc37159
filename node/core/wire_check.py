"""Checks a plug-in's messages where they are sent.

On a socket, the receiver would take a bad message for a broken link, and on `sim` nothing would
notice it. Nodes that run only built-in code have no such check, since the tests make it for them.
"""

import functools
import operator
from typing import Any

import msgspec
from msgspec import Struct, structs

from ...protocol.commands import Answer
from ...protocol.errors import MessageError
from ...protocol.framing import MAX_FRAME, encode
from ...protocol.messages import LINK_MESSAGES, Data, Message, Nack
from ..clock import Clock
from .face import Face

_REFUSED = (msgspec.MsgspecError, TypeError, ValueError, OverflowError, RecursionError)


class WireCheck:
    def __init__(self, node: str, own: tuple[type[Message], ...]) -> None:
        self._node = node
        if isinstance(own, type):
            raise self._error(own, f"`messages` must be a tuple, such as ({own.__name__},)")
        self._known = {*LINK_MESSAGES, *own}
        tags: dict[Any, type] = {kind.__struct_config__.tag: kind for kind in LINK_MESSAGES}
        for kind in own:
            if not (isinstance(kind, type) and issubclass(kind, Message)):
                raise self._error(kind, "it is in `messages`, but is no subclass of Message")
            if tags.setdefault(tag := kind.__struct_config__.tag, kind) is not kind:
                raise self._error(kind, f"another message has the type {tag!r}; rename it")
            try:
                fields = structs.fields(kind)
            except NameError as error:
                raise self._error(kind, f"in the type of one of its fields, {error}") from None
            for field in fields:
                try:
                    msgspec.msgpack.Decoder(field.type)
                except TypeError as error:
                    raise self._error(kind, f"its field `{field.name}`: {error}") from None
        self.decode = msgspec.msgpack.Decoder(functools.reduce(operator.or_, self._known)).decode

    def encode(self, message: Any) -> bytes:
        """Raises `MessageError` if a neighbour would refuse it."""
        kind = type(message)
        if kind not in self._known:
            raise self._error(kind, "it is missing from the strategy's `messages`")
        try:
            body = encode(message)
            self.decode(body)
        except _REFUSED as error:
            raise self._error(kind, _bad_field(message) or str(error)) from None
        if len(body) > MAX_FRAME:
            largest = max(kind.__struct_fields__, key=lambda f: len(encode(getattr(message, f))))
            problem = f"its field `{largest}` makes it {len(body):,} bytes, over {MAX_FRAME:,}"
            raise self._error(kind, problem)
        return body

    def check(self, face: Face, message: Any) -> Message:
        """Returns what to send, which no later change to a plug-in's own message can spoil."""
        kind = type(message)
        if face.link is None and kind not in (Data, Nack, Answer):
            raise self._error(kind, "the face is a client's, and not a neighbour's")
        if kind is Data:
            self.encode(structs.replace(message, payload=b""))
        elif kind is not Answer:
            body = self.encode(message)
            return message if kind in LINK_MESSAGES else self.decode(body)
        return message

    def _error(self, kind: Any, problem: str) -> MessageError:
        name = getattr(kind, "__name__", repr(kind))
        return MessageError(f"node {self._node!r} cannot send {name}: {problem}")


class CheckedFace(Face):
    wire: WireCheck
    clock: Clock

    def send(self, message: Message, counted: bool = True) -> None:
        try:
            super().send(self.wire.check(self, message), counted)
        except MessageError as error:
            self.clock.later(0.0, _raise, error)  # in case the plug-in catches it
            raise


def _raise(error: Exception) -> None:
    raise error


def _bad_field(record: Struct, path: str = "") -> str | None:
    """The decoder's own error gives only a position in an array."""
    for field in structs.fields(record):
        value = getattr(record, field.name)
        try:
            msgspec.msgpack.decode(encode(value), type=field.type)
        except _REFUSED as error:
            inner = isinstance(value, Struct) and _bad_field(value, f"{path}{field.name}.")
            return inner or f"its field `{path}{field.name}` is {value!r:.60} ({error})"
    return None
