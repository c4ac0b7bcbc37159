"""Messages, framing, connections and the client. `docs/protocol.md` describes the wire."""

from .client import Client, Reply
from .errors import ConnectError, FetchError, ProtocolError
from .messages import Head, Info, Message, Routed, Steer

__all__ = [
    "Client",
    "ConnectError",
    "FetchError",
    "Head",
    "Info",
    "Message",
    "ProtocolError",
    "Reply",
    "Routed",
    "Steer",
]
