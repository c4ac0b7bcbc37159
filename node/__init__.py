"""The cache node: a core that does no I/O, and the daemon that drives it over sockets.

The modules here are what its sub-packages share: the config, the clock with its timers, and the
registry of kinds with plug-ins' files and errors. `liveness.py` is a command that exported
deployments run.
"""

from .config import NodeConfig
from .core.face import Face
from .core.node import Node
from .core.reader import Reader
from .core.transfer import Transfer
from .eviction import Eviction
from .store.store import Copy
from .strategies import Strategy, StrategyOptions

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
