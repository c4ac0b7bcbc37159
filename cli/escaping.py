"""Text from the network, made safe for a terminal."""


def printable(text: str) -> str:
    """A name may hold anything, a terminal's escape codes included."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
