"""Errors, tables, units, seeds, and a node's settings: all that a daemon may import from `scenario`.

It imports nothing from the rest of `scenario`, and no package but msgspec.
"""
