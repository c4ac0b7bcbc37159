"""Reports an exception in a plug-in by the plug-in's own frames, the node and the request.

All of it is read from the traceback afterwards, so forwarding keeps no record for it.
"""

import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any

from ..protocol.errors import MessageError
from ..protocol.messages import Message
from .core import note_guard
from .core.meter import is_control
from .core.node import Node
from .core.reader import Reader
from .core.transfer import Transfer
from .registry import is_plug_in_code, own_frames
from .store.store import Copy

OPENING = "a plug-in failed"  # the driver looks for this in a daemon's log


def plug_in_failure(error: BaseException | None) -> str | None:
    """None if no plug-in is to blame. A mistake of ours should keep its whole traceback."""
    if not isinstance(error, Exception) or isinstance(error, MessageError):
        return None
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][::-1]
    own = next((at for at, frame in enumerate(frames) if is_plug_in_code(frame)), None)
    # The guard raises after a hook has returned what is no note.
    if own is None and not (frames and frames[0].f_globals is vars(note_guard)):
        return None
    # The hook's own arguments say most, and then those of its callers.
    values = [value for frame in frames[own:] for value in _arguments(frame)]
    place = ", ".join((*_node(values), *_occasion(values)))
    return f"{OPENING}{' on ' if place else ''}{place}:\n{own_frames(error)}"


def _arguments(frame: FrameType) -> list[Any]:
    names = frame.f_code.co_varnames[: frame.f_code.co_argcount]
    return [frame.f_locals.get(name) for name in names]


def _node(values: list[Any]) -> Iterator[str]:
    for value in values:
        node = value if isinstance(value, Node) else getattr(value, "__dict__", {}).get("node")
        if isinstance(node, Node):
            yield f"node {node.name!r}"
            if node.started:
                yield f"at {node.clock.time:.3f} s"
            return


def _occasion(values: list[Any]) -> Iterator[str]:
    for value in values:
        match value:
            case Reader():
                sender = "a client" if value.at_access else repr(value.face.name)
                yield f"in a request for {value.name!r} from {sender}"
            case Transfer(opener=Reader() as opener):
                yield from _occasion([opener])
            case Transfer():
                yield f"in a transfer of {value.name!r}"
            case Copy():
                yield f"with its copy of {value.name!r}"
            case Message() if is_control(type(value)):
                yield f"with the message {value!r:.200}"
            case _:
                continue
        return
