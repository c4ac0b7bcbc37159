"""Errors, tables, units, seeds, and a node's settings: all of `scenario` that a daemon may use.

It imports nothing from the rest of `scenario`, and no package but msgspec.
"""
