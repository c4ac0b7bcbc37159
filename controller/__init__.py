"""The optional controller: a node with no cache, linked to one other, whose strategy decides.

So it learns the topology from adverts, and its messages cross the links like any others.
"""

from .daemon import ControllerDaemon
from .strategies import CONTROLLERS

__all__ = ["CONTROLLERS", "ControllerDaemon"]
