"""Drives the core over sockets, with asyncio, as a process of its own.

It may import all of `node`, but loads `http` and `telemetry` only if the config asks for them.
"""
