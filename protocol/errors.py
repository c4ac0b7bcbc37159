"""What can go wrong between two peers."""


class ProtocolError(Exception):
    """The peer broke the protocol. Its connection is closed, and nothing else is affected."""


class MessageError(Exception):
    """A plug-in sent a message that the wire would refuse. The node stops, and the run fails."""


class ConnectError(ConnectionError):
    """A node could not be reached, refused the hello, or went away."""


class FetchError(Exception):
    """A request ended without its object. `reason` is the nack's."""

    def __init__(self, name: str, reason: str, detail: str = "") -> None:
        super().__init__(f"{name}: {reason}" + (f" ({detail})" if detail else ""))
        self.name = name
        self.reason = reason
        self.detail = detail
