"""The back ends: each starts a plan's nodes somewhere, and is a `Network`.

All but `sim` build on `sockets.py`. They may import the rest of `deploy`.
"""
