"""Confines a malformed note to the link that it came over.

A strategy may read a note long after it arrived: from a timer, or while another peer's message is
being handled, with a transfer half made. An error raised there would hit the wrong peer.
"""

from collections.abc import Callable
from typing import Any

from ...protocol.errors import ProtocolError
from ...protocol.messages import Reason
from ..strategies import Strategy
from .face import Face
from .reader import Reader

_WRITERS = ("serve", "data", "share")  # each returns a note
_HOOKS = ("interest", "reached", "joined", "forward", *_WRITERS)

Blame = Callable[[Face | None, str], None]


def overrides(strategy: Strategy, hook: str) -> bool:
    return getattr(getattr(strategy, hook), "__func__", None) is not getattr(Strategy, hook)


def guard_notes(strategy: Strategy, blame: Blame) -> None:
    """A hook that raises `ProtocolError` has no effect on forwarding, and the sender is blamed."""
    for name in _HOOKS:
        if overrides(strategy, name):
            setattr(strategy, name, _guarded(name, getattr(strategy, name), blame))


def _guarded(name: str, hook: Callable[..., Any], blame: Blame) -> Callable[..., Any]:
    def call(*arguments: Any) -> bytes:
        try:
            note = hook(*arguments)
        except ProtocolError as error:
            # The note is the reader's, or where there is none, that of the transfer's data.
            sender = next((a for a in arguments if isinstance(a, Reader)), arguments[0])
            blame(sender.face, str(error))
            if name in ("interest", "forward"):
                arguments[0].note = b""  # or the next link would close too
            elif name == "reached":
                sender.refuse(Reason.NOT_HELD, str(error))
            return b""
        if type(note) is bytes:
            return note
        if note is not None and name in _WRITERS:
            # It would pass on `sim`, and on a socket look like the neighbour's fault.
            raise TypeError(f"{hook.__qualname__} must return bytes, not {type(note).__name__}")
        return b""

    return call
