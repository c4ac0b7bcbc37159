"""Adaptive: ripple with counts that decay, and with copies that give way to better ones.

Each node sends its interests straight to the nearest holder. A holder counts the requests that it
serves, and offers a copy to the cache where it would save the most beyond what must leave there.
"""

from .strategy import Adaptive

__all__ = ["Adaptive"]
