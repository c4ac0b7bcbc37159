"""What CRC's nodes tell each other."""

from ....protocol.messages import Amount, Count, Message, Name, NodeName, Record, Signed
from .._shared.windows import Window


class Probe(Message, frozen=True):
    name: Name
    target: NodeName | None = None  # the nearest holder, in place of the origin


class Offer(Record, frozen=True):
    size: Count
    window: Window
    saving: Amount  # for each request, over the links from the holder down to the receiver


class ProbeReply(Message, frozen=True):
    name: Name
    offer: Offer | None = None  # none if no holder answered, or there is nothing to store
    target: NodeName | None = None


class Header(Record, frozen=True):
    """An interest's note: the requests a slot that new copies below will now absorb."""

    window: Window
    value: Amount


class Restore(Message, frozen=True):
    """Gives expected requests back. Negative for a header whose interest joined another."""

    name: Name
    window: Window
    value: Signed


class Share(Record, frozen=True):
    """One object's demand in the sender's subtree."""

    total: Amount
    absorbed: Amount = 0.0  # by copies, in the window that is open
    window: Window | None = None


class Demand(Message, frozen=True):
    """Algorithm 3. Each share replaces the sender's last one for that object."""

    shares: dict[Name, Share]
