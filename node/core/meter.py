"""Counts what a node sends over one link. Drivers feed it, since they know the encoded size."""

from collections import defaultdict
from typing import Any

from ...protocol.framing import encode
from ...protocol.messages import Data, Interest, Message

_NOT_CONTROL = ("transfer", "background", "measurement")
_EMPTY_NOTE = len(encode(b""))


def is_control(kind: type[Message]) -> bool:
    # A plug-in's message may have a field that is called `traffic` too, and so hides the class.
    return kind.traffic not in _NOT_CONTROL


_EMPTY_PAIR = len(encode((b"", None)))


class Meter:
    def __init__(self) -> None:
        self._types: dict[type[Message], list[int]] = defaultdict(lambda: [0, 0])
        self._added = 0
        self._payload = 0

    def count(self, message: Any, size: int) -> None:
        """`size` is the whole frame's."""
        kind = type(message)
        totals = self._types[kind]
        totals[0] += 1
        totals[1] += size
        if kind is Data:
            self._payload += len(message.payload)
            if message.head is not None and message.head.note:
                self._added += len(encode(message.head.note)) - _EMPTY_NOTE
        elif kind is Interest and (message.note or message.steer):
            self._added += len(encode((message.note, message.steer))) - _EMPTY_PAIR

    @property
    def frames(self) -> int:
        return sum(count for count, _ in self._types.values())

    def totals(self) -> dict[str, object]:
        control = [t for kind, t in self._types.items() if is_control(kind)]
        return {
            "messages": {
                kind.__struct_config__.tag: {"count": count, "bytes": size}
                for kind, (count, size) in self._types.items()
            },
            "control_messages": sum(count for count, _ in control),
            "control_bytes": sum(size for _, size in control) + self._added,
            "added_bytes": self._added,
            "payload_bytes": self._payload,
        }
