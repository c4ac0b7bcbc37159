"""The cache node: a core that does no I/O, and the daemon that drives it over sockets."""

from .config import NodeConfig
from .core import Node
from .eviction import Eviction
from .face import Face
from .reader import Reader
from .store import Copy
from .strategies import Strategy, StrategyOptions
from .transfer import Transfer

__all__ = [
    "Copy",
    "Eviction",
    "Face",
    "Node",
    "NodeConfig",
    "Reader",
    "Strategy",
    "StrategyOptions",
    "Transfer",
]
