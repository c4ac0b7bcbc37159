"""What a client may ask of its node besides objects. None of it crosses a link."""

from typing import Any, Literal

from .messages import Amount, Count, Message, Name, NodeName, Text

Tally = tuple[Count, Count]  # a connection's session number, and its messages so far


class Command(Message, frozen=True):
    traffic = "measurement"
    id: Count


class SetClock(Command, frozen=True):
    """Say how long ago the epoch was. A clock that is not `running` waits for the next one."""

    time: Amount
    running: bool


class Settle(Command, frozen=True):
    """Wait until the node is idle and has heard this much. The answer tallies what it sent."""

    heard: dict[NodeName, Tally]


class Ping(Command, frozen=True):
    """Wait until the round trip of each link has been measured once more."""


class Inspect(Command, frozen=True):
    topic: Literal["counters", "fingerprint", "map", "report", "status"]


class Locate(Command, frozen=True):
    """Ask under which of the node's own prefixes an object of this short name is listed."""

    name: Name


class SetLink(Command, frozen=True):
    """Cut or heal this end of a link. A cut link loses everything, and closes nothing."""

    neighbour: NodeName
    up: bool


class Answer(Message, frozen=True):
    traffic = "measurement"
    id: Count
    body: Any = None
    error: Text = ""


COMMANDS = (SetClock, Settle, Ping, Inspect, Locate, SetLink)
